"""The mean of paired differences, with an interval also where nearly all of them are the same."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from brothline.results.evidence import Evidence
from brothline.results.statistics import estimate, share_interval

_SAME = 1e-9  # of a cost
_SIGNIFICANCE = 0.05


class Difference(NamedTuple):
    """With its 95% interval, whose ends are NaN if the replications are too few."""

    mean: float
    low: float
    high: float


def differences(costs: ArrayLike, others: ArrayLike) -> NDArray[np.float64]:
    first, second = np.asarray(costs, float), np.asarray(others, float)
    return np.where(np.isclose(first, second, rtol=_SAME, atol=_SAME), 0.0, first - second)


def largest_surprise(values: NDArray[np.float64]) -> float:
    return float(np.abs(values - np.median(values)).max())


def mean_difference(
    values: NDArray[np.float64], evidence: Evidence, reach: float, among: int = 1
) -> Difference:
    """`reach` is how far from the others a rare difference is taken to lie, at most.

    The intervals of `among` differences hold together, and so also for the largest of them.
    """
    confidence = 1 - _SIGNIFICANCE / among
    found = estimate(values, evidence, "cost")
    if not found.too_few or len(values) < evidence.least:
        return Difference(found.mean, *found.interval(confidence))
    usual = float(np.median(values))
    rare = int((~np.isclose(values, usual, rtol=_SAME, atol=_SAME)).sum())
    reach = max(reach, largest_surprise(values), evidence.jumps.get("cost", 0.0))
    width = share_interval(rare, len(values), confidence)[1] * reach
    return Difference(found.mean, usual - width, usual + width)


def known(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
