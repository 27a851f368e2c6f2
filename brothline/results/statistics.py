"""Estimates with intervals. With too few replications for one, its ends are NaN."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brothline.results.evidence import AMPLE_REPLICATIONS, Evidence

_LEAST_UNUSUAL = 5  # values other than the median; fewer say too little of their size
# A sample that missed its tail also looks less skewed than it is, so the textbook correction falls
# short. `benchmarks/intervals.py` shows what this factor gives.
_SKEW_FACTOR = 3
# A sample of n can lack what happens in 3 of n. With this many jumps added to its sum of squares,
# a 95% interval reaches that far.
_UNSEEN_JUMPS = 2
_SAME = 1e-9


class Estimate(NamedTuple):
    """A mean, with Student's interval widened on each side that may have a long tail.

    The widening is the first term of the Cornish-Fisher expansion of the t statistic, for a
    skewness one standard error worse than the sample's.
    """

    mean: float
    error: float  # the standard error; NaN with too few replications
    skewness: float
    size: int

    @property
    def too_few(self) -> bool:
        return math.isnan(self.error)

    def _widening(self, side: float) -> float:
        skewness = max(0.0, side * self.skewness + math.sqrt(6 / self.size))
        return _SKEW_FACTOR * skewness / (6 * math.sqrt(self.size))

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        from scipy.special import stdtrit

        if self.too_few:
            return math.nan, math.nan
        t = float(stdtrit(self.size - 1, (1 + confidence) / 2))
        below, above = (t + self._widening(side) * (2 * t**2 + 1) for side in (-1, 1))
        return self.mean - below * self.error, self.mean + above * self.error

    def p_value(self) -> float:
        """That the true mean is 0: one less the confidence at which the interval reaches 0."""
        from scipy.special import stdtr

        if self.too_few:
            return math.nan
        if not self.error:
            return float(abs(self.mean) < _SAME)
        widening = self._widening(-math.copysign(1, self.mean))
        beyond = max(0.0, abs(self.mean) / self.error - widening)
        t = 2 * beyond / (1 + math.sqrt(1 + 8 * widening * beyond))
        return float(2 * stdtr(self.size - 1, -t))


def estimate(sample: ArrayLike, evidence: Evidence, metric: str = "objective") -> Estimate:
    values = np.asarray(sample, float)
    count = len(values)
    mean = float(values.mean())
    unusual = int((~np.isclose(values, np.median(values), rtol=_SAME, atol=_SAME**2)).sum())
    is_exact = count > 1 and not unusual and not evidence.is_random
    is_telling = unusual >= _LEAST_UNUSUAL or count >= AMPLE_REPLICATIONS
    if not (is_exact or (is_telling and count >= evidence.least)):
        return Estimate(mean, math.nan, 0.0, count)
    unseen = math.sqrt(_UNSEEN_JUMPS) * evidence.jumps.get(metric, 0.0) / count
    if not unusual:
        return Estimate(mean, unseen, 0.0, count)
    skewness = float((((values - mean) / values.std()) ** 3).mean())
    seen = float(values.std(ddof=1)) / math.sqrt(count)
    error = math.hypot(seen, unseen)
    # An unseen jump may go either way, so it adds to the spread and not to the third moment.
    return Estimate(mean, error, skewness * (seen / error) ** 3, count)


def cvar(sample: ArrayLike, level: float = 0.9) -> float:
    """The mean of the worst `1 - level` of the sample; the value on the edge counts in part."""
    worst = np.sort(np.asarray(sample, float))[::-1]
    weights = np.clip((1 - level) * len(worst) - np.arange(len(worst)), 0, 1)
    return float(worst @ weights / weights.sum())


def holm(p_values: Sequence[float], tests: int | None = None) -> list[float]:
    """Holm's step-down correction for several tests at once. A NaN counts, and stays.

    `tests` is their number, if these are only some of them.
    """
    tests = tests or len(p_values)
    adjusted = list(p_values)
    floor = 0.0
    known = [index for index, value in enumerate(p_values) if not math.isnan(value)]
    for rank, index in enumerate(sorted(known, key=p_values.__getitem__)):
        adjusted[index] = floor = max(floor, min(1.0, (tests - rank) * p_values[index]))
    return adjusted


def share_interval(successes: int, trials: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's, which covers at least as often as it claims for any share."""
    from scipy.stats import binomtest

    if trials == 0:
        return math.nan, math.nan
    interval = binomtest(successes, trials).proportion_ci(confidence, method="exact")
    return float(interval.low), float(interval.high)


def is_mostly_above(differences: ArrayLike, significance: float) -> bool:
    """The sign test. It also holds for counts that differ by the same in every replication."""
    from scipy.special import bdtr

    values = np.asarray(differences, float)
    above, below = int((values > _SAME).sum()), int((values < -_SAME).sum())
    return above > below and bool(bdtr(below, above + below, 0.5) <= significance / 2)
