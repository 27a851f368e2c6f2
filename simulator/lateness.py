"""Why an order was late: parts that add up to its tardiness exactly."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from brothline.plantmodel.analysis.critical_path import deciding_path, earliest_completion
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.working_hours import first_needs, off_hours
from brothline.simulator.floor.state import Batch, Visit
from brothline.simulator.simulation import Simulation

_ROUTINE_TRIGGERS = {"periodic", "overrun", "start"}
_ROUNDING_ERROR = 1e-9  # time units; a smaller part is no cause


class Cause(NamedTuple):
    cause: str
    where: str | None
    time: float  # negative where it won time back


def causes(simulation: Simulation, attempts: list[Batch], tardiness: float) -> list[Cause]:
    """`attempts` are all those of one order that is late."""
    last = attempts[-1]
    order = last.order
    planned = [b for b in attempts if (order.id, b.attempt) in simulation.first_routes]
    if last.outcome != "done" or not planned or order.due is None:
        return [Cause("unfinished" if last.outcome != "done" else "already late", None, tardiness)]
    route = simulation.first_routes[order.id, planned[0].attempt]
    first = Plan({order.id: route})
    known_from = max(order.release, to_time(attempts[0].created))
    earliest = earliest_completion(last.recipe, route, known_from)
    launch = first.launch(order.id)
    parts = [
        Cause("due date", None, earliest - order.due),
        Cause("queue", None, first.completion(order.id) - earliest),
    ]
    parts += _launch_causes(simulation, planned, earliest - last.recipe.lead_time, launch)
    parts += _step_causes(simulation.floor.plant, last, route, to_time(last.launch or 0) - launch)
    totals: dict[tuple[str, str | None], float] = defaultdict(float)
    for cause, where, time in parts:
        totals[cause, where] += time
    return [Cause(*key, time) for key, time in totals.items() if abs(time) > _ROUNDING_ERROR]


def _launch_causes(
    simulation: Simulation, attempts: list[Batch], earliest: float, planned: float
) -> Iterator[Cause]:
    """From the launch as first planned to that of the batch that made it."""
    order = attempts[0].order.id
    launched = [batch for batch in attempts if batch.launch is not None]
    launches = [to_time(batch.launch or 0) for batch in launched]
    first = launched[0]
    opener = next(v for v in first.visits if v.start == first.launch and not v.step.support)
    awaited, complete = _last_awaited(simulation, first)

    def explained(cause: str, where: str | None, since: float, until: float) -> Iterator[Cause]:
        """The parts of a delay that go to another order or to closed hours, and not its cause."""
        for_order = min(until, complete) - min(since, complete)
        span = max(since, complete), max(until, complete)
        closed = _closed(simulation.floor.plant, _as_run(opener), *span)
        if for_order or closed:
            yield Cause("after", awaited, for_order)
            yield Cause("closed", opener.step.name, closed)
            yield Cause(cause, where, -for_order - closed)

    yield from explained("queue", None, earliest, planned)
    for replan in simulation.controller.replans:
        if replan.time <= launches[0] and order in replan.launches:
            news = [kind for kind in replan.trigger.split("+") if kind not in _ROUTINE_TRIGGERS]
            event = news[0] if news else "drift"
            yield Cause("replanned", event, replan.launches[order] - planned)
            yield from explained("replanned", event, planned, replan.launches[order])
            planned = replan.launches[order]
    yield Cause("waited", opener.step.name, launches[0] - planned)
    yield from explained("waited", opener.step.name, planned, launches[0])
    losses = [batch.loss for batch in launched if batch.loss]
    for loss, before, after in zip(losses, launches, launches[1:], strict=False):
        yield Cause(f"lost to {loss.cause}", loss.unit, after - before)


def _last_awaited(simulation: Simulation, batch: Batch) -> tuple[str | None, float]:
    """Of the orders that the batch follows, the one that was complete last, and when."""
    ends = {
        other.order.id: max(visit.end or 0 for visit in other.visits)
        for other in (simulation.floor.batches if batch.order.after else ())
        if other.outcome == "done" and other.order.id in batch.order.after
    }
    before = [(end, order) for order, end in ends.items() if end <= (batch.launch or 0)]
    end, order = max(before, default=(0, None))
    return order, to_time(end)


def _as_run(visit: Visit) -> Step:
    return visit.step.on(visit.load.units) if visit.load else visit.step


def _closed(plant: Plant, step: Step, since: float, until: float) -> float:
    """The time in which its stage was closed, or a crew that it needs to begin was off shift.

    It is negative if `until` comes first.
    """
    if not plant.calendars:
        return 0.0
    # Under a clean hold, the hours of the setup's crew need not be those of the start.
    setup = {} if step.clean_hold else first_needs(step, "setup")
    span = to_ticks(min(since, until)), to_ticks(max(since, until))
    spans = off_hours(plant, step, {**setup, **first_needs(step, "process")}, span)
    closed = to_time(sum(end - begin for begin, end in spans))
    return closed if since <= until else -closed


def _closed_in_pauses(step: Step, start: float, end: float) -> float:
    closures = step.calendar.closures(start, end) if step.pauses and step.calendar else ()
    return sum(until - since for since, until in closures)


def _step_causes(
    plant: Plant, batch: Batch, route: tuple[Operation, ...], delay: float
) -> Iterator[Cause]:
    """What each step that decided the completion added to the `delay` of the launch."""
    starts = [to_time(visit.start or 0) for visit in batch.visits]
    ends = [to_time(visit.end or 0) for visit in batch.visits]
    path = deciding_path(batch.recipe, starts, ends)
    for index, to_its_end in path:
        visit = batch.visits[index]
        operation = route[index]
        wait = starts[index] - operation.start - delay
        closed = _closed(plant, _as_run(visit), starts[index] - max(0.0, wait), starts[index])
        yield Cause("waited", operation.step, wait - closed)
        if closed:
            yield Cause("closed", operation.step, closed)
        delay = starts[index] - operation.start
        if to_its_end:
            overrun = ends[index] - operation.end - delay
            delay = ends[index] - operation.end
            yield Cause("starved", operation.step, to_time(visit.starved))
            closed = _closed_in_pauses(_as_run(visit), starts[index], ends[index])
            as_planned = _closed_in_pauses(plant.step_of(operation), operation.start, operation.end)
            yield Cause("paused", operation.step, to_time(visit.paused - visit.starved) - closed)
            yield Cause("ran long", operation.step, overrun - to_time(visit.paused) + as_planned)
            if closed or as_planned:
                yield Cause("closed", operation.step, closed)
                yield Cause("queue", None, -as_planned)
    # The step that came last may have been planned to end before another.
    yield Cause("queue", None, operation.end - max(other.end for other in route))
