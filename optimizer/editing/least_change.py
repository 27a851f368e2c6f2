"""The old plan with its new pins, changed no more than they force."""

from collections.abc import Iterator
from typing import NamedTuple

from brothline.optimizer.instance.pools import clean_hold, dirty_hold
from brothline.optimizer.instance.routes import Slot, StepKey, build_plan, by_step, holds_of
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Pin
from brothline.plantmodel.problem import Problem


class Change(NamedTuple):
    plan: Plan
    pushes: bool  # whether other steps than the pinned ones may have moved


def least_changes(problem: Problem) -> Iterator[Change]:
    """First with only the pinned steps moved, and then with all that these push later.

    Any of them may break a rule. There is none unless the old plan has every order.
    """
    if any(order.id not in problem.previous.routes for order in problem.orders):
        return
    slots = _pinned_slots(problem)
    moved = build_plan(problem, slots)
    yield Change(build_plan(problem, _with_old_cleaning(problem, slots, moved)), pushes=False)
    yield Change(moved, pushes=False)
    starts = planned_starts(moved)
    # With every step frozen, none is made later just to be fresher.
    if (pushed := retime(problem, moved, starts, frozen=starts)) is not None:
        yield Change(pushed, pushes=True)


def _pinned_slots(problem: Problem) -> dict[StepKey, Slot]:
    """Each other step keeps its start and its units. A setup or a removal moves with its step."""
    old = by_step(problem.previous)
    slots: dict[StepKey, Slot] = {}
    for order in problem.orders:
        pins = {pin.step: pin for pin in order.pins}
        for step in problem.plant.recipes[order.recipe]:
            operation = old[order.id, step.name]
            pin = pins.get(step.name, Pin(step.name))
            start = operation.start if pin.start is None else pin.start
            begun = problem.begun.get(order.id, {}).get(step.name)
            if begun is not None and begun.end is not None:
                start = problem.now + max(0.0, operation.end - begun.end)  # how long it pauses
            units = _units(operation, pin)
            slots[order.id, step.name] = Slot(units, to_ticks(start), *holds_of(step, operation))
    return slots


def _with_old_cleaning(
    problem: Problem, slots: dict[StepKey, Slot], moved: Plan
) -> dict[StepKey, Slot]:
    """The same, but each setup and removal stays as near its old time as its hold allows."""
    old = by_step(problem.previous)
    kept = {}
    for key, new in by_step(moved).items():
        step, slot = problem.plant.step(new.recipe, new.step), slots[key]
        lead = slot.lead + to_ticks(new.setup_start) - to_ticks(old[key].setup_start)
        delay = slot.delay + to_ticks(old[key].free) - to_ticks(new.free)
        kept[key] = slot._replace(
            lead=min(max(0, lead), clean_hold(step)), delay=min(max(0, delay), dirty_hold(step))
        )
    return kept


def _units(operation: Operation, pin: Pin) -> tuple[str, ...]:
    """The pinned ones, and as many of its old ones as it still needs."""
    if set(pin.units) <= set(operation.units):
        return operation.units
    others = (unit for unit in operation.units if unit not in pin.units)
    return (*pin.units, *others)[: len(operation.units)]
