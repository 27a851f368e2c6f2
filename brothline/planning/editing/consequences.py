"""What a pinned start would mean for the batch's other steps: which would fall where, and why not.

The recipe's links give each phase a window around the pin. Each phase is put off past whatever is
in its way, until one no longer fits its window. That phase is the explanation.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from brothline.inputs.times import Calendar
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plant import Order, Pin, units_out
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Phase, Recipe, Step
from brothline.results.crews import absences, levels

Moment = tuple[str, Literal["setup", "process", "end", "transfer", "removal"]]  # of a step
Gap = tuple[Moment, Moment, float]  # the second comes at least so long after the first

_MOST_PUSHES = 500  # A window of weeks, with something in the way every night, takes dozens.
_LOOK_AHEAD = "60 d"  # The end of closed hours is looked for so far ahead.
_PHASES: tuple[Phase, ...] = ("process", "setup", "removal")


class _Obstacle(NamedTuple):
    clear_from: float  # the phase cannot begin before this
    words: str  # a clause that follows the time at which the phase would begin


def consequence(problem: Problem, order: Order, pin: Pin, calendar: Calendar) -> str | None:
    """A sentence, if one phase of the batch has no place. The `order` and `problem` have the pin.

    None means only that the cause lies deeper, as when several batches need one crew.
    """
    if pin.start is None:
        return None
    steps = problem.plant.recipes[order.recipe]
    begun = problem.begun.get(order.id, {})
    # The wait limits of a step that has started can give way, so it ties nothing.
    started = {name for name, own in begun.items() if own.start is not None}
    gaps = [gap for gap in _gaps(steps, pin) if not {gap[0][0], gap[1][0]} & started]
    anchor: Moment = pin.step, "process"
    earliest = _pushed({anchor: pin.start}, gaps)
    mirrored = _pushed({anchor: -pin.start}, [(b, a, length) for a, b, length in gaps])
    latest = {moment: -time for moment, time in mirrored.items()}
    surroundings = _Surroundings(problem, order, calendar)
    phases = [
        (step, phase)
        for step in sorted(steps, key=lambda step: step.name != pin.step)
        for phase in _PHASES
        if (step.name, phase) in latest and _length(step, phase)
        if phase != "setup" or step.name not in begun
    ]
    # Where a phase can be as early as it likes, the latest moment shows best what stops it.
    for step, phase in phases:
        at = latest[step.name, phase]
        if found := surroundings.too_early(step, phase, at):
            return _sentence(order, pin, (step.name, phase), (-math.inf, at), found, calendar)
    for other in order.pins:
        at = earliest.get((other.step, "process"), -math.inf)
        if other.start is not None and at > other.start + TOLERANCE:
            found = _Obstacle(math.inf, f"but it is pinned to {calendar.spoken(other.start)}")
            return _sentence(order, pin, (other.step, "process"), (at, math.inf), found, calendar)
    for moment in latest:
        earliest.setdefault(moment, -math.inf)
    for _ in range(_MOST_PUSHES):
        for step, phase in phases:
            moment = step.name, phase
            at = max(earliest[moment], surroundings.first_time(step, phase))
            if found := next(surroundings.in_the_way(step, phase, at), None):
                break
        else:
            return None
        if found.clear_from > latest[moment] + TOLERANCE:
            return _sentence(order, pin, moment, (at, latest[moment]), found, calendar)
        earliest = _pushed(earliest | {moment: found.clear_from}, gaps)
    return None


def _sentence(
    order: Order,
    pin: Pin,
    moment: Moment,
    window: tuple[float, float],
    obstacle: _Obstacle,
    calendar: Calendar,
) -> str:
    assert pin.start is not None
    (name, phase), (first, last) = moment, window
    what = {"setup": "the setup for ", "removal": "the cleaning after "}.get(phase, "")
    subject = f"Then {what}{name} of {order.id} would"
    if math.isinf(first):
        return f"{subject} have to begin by {calendar.spoken(last)}, {obstacle.words}."
    if last < pin.start - TOLERANCE and last - first > TOLERANCE:
        between = f"between {calendar.spoken(first)} and {calendar.spoken(last)}"
        return f"{subject} have to begin {between}, {obstacle.words}."
    text = f"{subject} begin at {calendar.spoken(first)}, {obstacle.words}."
    if name != pin.step and last > pin.start and math.isfinite(obstacle.clear_from):
        who = "The unit" if phase == "removal" else "The batch"
        text += f" {who} cannot wait until {calendar.spoken(obstacle.clear_from)}."
    return text


def _length(step: Step, phase: Phase) -> float:
    return {"setup": step.setup, "process": step.shortest_process, "removal": step.removal}[phase]


def _gaps(steps: Recipe, pin: Pin) -> Iterator[Gap]:
    def between(first: Moment, second: Moment, least: float, most: float) -> Iterator[Gap]:
        yield first, second, least
        if math.isfinite(most):
            yield second, first, -most

    for step, outflows in zip(steps, steps.outflows, strict=True):
        name = step.name
        shortest, longest = step.shortest_process, step.process_max or max(step.process.values())
        if name == pin.step and len(pin.units) == step.units and step.process_max is None:
            shortest = longest = step.process_on(pin.units)
        start: Moment = name, "process"
        end: Moment = name, "end"
        leaves: Moment = name, "transfer"
        yield from between((name, "setup"), start, step.setup, step.setup + (step.clean_hold or 0))
        yield from between(start, end, shortest, math.inf if step.pauses else longest)
        yield from between(leaves, (name, "removal"), 0.0, step.dirty_hold or 0.0)
        holding = [out for out in outflows if out.flow.holds]
        yield from between(end, leaves, 0.0, math.inf if holding else 0.0)
        for target, _, flow in holding:
            over: Moment = steps[target].name, "end" if flow.duration is None else "process"
            until = flow.until(0.0)
            yield from between(over, leaves, until, until if len(holding) == 1 else math.inf)
        for flow in step.flows:
            waits = flow.min_wait - flow.offset, flow.max_wait - flow.offset
            yield from between((flow.source, "end"), start, *waits)
        for lag in step.lags:
            source: Moment = lag.source, "process" if lag.from_start else "end"
            yield from between(source, start, lag.least, lag.most)


def _pushed(times: dict[Moment, float], gaps: list[Gap]) -> dict[Moment, float]:
    """These times, and the earliest of all moments that they reach by the gaps."""
    for _ in gaps:
        is_settled = True
        for first, second, length in gaps:
            time = times.get(first, -math.inf) + length
            if time > times.get(second, -math.inf) + TOLERANCE:
                times[second], is_settled = time, False
        if is_settled:
            break
    return times


class _Surroundings:
    """What no replan can move out of one batch's way."""

    def __init__(self, problem: Problem, order: Order, calendar: Calendar) -> None:
        self._problem, self._plant, self._order = problem, problem.plant, order
        self._when = calendar.spoken
        self._look_ahead = calendar.duration(_LOOK_AHEAD)
        self._pins = {pin.step: pin for pin in order.pins}

    def _floors(self, step: Step, phase: Phase) -> Iterator[_Obstacle]:
        problem, order, when = self._problem, self._order, self._when
        beginning = "before now" if problem.now else "before the plan begins"
        yield _Obstacle(problem.now, f"which is {beginning} ({when(problem.now)})")
        if phase != "process":
            return
        if order.release > problem.now:
            yield _Obstacle(
                order.release, f"but the order is not released until {when(order.release)}"
            )
        if (pin := self._pins.get(step.name)) and pin.start is not None:
            yield _Obstacle(pin.start, f"but it is pinned to {when(pin.start)}")
        for name, from_end, gap in step.least_gaps():
            source = problem.begun.get(order.id, {}).get(name)
            if source and (time := source.end if from_end else source.start) is not None:
                yield _Obstacle(
                    time + gap, f"but {name} is not ready for it until {when(time + gap)}"
                )

    def first_time(self, step: Step, phase: Phase) -> float:
        return max(floor.clear_from for floor in self._floors(step, phase))

    def too_early(self, step: Step, phase: Phase, at: float) -> _Obstacle | None:
        floor = max(self._floors(step, phase))
        return floor if at < floor.clear_from - TOLERANCE else None

    def in_the_way(self, step: Step, phase: Phase, at: float) -> Iterator[_Obstacle]:
        """Of a phase that begins at this time."""
        pin = self._pins.get(step.name, Pin(step.name))
        until = at + (2 * TOLERANCE if step.pauses and phase == "process" else _length(step, phase))
        yield from self._crews(step, phase, at, until)
        units = pin.units if len(pin.units) == step.units else tuple(step.process)
        found = {unit: next(self._on_unit(step, unit, phase, at, until), None) for unit in units}
        blocked = sorted(obstacle for obstacle in found.values() if obstacle)
        if (lacking := step.units - (len(units) - len(blocked))) > 0:
            soonest = blocked[lacking - 1]
            others = ", and no other unit is free for it" * (len({o.words for o in blocked}) > 1)
            yield soonest._replace(words=soonest.words + others)
        yield from (obstacle for unit in pin.units if (obstacle := found.get(unit)))

    def _during(self, at: float, begins: float) -> str:
        """How a clause opens on an obstacle that `begins` before the phase or within it."""
        if begins <= at + TOLERANCE:
            return "when"
        return f"and would still be under way at {self._when(begins)}, when"

    def _crews(self, step: Step, phase: Phase, at: float, until: float) -> Iterator[_Obstacle]:
        plant = self._plant
        for need in (need for need in step.crew if need.phase == phase):
            begins = at + need.offset
            ends = min(until, begins + (need.duration or math.inf))
            span = begins, ends + self._look_ahead
            away = absences(plant, need.crew, span, self._problem.shortages)
            short = None
            for level in levels(plant.crews[need.crew], (), away, span):
                if level.present < need.size and (short or level.start < ends - TOLERANCE):
                    short = (short or level)._replace(end=level.end)
                elif short:
                    break
            if short and short.end > begins + TOLERANCE:
                who = f"nobody of the crew {need.crew} is in"
                if short.present:
                    who = f"the crew {need.crew} has {short.present} in, of {need.size} needed"
                yield _Obstacle(short.end - need.offset, f"{self._during(at, short.start)} {who}")

    def _on_unit(
        self, step: Step, unit: str, phase: Phase, at: float, until: float
    ) -> Iterator[_Obstacle]:
        since, before = at + TOLERANCE, until - TOLERANCE / 2
        if hours := step.calendar_on([unit]):
            for begins, ends in hours.closures(at, until + self._look_ahead):
                if begins < before and ends > since:
                    place = unit if step.hours_depend_on_units else f"the stage {step.stage}"
                    closed = f'{place} is closed by the calendar "{hours.name}"'
                    yield _Obstacle(ends, f"{self._during(at, begins)} {closed}")
        for begins, ends, words in self._taken(step, unit, (since, before)):
            if begins < before and ends > since:
                yield _Obstacle(ends, f"{self._during(at, begins)} {unit} {words}")

    def _taken(
        self, step: Step, unit: str, span: tuple[float, float]
    ) -> Iterator[tuple[float, float, str]]:
        problem, when = self._problem, self._when
        if unit in units_out(problem.downtime, problem.now):
            yield problem.now, math.inf, "is down until further notice"
        for outage in (outage for outage in problem.downtime if outage.unit == unit):
            for begins, ends in outage.windows(*span):
                yield begins, ends, f"has planned downtime until {when(ends)}"
        if (ready := problem.unit_ready.get(unit, 0.0)) > problem.now:
            yield problem.now, ready, f"is being repaired or cleaned until {when(ready)}"
        if self._plant.stages[step.stage].capacity > 1:
            return  # The batch may join another's load.
        for other in (order for order in problem.orders if order.id != self._order.id):
            begun = problem.begun.get(other.id, {})
            for own in begun.values():
                if unit in own.units and own.end is not None:
                    free = own.free or own.end + own.removal
                    work = f"is taken by {other.id}, which is work in progress, until {when(free)}"
                    yield own.setup_start, free, work
            for name, units, start in other.pins:
                theirs = self._plant.step(other.recipe, name)
                sure = theirs.process if len(theirs.process) == theirs.units else units
                if start is not None and unit in sure and name not in begun:
                    free = theirs.on([unit]).end_of(start, theirs.process[unit]) + theirs.removal
                    pinned = f"is taken until {when(free)} by the pin of {other.id} at {name}"
                    yield start - theirs.setup, free, pinned
