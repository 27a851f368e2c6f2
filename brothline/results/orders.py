"""Orders as they were placed: one with a quantity is done when its last batch is."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from brothline.plantmodel.costs import penalties_by_batch
from brothline.plantmodel.plan import cost_of
from brothline.plantmodel.plant import ON_TIME, Order
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class PlannedOrder(NamedTuple):
    id: str
    batches: list[Order]  # in the order of their completion
    launch: float
    completion: float
    tardiness: float
    penalty: float  # its late penalty, if it is late
    late_cost: float  # with the penalty

    @property
    def last(self) -> Order:
        return self.batches[-1]

    @property
    def is_late(self) -> bool:
        return self.tardiness > ON_TIME


def known_batches(scenario: Scenario) -> list[Order]:
    """Those of the order list, and those that a scripted disruption brings."""
    rushed = (event.new_order for event in scenario.disruptions)
    return [*scenario.orders, *filter(None, rushed)]


def split_orders(scenario: Scenario) -> dict[str, str]:
    """For each batch that is a part of an order, the id of that order."""
    return {batch.id: batch.part_of for batch in known_batches(scenario) if batch.part_of}


def has_penalties(scenario: Scenario) -> bool:
    """Whether the objective counts any."""
    is_counted = scenario.objective != "makespan"
    arriving = any(stream.late_penalty for stream in scenario.uncertainty.arrivals)
    return is_counted and (arriving or any(batch.late_penalty for batch in known_batches(scenario)))


def planned_orders(solution: PlanResult) -> list[PlannedOrder]:
    """An order of which a batch cannot be made is never done, and is left out."""
    if (plan := solution.plan) is None:
        return []
    parts: dict[str, list[Order]] = defaultdict(list)
    for batch in solution.scenario.orders:
        if batch.id in plan.routes or batch.id in solution.unplannable:
            parts[batch.placed_as].append(batch)
    orders = []
    for name, batches in parts.items():
        if any(batch.id not in plan.routes for batch in batches):
            continue
        batches.sort(key=lambda batch: plan.completion(batch.id))
        ends = [(batch, plan.completion(batch.id)) for batch in batches]
        orders.append(
            PlannedOrder(
                name,
                batches,
                launch=min(plan.launch(batch.id) for batch in batches),
                completion=ends[-1][1],
                tardiness=max(batch.tardiness(end) for batch, end in ends),
                penalty=sum(penalties_by_batch(ends).values(), 0.0),
                late_cost=cost_of("tardiness", ends),
            )
        )
    return orders


def arrives_at_random(scenario: Scenario, orders: DataFrame) -> Series[bool]:
    """Which rows of a run's `orders` do. Such an id is another order in each replication."""
    is_known = orders["order"].isin({batch.id for batch in known_batches(scenario)})
    return ~is_known & bool(scenario.uncertainty.arrivals)


def rolled_up(scenario: Scenario, orders: DataFrame) -> DataFrame:
    """From a run's `orders`, a row for each of the scenario's orders that was not cancelled whole.

    It is the row of the `batch` that did worst, with the `weight` and `late_cost` of them all.
    """
    rows = orders[(orders["outcome"] != "cancelled") & ~arrives_at_random(scenario, orders)]
    rows = rows.assign(batch=rows["order"])
    if "late_cost" not in rows:  # runs from before there were penalties
        rows["late_cost"] = rows["weight"] * rows["tardiness"]
    if not (wholes := split_orders(scenario)):
        return rows
    rows["order"] = rows["order"].map(lambda batch: wholes.get(batch, batch))
    keys = ["policy", "replication", "order"]
    rows[["weight", "late_cost"]] = rows.groupby(keys)[["weight", "late_cost"]].transform("sum")
    ranked = rows.assign(is_open=rows["outcome"] != "done").sort_values(
        ["is_open", "tardiness", "completion"], kind="stable"
    )
    return rows[rows.index.isin(ranked.drop_duplicates(keys, keep="last").index)]
