"""The rules on one unit: its loads, their phases, and what lies between them."""

from collections.abc import Callable, Iterator

from brothline.plantmodel.checker.entry import TOLERANCE, Breach, Entry, differ, place_of
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import UNUSED
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.shifts import ShiftCalendar


def unit_breaches(
    problem: Problem, unit: str, uses: list[Entry], is_whole: Callable[[Entry], bool] | None
) -> Iterator[Breach]:
    loads: list[list[Entry]] = []
    for entry in sorted(uses, key=lambda entry: entry.operation.start):
        if loads and not differ(loads[-1][0].operation.start, entry.operation.start):
            loads[-1].append(entry)
        else:
            loads.append([entry])
    outages = [downtime for downtime in problem.downtime if downtime.unit == unit]
    recipe, vacated = problem.last_uses.get(unit, (UNUSED, 0.0))
    free = problem.unit_ready.get(unit, 0.0)
    for index, load in enumerate(loads):
        if is_whole is None or any(map(is_whole, load)):
            yield from _load(problem, unit, load)
        operation, step, begun = load[0]
        continues = step.continues is not None and begun is None
        if continues and not _follows_directly(problem, load[0], loads[index - 1] if index else []):
            between = f"another use of {unit} comes between it and {step.continues}"
            yield Breach("continues", f"{place_of(operation)}: {between}")
        # Work that has begun owns its unit, and finishes before any downtime.
        if begun is None or index > 0:
            changeover = problem.plant.changeover(operation.stage, recipe, operation.recipe)
            hours = problem.plant.changeover_calendars.get(unit)
            if operation.setup_start < free - TOLERANCE and free > 0:
                yield Breach("overlap", f"{place_of(operation)}: {unit} is taken until {free:g}")
            elif changeover and not continues:
                yield from _changeover(operation, unit, hours, vacated, changeover)
        if begun is None or problem.strict:
            for outage in outages:
                taken = (
                    max(problem.now, operation.setup_start) + TOLERANCE,
                    operation.free - TOLERANCE,
                )
                if window := next(outage.windows(*taken), None):
                    down = f"{unit} is down from {window[0]:g} to {window[1]:g}"
                    yield Breach("downtime", f"{place_of(operation)}: {down}")
        recipe = operation.recipe
        vacated = operation.free
        free = max(free, vacated)


def _changeover(
    operation: Operation, unit: str, hours: ShiftCalendar | None, vacated: float, length: float
) -> Iterator[Breach]:
    """With `hours`, the changeover is attended, and only open time counts toward it."""
    begins = operation.setup_start
    if (hours.open_time(vacated, begins) if hours else begins - vacated) < length - TOLERANCE:
        ready = hours.finish(vacated, length) if hours else vacated + length
        yield Breach("changeover", f"{place_of(operation)}: {unit} is ready at {ready:g}")


def _follows_directly(problem: Problem, entry: Entry, before: list[Entry]) -> bool:
    """`before` is the unit's load before it, of those whose batch has yet to leave."""
    order = entry.operation.order
    source = entry.step.continues
    if before:
        return (before[0].operation.order, before[0].step.name) == (order, source)
    return source in problem.begun.get(order, {})


def _load(problem: Problem, unit: str, load: list[Entry]) -> Iterator[Breach]:
    first = load[0].operation
    if len(load) > problem.plant.stages[first.stage].capacity:
        orders = ", ".join(entry.operation.order for entry in load)
        yield Breach("overlap", f"{unit} holds {orders} at once from {first.start:g}")
        return
    setup = max(entry.step.setup for entry in load)
    process = max(entry.step.process_on(entry.operation.units) for entry in load)
    removal = max(entry.step.removal for entry in load)
    leaves = max(entry.operation.transfer for entry in load)
    if (shared := load[0].begun) is not None:
        # Members that have left, or are lost, still count toward a load that has begun.
        removal = max(removal, shared.removal)
    for operation, step, begun in load:
        if len(load) > 1 and process > (step.process_max or step.process[unit]) + TOLERANCE:
            yield Breach("load", f"{place_of(operation)} may not be processed for {process:g}")
        if unit != operation.units[0]:
            continue
        if begun is None:
            latest = operation.start - setup
            yield from _within(
                "setup", operation, "setup_start", latest - (step.clean_hold or 0), latest
            )
        if begun is None or begun.end is None:
            end = step.end_of(first.start, process)
            # A rounded start can carry the last moment of work across a closure.
            if step.pauses and differ(operation.end, end):
                end = step.end_of(first.start, process - TOLERANCE) + TOLERANCE
            yield from _within("process", operation, "end", end, end)
        repaired = max(problem.unit_ready.get(u, 0.0) for u in operation.units) if begun else 0.0
        free = max(leaves, repaired) + removal
        latest = max(free, leaves + (step.dirty_hold or 0) + removal)
        yield from _within("removal", operation, "free", free, latest)


def _within(
    rule: str, operation: Operation, column: str, earliest: float, latest: float
) -> Iterator[Breach]:
    if not earliest - TOLERANCE <= getattr(operation, column) <= latest + TOLERANCE:
        allowed = f"{earliest:g} to {latest:g}" if latest > earliest else f"{earliest:g}"
        yield Breach(rule, f"{place_of(operation)}: {column} should be {allowed}")
