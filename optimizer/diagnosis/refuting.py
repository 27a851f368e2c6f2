"""Proofs that some orders have no plan, whatever other orders share the plant with them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.lowering import lower
from brothline.plantmodel.plant import UNUSED, Order, Plant
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Recipe, Step

_WORK = 0.1  # For CP-SAT on a few batches. A proof may take ten times as much.


@dataclass(frozen=True)
class Refuter:
    """Tries orders alone in the plant: by the list search, which is fast, and then by CP-SAT.

    Attributes:
        now: The time from which the orders are planned.
        searches_chains: Which kernels are compiled: those for chains, or those for networks. With
            None, the list search is left out.
    """

    now: float
    searches_chains: bool | None

    def refutes(
        self, plant: Plant, orders: Sequence[Order], recipes: Mapping[str, Recipe] | None = None
    ) -> bool:
        """False if they have a plan, or if that is not known. `recipes` replace the plant's."""
        recipes = recipes or {order.recipe: plant.recipes[order.recipe] for order in orders}
        # Other batches could shorten a changeover or lengthen a load, so allow for both.
        befores = [*recipes, UNUSED] if any(order.pins for order in orders) else list(recipes)
        alone = replace(
            plant,
            recipes={name: _with_longest_loads(plant, steps) for name, steps in recipes.items()},
            changeovers={
                stage: _least_changeovers(plant, stage, befores, list(recipes))
                for stage in plant.changeovers
            },
        )
        instance = lower(Problem(alone, tuple(orders), now=self.now))
        if self._is_placed(instance):
            return False
        from brothline.optimizer.cp.solving import any_timetable

        _, is_refuted = any_timetable(instance, _WORK)
        return is_refuted and instance.complete

    def _is_placed(self, instance: Instance) -> bool:
        # Part of a network can be a chain, whose kernels would have to be compiled too.
        if instance.is_flow_shop != self.searches_chains:
            return False
        from brothline.optimizer.search.engine import Engine

        return Engine(instance).decode(range(len(instance.batches)), aided=False) is not None


def without_calendars(plant: Plant) -> Plant:
    return replace(
        plant,
        stages={name: replace(stage, unit_calendars={}) for name, stage in plant.stages.items()},
        recipes={name: always_open(steps) for name, steps in plant.recipes.items()},
        shifts={},
    )


def always_open(steps: Recipe) -> Recipe:
    return Recipe(replace(step, unit_calendars={}, pauses=False) for step in steps)


def without_crews(steps: Recipe) -> Recipe:
    return Recipe(replace(step, crew=()) for step in steps)


def quoted(names: Iterable[str]) -> str:
    return " and ".join(f'"{name}"' for name in sorted(set(names)))


def crews_of(steps: Iterable[Step]) -> str:
    return quoted(need.crew for step in steps for need in step.crew)


def calendars_of(plant: Plant, steps: Sequence[Step]) -> str:
    """Those of their stages and their crews."""
    shifts = (own for s in steps for need in s.crew for own in plant.shifts.get(need.crew, ()))
    calendars = [*(c for step in steps for c in step.calendars), *(s.calendar for s in shifts)]
    return quoted(calendar.name for calendar in calendars)


def _least_changeovers(
    plant: Plant, stage: str, befores: list[str], afters: list[str]
) -> dict[str, dict[str, float]]:
    """The least time between two uses of a unit, directly or with other batches between."""
    if not any(plant.changeover(stage, before, after) for before in befores for after in afters):
        return {}
    uses = [
        (name, step.setup + step.shortest_process)
        for name, steps in plant.recipes.items()
        for step in steps
        if step.stage == stage
    ]

    def away(before: str) -> float:
        times = (plant.changeover(stage, before, n) + time for n, time in uses if n != before)
        return min(times, default=math.inf)

    def back(after: str) -> float:
        return min((plant.changeover(stage, n, after) for n, _ in uses if n != after), default=0.0)

    aways = {before: away(before) for before in befores}
    backs = {after: back(after) for after in afters}
    return {
        a: {b: min(plant.changeover(stage, a, b), aways[a] + backs[b]) for b in afters}
        for a in befores
    }


def _with_longest_loads(plant: Plant, steps: Recipe) -> Recipe:
    """The wait limits, raised by as much as a shared load could lengthen the step before them."""
    extra = {
        step.name: step.process_max - step.shortest_process
        for step in steps
        if plant.stages[step.stage].capacity > 1 and step.process_max is not None
    }

    def loosened(step: Step) -> Step:
        flows = (replace(f, max_wait=f.max_wait + extra.get(f.source, 0)) for f in step.flows)
        lags = (
            lag if lag.from_start else replace(lag, most=lag.most + extra.get(lag.source, 0))
            for lag in step.lags
        )
        # Another batch of the load could put its removal off until the stage opens again.
        may_wait = plant.stages[step.stage].capacity > 1 and step.calendar is not None
        removal = 0.0 if may_wait else step.removal
        return replace(step, flows=tuple(flows), lags=tuple(lags), removal=removal)

    return Recipe(map(loosened, steps))
