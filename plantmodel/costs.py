"""What is paid beside the time that orders are late: penalties, and a run's side effects."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

from brothline.plantmodel.plant import Order

# By price, the KPI that it multiplies.
PRICED_KPIS = {
    "lost_batch": "lost_batches",
    "overhold": "overhold",
    "overtime": "overtime",
    "change": "nervousness",
}

Completions = Iterable[tuple[Order, float]]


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


def penalties_by_batch(completions: Completions) -> dict[str, float]:
    """For each batch that pays any. A split order pays once, in equal shares of its late ones."""
    late: dict[str, list[Order]] = defaultdict(list)
    for batch, completion in completions:
        if batch.is_late(completion):
            late[batch.placed_as].append(batch)
    return {
        batch.id: penalty / len(batches)
        for batches in late.values()
        if (penalty := max(batch.order_penalty for batch in batches))
        for batch in batches
    }


def without_paid_penalties(batches: Iterable[Order], finished: Completions) -> tuple[Order, ...]:
    """Once a batch has finished late, the others of its order have no penalty left to avoid."""
    paid = {batch.part_of for batch, end in finished if batch.part_of and batch.is_late(end)}
    return tuple(
        replace(batch, late_penalty=0.0) if batch.late_penalty and batch.part_of in paid else batch
        for batch in batches
    )
