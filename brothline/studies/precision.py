"""Replicating until an interval is narrow enough."""

import math
from typing import Any

from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.results.evidence import Evidence
from brothline.results.statistics import estimate

FIRST_ROUND = 10  # replications, before the first look at the intervals
USUAL_MOST = 1000  # replications, where the user sets no limit


class Precision:
    """A width on either side of the mean: a cost, or a share of the mean such as "5%"."""

    def __init__(self, value: Any) -> None:
        self.relative = isinstance(value, str) and value.strip().endswith("%")
        try:
            number = float(value.strip().removesuffix("%")) if isinstance(value, str) else value
        except ValueError:
            wanted = 'a number, or a share such as "5%"'
            raise InputError(f"precision: {value!r} should be {wanted}.") from None
        self.width = arguments.positive("precision", number) / (100 if self.relative else 1)

    def needs(self, costs: list[float], evidence: Evidence) -> int:
        """The replications that would reach it, going by these: at most twice as many."""
        found = estimate(costs, evidence, "cost")
        if found.too_few:
            return evidence.least if len(costs) < evidence.least else 2 * len(costs)
        wanted = self.width * (abs(found.mean) if self.relative else 1)
        low, high = found.interval()
        width = max(found.mean - low, high - found.mean)
        if width <= wanted:
            return len(costs)
        return math.ceil(len(costs) * min(2, (width / (wanted or width / 2)) ** 2))
