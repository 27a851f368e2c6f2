"""The prices that turn a run's side effects into the units of its objective."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

# By price, the KPI that it multiplies.
PRICED_KPIS = {
    "lost_batch": "lost_batches",
    "overhold": "overhold",
    "overtime": "overtime",
    "change": "nervousness",
}


@dataclass(frozen=True)
class Costs:
    """Each is in the units of the objective.

    Attributes:
        lost_batch: For each batch that is lost.
        overhold: For each time unit past a wait limit.
        overtime: For each time unit worked outside a calendar.
        change: For each time unit by which a launch is moved.
    """

    lost_batch: float = 0.0
    overhold: float = 0.0
    overtime: float = 0.0
    change: float = 0.0

    def __bool__(self) -> bool:
        """Whether anything has a price."""
        return any(astuple(self))

    def parts(self, kpis: Mapping[str, Any]) -> dict[str, Any]:
        """What each priced KPI adds to the objective, by its name. A KPI may be a whole column."""
        prices = ((kpi, getattr(self, price)) for price, kpi in PRICED_KPIS.items())
        return {kpi: price * kpis[kpi] for kpi, price in prices if price}
