"""The distribution of one sample of factors on the recipe time."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from brothline.plantmodel.errors import BrothlineWarning

ENOUGH_RECORDS = 30  # to fit without a warning
_NO_SPREAD = 1e-9  # a coefficient of variation below this is rounding
_LARGEST_CV = 10  # that a scenario takes
_LILLIEFORS_LIMIT = 1.031  # at 1%, over the root of the count; for a law fitted to the same records
_LEAST_BIAS = 0.01  # of the recipe time; less is not worth keeping, however sure it is
_BIAS_QUANTILE = 0.995  # a two-sided test at 1%
_Z_95 = 1.96
_MOST_FACTORS = 100  # of an empirical distribution
_DIGITS = 4  # more would only show the noise of the records

Factors = NDArray[np.float64]


class Quality(NamedTuple):
    records: int
    mean: float
    cv: float
    distribution: str
    distance: float  # the largest, between the law's distribution function and the records'
    verdict: str


def fit_factors(name: str, factors: Factors) -> tuple[dict[str, Any], Quality]:
    """The likeliest law of mean 1; or the factors themselves, if the mean is not 1 or none fits.

    It is returned as the keys of a `durations` entry. `name` is what warnings call the sample.
    """
    count = len(factors)
    mean = float(factors.mean())
    cv = float(factors.std(ddof=1)) / mean
    if count < ENOUGH_RECORDS:
        doubt = _Z_95 / (2 * count - 2) ** 0.5
        warn(f"{name}: only {count} records, so the spread is uncertain by about {doubt:.0%}.")

    quality = Quality(count, mean, cv, "empirical", 0.0, "The times do not vary.")
    if cv > _NO_SPREAD:
        quality = _with_likeliest_law(quality, factors / mean)
    by_chance = stats.t.ppf(_BIAS_QUANTILE, count - 1) * cv * mean / count**0.5
    if abs(mean - 1) > max(_LEAST_BIAS, by_chance):
        verdict = f"The recipe times are off by {mean - 1:+.0%}; these factors keep that."
        quality = quality._replace(distribution="empirical", verdict=verdict)
        advice = "Plans would be truer with corrected recipes"
        warn(f"{name}: batches take {mean:.0%} of their recipe time. {advice}.")

    if quality.distribution != "empirical":
        return {"distribution": quality.distribution, "cv": round(cv, _DIGITS)}, quality
    groups = np.array_split(np.sort(factors), min(count, _MOST_FACTORS) if cv > _NO_SPREAD else 1)
    means = [max(10.0**-_DIGITS, round(float(group.mean()), _DIGITS)) for group in groups]
    return {"distribution": "empirical", "factors": means}, quality


def _with_likeliest_law(quality: Quality, scaled: Factors) -> Quality:
    """`scaled` has a mean of 1."""
    cv = quality.cv
    log_variance = np.log1p(cv**2)
    laws: dict[str, Any] = {
        "lognormal": stats.lognorm(log_variance**0.5, scale=np.exp(-log_variance / 2)),
        "gamma": stats.gamma(cv**-2, scale=cv**2),
        "normal": stats.norm(1, cv),
    }
    best = max(laws, key=lambda law: laws[law].logpdf(scaled).sum())
    distance = float(stats.kstest(scaled, laws[best].cdf).statistic)
    if distance > _LILLIEFORS_LIMIT / quality.records**0.5 or cv > _LARGEST_CV:
        verdict = "No usual law fits, so these are the records' own factors."
        return quality._replace(distance=distance, verdict=verdict)
    verdict = f"Good fit: its distribution is at most {distance:.2f} from that of the records."
    return quality._replace(distribution=best, distance=distance, verdict=verdict)


def warn(message: str) -> None:
    warnings.warn(message, BrothlineWarning, stacklevel=3)
