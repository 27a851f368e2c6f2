"""Why an order was late: parts that add up to its tardiness exactly."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from plantmodel.clock import to_time
from plantmodel.plan import Operation
from simulator.simulation import Simulation
from simulator.state import Batch

_ROUTINE = {"periodic", "overrun", "start"}


class Cause(NamedTuple):
    cause: str
    where: str | None
    time: float  # negative where it won time back


def causes(simulation: Simulation, attempts: list[Batch], tardiness: float) -> list[Cause]:
    """`attempts` are all those of one order that is late."""
    last, order = attempts[-1], attempts[-1].order
    planned = [b for b in attempts if (order.id, b.attempt) in simulation.first_routes]
    if last.outcome != "done" or not planned or order.due is None:
        return [Cause("unfinished" if last.outcome != "done" else "already late", None, tardiness)]
    route = simulation.first_routes[order.id, planned[0].attempt]
    plant = simulation.floor.plant
    known_from = max(
        order.release, to_time(attempts[0].created), plant.recipes[order.recipe][0].setup
    )
    earliest = min(known_from, route[0].start) + plant.lead_time(order.recipe)
    parts = [
        Cause("due date", None, earliest - order.due),
        Cause("queue", None, route[-1].end - earliest),
    ]
    parts += _launch(simulation, planned, route[0].start)
    parts += _steps(last, route)
    totals: dict[tuple[str, str | None], float] = defaultdict(float)
    for cause, where, time in parts:
        totals[cause, where] += time
    return [Cause(*key, time) for key, time in totals.items() if abs(time) > 1e-9]


def _launch(simulation: Simulation, attempts: list[Batch], planned: float) -> Iterator[Cause]:
    """From the launch as first planned to that of the batch that made it."""
    order = attempts[0].order.id
    launches = [to_time(b.visits[0].start) for b in attempts if b.visits[0].start is not None]
    for replan in simulation.controller.replans:
        if replan.time <= launches[0] and order in replan.launches:
            news = [kind for kind in replan.trigger.split("+") if kind not in _ROUTINE]
            yield Cause("replanned", news[0] if news else "drift", replan.launches[order] - planned)
            planned = replan.launches[order]
    yield Cause("waited", attempts[0].visits[0].step.stage, launches[0] - planned)
    losses = [batch.loss for batch in attempts if batch.loss]
    for (cause, unit), before, after in zip(losses, launches, launches[1:], strict=False):
        yield Cause(f"lost to {cause}", unit, after - before)


def _steps(batch: Batch, route: tuple[Operation, ...]) -> Iterator[Cause]:
    previous: tuple[float, Operation] | None = None
    for visit, operation in zip(batch.visits, route, strict=True):
        start, end = to_time(visit.start or 0), to_time(visit.end or 0)
        if previous is not None:
            yield Cause(
                "waited", operation.stage, start - previous[0] - (operation.start - previous[1].end)
            )
        yield Cause("paused", operation.stage, to_time(visit.paused))
        yield Cause(
            "ran long",
            operation.stage,
            end - start - to_time(visit.paused) - (operation.end - operation.start),
        )
        previous = end, operation
