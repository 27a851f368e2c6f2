"""Pins and clean holds in a running plant, where trouble can make them impossible.

Solvers take both as hard. So before a replan, each one that cannot hold gives way: a pinned start
moves by as little as it must, a pinned unit is dropped, and a unit is set up again.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from brothline.optimizer.instance.instance import Batch, Instance, Timetable
from brothline.optimizer.instance.lowering import lower, waiting_setups
from brothline.optimizer.instance.routes import StepKey
from brothline.optimizer.instance.tasks import Tasks
from brothline.optimizer.search.engine import Engine, around_pins
from brothline.optimizer.search.networks.patterns import CP_WORK
from brothline.optimizer.search.priorities import in_progress_first
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plant import Order, Pin, units_out
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot


class Deadline(NamedTuple):
    """The latest start of a step."""

    time: float
    step: StepKey


def replan_problem(snapshot: Snapshot, change_penalty: float = 0.0) -> Problem:
    """What a policy has to solve now."""
    return with_possible_commitments(forecast(snapshot, change_penalty))


def with_possible_commitments(problem: Problem) -> Problem:
    """Earlier pins go before later ones, and all pins before clean holds."""
    if not problem.running or not (_clean_holds(problem) or any(o.pins for o in problem.orders)):
        return problem
    problem = _with_pins_to_come(problem)
    if is_valid(problem, problem.previous):
        return problem
    if _place(problem, _pinned_starts(problem) + _clean_holds(problem)):
        return problem
    problem = _with_possible_units(problem)
    kept: list[Deadline] = []
    for hold in _clean_holds(problem):
        if _place(problem, [*kept, hold]):
            kept.append(hold)
        else:
            problem = problem.without_setups([hold.step])
    pinned: set[StepKey] = set()
    for pin in _pinned_starts(problem):
        earlier = [other for other in _pinned_starts(problem) if other.step in pinned]
        problem = _with_possible_start(problem, earlier, pin)
        pinned.add(pin.step)
    return problem


def keeps_all_pins(problem: Problem) -> bool:
    """Whether a plan is found in which no pin gives way. Setups may be repeated for that."""
    problem = _with_pins_to_come(problem)
    return _place(problem, _pinned_starts(problem)) is not None


def next_possible_start(problem: Problem, key: StepKey) -> float:
    """Of a pinned step, from its pin on and beside all other pins. Infinite if none is found."""
    problem = _with_pins_to_come(problem)
    return _earliest_start(problem, [p for p in _pinned_starts(problem) if p.step != key], key)


def _with_pins_to_come(problem: Problem) -> Problem:
    orders = tuple(_without_past_pins(problem, order) for order in problem.orders)
    return replace(problem, orders=orders, running=False)


def _with_possible_start(problem: Problem, earlier: list[Deadline], pin: Deadline) -> Problem:
    """One more pin holds beside the `earlier`. Setups are given up for it only if that helps."""
    setups = [hold.step for hold in _clean_holds(problem)]
    choices = [[], *([setup] for setup in setups), *([setups] if len(setups) > 1 else [])]
    trials = [problem.without_setups(dropped) for dropped in choices]
    for trial in trials:
        if _place(trial, [*_clean_holds(trial), *earlier, pin]):
            return trial
    starts = [_earliest_start(trial, _clean_holds(trial) + earlier, pin.step) for trial in trials]
    if math.isinf(start := min(starts)):
        return problem  # The batches in progress have no plan, whatever the pin.
    return _with_pin(trials[starts.index(start)], pin.step, start=start)


def _clean_holds(problem: Problem) -> list[Deadline]:
    """For the steps that are set up, and must start within a stated time."""
    return [
        Deadline(problem.begun[order.id][step.name].ready + step.clean_hold, (order.id, step.name))
        for members in waiting_setups(problem).values()
        for order, step in members
        if step.clean_hold is not None and step.setup
    ]


def _pinned_starts(problem: Problem) -> list[Deadline]:
    """In order of time."""
    pins = ((order, pin) for order in problem.orders for pin in order.pins)
    return sorted(Deadline(p.start, (o.id, p.step)) for o, p in pins if p.start is not None)


def _without_past_pins(problem: Problem, order: Order) -> Order:
    begun = problem.begun.get(order.id, {})
    pins = (pin for pin in order.pins if pin.step not in begun or begun[pin.step].start is None)
    return replace(order, pins=tuple(pins)) if order.pins else order


def _with_pin(
    problem: Problem,
    key: StepKey,
    units: tuple[str, ...] | None = None,
    start: float | None = None,
) -> Problem:
    """With other `units` or another `start` in one pin."""

    def changed(order: Order, pin: Pin) -> Pin:
        if (order.id, pin.step) != key:
            return pin
        return Pin(pin.step, pin.units if units is None else units, start or pin.start)

    orders = (replace(o, pins=tuple(changed(o, pin) for pin in o.pins)) for o in problem.orders)
    return replace(problem, orders=tuple(orders))


def _with_possible_units(problem: Problem) -> Problem:
    """A unit may be out for good, or be ruled out by those that the batch has already taken."""
    out = units_out(problem.downtime, math.inf)
    doubtful = {
        (order.id, pin.step): pin.units
        for order in problem.orders
        for pin in order.pins
        if pin.units and (order.id in problem.begun or not out.isdisjoint(pin.units))
    }
    for key in doubtful:
        problem = _with_pin(problem, key, units=())
    for key, units in doubtful.items():
        for choice in dict.fromkeys([units, tuple(unit for unit in units if unit not in out)]):
            if _place(trial := _with_pin(problem, key, units=choice), ()):
                problem = trial
                break
    return problem


def _tied_part(problem: Problem, deadlines: Collection[Deadline]) -> Instance:
    """The batches that cannot simply come later, with no other latest starts than these."""
    instance = lower(problem.tied_part())
    now = to_ticks(problem.now)
    latest = {step: to_ticks(time) - now for time, step in sorted(deadlines, reverse=True)}

    def relaxed(batch: Batch) -> Batch:
        tasks = (
            task
            if task.running
            else task._replace(latest=latest.get((batch.order.id, task.step), NEVER))
            for task in batch.tasks
        )
        return batch._replace(tasks=Tasks(tasks), opens=0, previous_launch=None)

    return replace(instance, batches=tuple(map(relaxed, instance.batches)))


def _place(problem: Problem, deadlines: Collection[Deadline]) -> Timetable | None:
    return _timetable(_tied_part(problem, deadlines))


def _timetable(instance: Instance) -> Timetable | None:
    for batch in instance.batches:
        if any(
            t > task.latest for t, task in zip(batch.earliest_starts(), batch.tasks, strict=True)
        ):
            return None
    if not instance.batches:
        return instance.empty_timetable()
    engine = Engine(instance)
    found = engine.decode(in_progress_first(instance, list(range(len(instance.batches)))))
    return None if found is None else engine.timetable(found)


def _earliest_start(problem: Problem, deadlines: Collection[Deadline], key: StepKey) -> float:
    """From its pin on. It is infinite if the tied batches have no plan even so."""
    instance = _tied_part(problem, deadlines)
    order, step = key
    row = next(row for row, batch in enumerate(instance.batches) if batch.order.id == order)
    batch = instance.batches[row]
    index = next(index for index, task in enumerate(batch.tasks) if task.step == step)
    found = [_timetable(instance)]
    if found[0] is None or found[0].starts[row, index] > batch.earliest_starts()[index]:
        from brothline.optimizer.cp.solving import any_timetable

        found += around_pins(instance)
        found.append(any_timetable(instance, CP_WORK, earliest=(row, index))[0])
    starts = [int(timetable.starts[row, index]) for timetable in found if timetable is not None]
    return to_time(to_ticks(problem.now) + min(starts)) if starts else math.inf
