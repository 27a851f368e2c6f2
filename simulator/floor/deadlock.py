"""Finding batches that would wait for each other for ever if the plant followed its plan.

Overruns alone cannot cause this: in a valid plan everything waits only for what is planned
earlier. It takes a step that is out of its planned turn, such as a buffer that is made again.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from brothline.plantmodel.clock import NEVER
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.losses import lose_batch
from brothline.simulator.floor.state import Batch, LastUse, Load, Loss, Visit
from brothline.simulator.floor.timing.followers import awaited_batches
from brothline.simulator.floor.units import changeover_end

Moment = tuple[Load, Literal["start", "end", "free"]]


class Wait(NamedTuple):
    """An arc of the wait-for graph."""

    first: Moment
    then: Moment
    takes_time: bool = True


def circular_wait(floor: Floor) -> list[Batch]:
    """The batches of one cycle. A cycle in which no time passes is a swap, and no deadlock."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    waits = list(_waits_for_units(floor))
    waits += [wait for visit in floor.near_visits() for wait in _waits_within_batch(visit)]
    waits += _waits_for_orders(floor)
    if not waits:
        return []
    nodes: dict[Moment, int] = {}
    tails = [nodes.setdefault(wait.first, len(nodes)) for wait in waits]
    heads = [nodes.setdefault(wait.then, len(nodes)) for wait in waits]
    graph = coo_array(([1.0] * len(waits), (tails, heads)), shape=(len(nodes), len(nodes)))
    _, component = connected_components(graph.tocsr(), connection="strong")
    for wait, tail, head in zip(waits, component[tails], component[heads], strict=True):
        if wait.takes_time and tail == head:
            loads = (load for (load, _), node in nodes.items() if component[node] == tail)
            return list(dict.fromkeys(visit.batch for load in loads for visit in load.active))
    return []


def give_up_youngest(floor: Floor, stuck: list[Batch]) -> None:
    """Lose the batch that was launched last. One that holds no unit would free nothing."""

    def youth(batch: Batch) -> tuple[bool, int]:
        has_begun = any(visit.load for visit in batch.visits)
        return has_begun, NEVER if batch.launch is None else batch.launch

    batch = max(stuck, key=youth)
    unit = next(visit.queued.units[0] for visit in batch.visits if visit.queued)
    lose_batch(floor, batch, Loss("deadlock", unit))


def _waits_for_units(floor: Floor) -> Iterator[Wait]:
    for name, unit in floor.units.items():
        for before, after in pairwise([unit.load, *unit.queue] if unit.load else unit.queue):
            changeover = changeover_end(floor, name, after, LastUse(before.recipe, 0))
            yield Wait((before, "free"), (after, "start"), after.has("setup") or changeover > 0)


def _waits_for_orders(floor: Floor) -> Iterator[Wait]:
    for batch in floor.near_batches():
        for other in awaited_batches(floor, batch):
            ends = [visit.queued for visit in other.visits if visit.queued and visit.end is None]
            starts = [visit.queued for visit in batch.visits if visit.queued]
            yield from (Wait((first, "end"), (then, "start")) for first in ends for then in starts)


def _waits_within_batch(visit: Visit) -> Iterator[Wait]:
    if visit.queued is None or visit.end is not None:
        return
    start: Moment = visit.queued, "start"
    end: Moment = visit.queued, "end"
    yield Wait(start, end)
    yield Wait(end, (visit.queued, "free"))
    awaited = [
        (feed.flow.offset, feed.source.queued)
        for feed in visit.inflows
        if feed.start is None and feed.source.end is None and feed.source.queued
    ]
    for offset, supplier in awaited:
        yield Wait((supplier, "end"), end if offset else start)
    for feed in visit.inflows:
        if feed.holds_source and (source := feed.source.queued):
            until = feed.flow.until(math.inf)
            takes_time = until > 0 or source.has("removal")
            yield Wait(end if until == math.inf else start, (source, "free"), takes_time)
            for offset, supplier in awaited:
                if offset < until:  # the step pauses for that flow before this source is drained
                    yield Wait((supplier, "end"), (source, "free"))
    if visit.start is not None:
        return
    for lag in visit.step.lags:
        other = visit.batch.visit(lag.source)
        work = other.load.work if other.load else None
        if lag.least < 0 and not (work and work.due_feeds()):
            continue  # It need not wait for the end of a source that is not starved.
        if other.queued and (other.start if lag.from_start else other.end) is None:
            moment: Moment = other.queued, "start" if lag.from_start else "end"
            yield Wait(moment, start, takes_time=lag.least != 0)
            if lag.ties:
                yield Wait(start, moment, takes_time=False)
    before = visit.batch.visit(visit.step.continues) if visit.step.continues else None
    if before and before.queued and before.end is None:
        yield Wait((before.queued, "end"), start)
