"""Which orders a replan of a long book takes up, and which it leaves as they are."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import islice, takewhile

from brothline.plantmodel.plan import Route, as_route
from brothline.plantmodel.snapshot import Snapshot

MOST_WITHOUT_WINDOW = 40  # Open orders. A book this short is replanned whole.
LAUNCHES = 12  # The least that a window has to come. 15 were slower, and no better.
ORDERS_PER_UNIT = 3  # Of those to come that it could take, however far off they are planned.
LEAD_TIMES = 1.0  # How far past the next replan a window reaches at the least.


def part_of(snapshot: Snapshot, orders: Collection[str]) -> Snapshot:
    """The snapshot as if only these orders were open. They must include all that have begun."""
    kept = tuple([order for order in snapshot.orders if order.id in orders])
    names = [order.id for order in kept]
    plan, first_plan = snapshot.plan.only(names), snapshot.first_plan.only(names)
    return replace(snapshot, orders=kept, plan=plan, first_plan=first_plan)


def may_use_window(snapshot: Snapshot) -> bool:
    """Far batches need a plan that holds, and a replan that is sure to come before their turn."""
    if len(snapshot.orders) <= MOST_WITHOUT_WINDOW or math.isinf(snapshot.next_replan):
        return False
    return snapshot.trigger != "deadlock" and not _may_miss_a_batch(snapshot)


def may_have_used_window(snapshot: Snapshot) -> bool:
    """Whether an earlier replan may have, and so may have left a reserve in the plan."""
    closings = (event for event in snapshot.events if event.kind in ("done", "cancel"))
    closed = len(list(islice(closings, MOST_WITHOUT_WINDOW + 1)))  # A long run has very many.
    is_long = len(snapshot.orders) + closed > MOST_WITHOUT_WINDOW
    return is_long and math.isfinite(snapshot.next_replan)


def _may_miss_a_batch(snapshot: Snapshot) -> bool:
    """A batch that is gone may have set the length of a load, or have shortened a changeover."""
    news = takewhile(lambda event: event.time >= snapshot.planned_at, reversed(snapshot.events))
    return snapshot.plant.batches_interact and any(e.kind in ("cancel", "lost") for e in news)


class Book:
    """The open orders in the order of the plan in force.

    Attributes:
        routes: By order, in the plan in force.
        new: The orders that it lacks.
        begun: The others whose batches have begun.
        coming: The rest, by when they first take a unit.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.orders = {order.id: order for order in snapshot.orders}
        planned = snapshot.plan.routes
        self.routes: dict[str, Route] = {
            order: as_route(planned[order]) for order in self.orders if order in planned
        }
        self.new = [order for order in self.orders if order not in planned]
        self.begun = [order for order in snapshot.progress if order in self.routes]
        begins = {o: route.begin for o, route in self.routes.items() if o not in snapshot.progress}
        self.coming = sorted(begins, key=begins.__getitem__)

    def due_to_begin(self, ahead: float = 0.0) -> int:
        """How many of `coming` begin soon after the next replan, or after `ahead` from now."""
        snapshot = self.snapshot
        until = max(snapshot.next_replan, snapshot.now + ahead)
        until += LEAD_TIMES * snapshot.plant.mean_lead_time
        return len(list(takewhile(lambda order: self.routes[order].begin <= until, self.coming)))

    def next_launches(self, ahead: float = 0.0) -> list[str]:
        return self.coming[: max(LAUNCHES, self.due_to_begin(ahead))]

    def next_for_each_unit(self) -> list[str]:
        """The first orders that each unit could take, so that none stands idle for want of one."""
        plant = self.snapshot.plant
        wanted = dict.fromkeys(plant.units, ORDERS_PER_UNIT)
        served: set[str] = set()  # Recipes whose units all have enough.
        found = []
        for order in self.coming:
            if (recipe := self.orders[order].recipe) not in served:
                units = {u for step in plant.recipes[recipe] for u in step.process if wanted[u]}
                wanted |= {unit: wanted[unit] - 1 for unit in units}
                if units:
                    found.append(order)
                else:
                    served.add(recipe)
        return found

    def with_linked(self, orders: Iterable[str]) -> set[str]:
        """These, with the orders that they follow and those that share a load with them."""
        shared = {stage.name for stage in self.snapshot.plant.stages.values() if stage.capacity > 1}
        loads: dict[object, list[str]] = {}
        for order, route in self.routes.items() if shared else ():
            for op in route:
                if op.stage in shared:
                    loads.setdefault((op.units, op.start), []).append(order)
        found: set[str] = set()
        pending = list(orders)
        while pending:
            if (order := pending.pop()) in found or order not in self.orders:
                continue
            found.add(order)
            pending += self.orders[order].after
            for op in self.routes.get(order, ()) if shared else ():
                pending += loads.get((op.units, op.start), ())
        return found
