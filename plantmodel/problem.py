"""The one problem type: a snapshot with an expected end for everything that is running."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from brothline.plantmodel.plan import Plan, as_route
from brothline.plantmodel.plant import Downtime, Objective, Order, Plant

_TRADED_SHELF_LIFE = 0.5  # Of the time until a batch spoils. The rest is kept for overruns.


class Awaited(NamedTuple):
    """A flow into a running step that has yet to begin, and for which the step would pause."""

    number: int  # among the step's flows
    due: float  # when it begins if the step does not pause


class Draining(NamedTuple):
    """A flow into a running step that ends later by as much as the step pauses."""

    number: int
    over: float  # if the step does not pause


class Begun(NamedTuple):
    """What is settled about a step. Times after now are expected; None is still to be planned."""

    units: tuple[str, ...]
    setup_start: float
    ready: float
    removal: float  # in a shared load, the longest of its members
    start: float | None = None
    end: float | None = None
    transfer: float | None = None
    free: float | None = None
    prompt: bool = False  # it must start the moment it is ready
    awaits: tuple[Awaited, ...] = ()  # with any, `end` is only the earliest that a plan may have
    drains: tuple[Draining, ...] = ()
    drained: float = 0.0  # when the flows out of it that no plan can move are over
    support: bool = False


class CrewWork(NamedTuple):
    crew: str
    start: float
    end: float
    size: int


@dataclass(frozen=True)
class Problem:
    plant: Plant
    orders: tuple[Order, ...]
    objective: Objective = "tardiness"
    now: float = 0.0
    begun: Mapping[str, Mapping[str, Begun]] = field(default_factory=dict)  # by order and step
    unit_ready: Mapping[str, float] = field(default_factory=dict)  # after repair or removal
    crew_work: tuple[CrewWork, ...] = ()  # of the phases whose times `begun` settles
    shortages: tuple[Downtime, ...] = ()
    last_uses: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # recipe, free from
    previous: Plan = field(default_factory=Plan)
    strict: bool = False  # not even work that has begun may run into downtime
    change_penalty: float = 0.0  # per unit of time that a launch moves from `previous`
    overhold_price: float = 0.0  # per unit of time; with none, the least overhold comes first
    running: bool = False  # things may have gone wrong, so a pin may have to give way

    def started(self, order: str) -> bool:
        """Wait limits are hard until any step starts. After that, a plan may have to break them."""
        return order in self._started

    def launched(self, order: str) -> bool:
        """Whether a step that makes product has started."""
        return self._started.get(order, False)

    @cached_property
    def _started(self) -> dict[str, bool]:
        """The orders that have started, and whether each is launched."""
        started = {
            o: [s for s in own.values() if s.start is not None] for o, own in self.begun.items()
        }
        return {o: not all(step.support for step in steps) for o, steps in started.items() if steps}

    @property
    def downtime(self) -> tuple[Downtime, ...]:
        return self.plant.downtime + self.shortages

    @property
    def disturbed_until(self) -> float:
        """From then on, no repair, shortage or work under way takes a unit or a crew."""
        return max(
            [
                self.now,
                *self.unit_ready.values(),
                *(vacated for _, vacated in self.last_uses.values()),
                *(work.end for work in self.crew_work),
                *(math.inf if away.every else away.end for away in self.shortages),
            ]
        )

    def exchangeable_units(self) -> list[tuple[str, ...]]:
        """Groups of units that can trade all of their work to come, and break no rule by it."""
        pinned = {unit for order in self.orders for pin in order.pins for unit in pin.units}
        to_come = [d for d in self.downtime if d.unit and (d.every or d.end > self.now)]
        groups: dict[Hashable, list[str]] = defaultdict(list)
        for twins in self.plant.twin_units:
            for unit in (unit for unit in twins if unit not in pinned):
                outages = frozenset((d.start, d.end, d.every) for d in to_come if d.unit == unit)
                groups[twins, outages].append(unit)
        return [tuple(units) for units in groups.values() if len(units) > 1]

    def without(self, orders: Collection[str]) -> "Problem":
        """They must not have begun."""
        rest = tuple(order for order in self.orders if order.id not in orders)
        return replace(self, orders=rest, previous=self.previous.only(order.id for order in rest))

    def tied_part(self) -> "Problem":
        """With only the orders that have begun or are pinned, and those that these wait for."""
        others = {o.id: o for o in self.orders if not o.pins and o.id not in self.begun}
        tied = [order for order in self.orders if order.id not in others]
        while tied:
            tied += [others.pop(other) for other in tied.pop().after if other in others]
        return self.without(others)

    def without_setups(self, steps: Collection[tuple[str, str]]) -> "Problem":
        """With these steps, by order and name, to be set up again. They must not have started.

        A setup that is under way still finishes first.
        """
        begun = {order: dict(own) for order, own in self.begun.items()}
        unit_ready = dict(self.unit_ready)
        for order, name in steps:
            setup = begun[order].pop(name)
            for unit in setup.units:
                unit_ready[unit] = max(setup.ready, unit_ready.get(unit, 0.0))
        begun = {order: own for order, own in begun.items() if own}
        return replace(self, begun=begun, unit_ready=unit_ready)

    def priced_overhold(self, recipe: str) -> float:
        """How much overhold a batch may trade for its price. Any more comes before all costs."""
        if not self.overhold_price:
            return 0.0
        return _TRADED_SHELF_LIFE * min(step.spoil_after for step in self.plant.recipes[recipe])

    def cost(self, plan: Plan) -> float:
        return plan.cost(self.objective, self.orders)

    def launch_shift(self, plan: Plan) -> float:
        """How far the launches still to come lie from those of the previous plan."""
        return sum(self.launch_shifts(plan).values())

    def launch_shifts(self, plan: Plan) -> dict[str, float]:
        """The same by order. Those that keep their routes may be left out."""
        return {
            order: abs(as_route(new).launch - as_route(old).launch)
            for order, old in self.previous.routes.items()
            if (new := plan.routes.get(order, old)) is not old and not self.launched(order)
        }
