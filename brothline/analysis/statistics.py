"""Estimates with intervals. With too few replications for one, its ends are NaN."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def half_width(sample: ArrayLike, confidence: float = 0.95) -> float:
    """Of Student's interval for the mean."""
    from scipy.special import stdtrit

    values = np.asarray(sample, float)
    if len(values) < 2:
        return math.nan
    return float(
        stdtrit(len(values) - 1, (1 + confidence) / 2) * values.std(ddof=1) / math.sqrt(len(values))
    )


def mean_interval(sample: ArrayLike, confidence: float = 0.95) -> tuple[float, float, float]:
    mean, width = float(np.mean(np.asarray(sample, float))), half_width(sample, confidence)
    return mean, mean - width, mean + width


def cvar(sample: ArrayLike, level: float = 0.9) -> float:
    """The mean of the worst `1 - level` of the sample; the value on the edge counts in part."""
    worst = np.sort(np.asarray(sample, float))[::-1]
    weights = np.clip((1 - level) * len(worst) - np.arange(len(worst)), 0, 1)
    return float(worst @ weights / weights.sum())


def p_value(differences: ArrayLike) -> float:
    """Of the two-sided t-test that paired differences have mean 0."""
    from scipy.special import stdtr

    values = np.asarray(differences, float)
    if len(values) < 2:
        return math.nan
    error = values.std(ddof=1) / math.sqrt(len(values))
    if error < 1e-12:
        return float(abs(values.mean()) < 1e-9)
    return float(2 * stdtr(len(values) - 1, -abs(values.mean()) / error))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction for testing several differences at once."""
    if any(map(math.isnan, p_values)):
        return list(p_values)
    adjusted, floor = [0.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[index] = floor = max(floor, min(1.0, (len(p_values) - rank) * p_values[index]))
    return adjusted


def wilson(successes: int, trials: int, confidence: float = 0.95) -> tuple[float, float]:
    from scipy.stats import binomtest

    if trials == 0:
        return math.nan, math.nan
    interval = binomtest(successes, trials).proportion_ci(confidence, method="wilson")
    return float(interval.low), float(interval.high)
