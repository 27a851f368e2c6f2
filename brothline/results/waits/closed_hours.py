"""When a step could not have started for closed hours, even with the plant to itself."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.shifts import Span
from brothline.results.crews import short_handed

Visit = tuple[Step, Operation]


def barred_starts(plant: Plant, path: Sequence[Visit], waited: float) -> list[Span]:
    """Of the first step of the path, in the time that it `waited` up to its start."""
    if not plant.calendars:
        return []
    start = path[0][1].start
    since = start - waited
    return merged(
        span
        for visit, least, most in _tied(path)
        for span in _earlier(
            _starts_in_closed_hours(plant, visit, (since + least, start + most)), least, most
        )
    )


def _tied(path: Sequence[Visit]) -> Iterator[tuple[Visit, float, float]]:
    """The steps that wait limits tie to the first, with how long after it each can start."""
    least = most = 0.0
    yield path[0], least, most
    for (source, before), (step, operation) in pairwise(path):
        process = source.process_on(before.units)
        gaps = [
            (process + flow.min_wait - flow.offset, process + flow.max_wait - flow.offset)
            for flow in step.flows
            if flow.source == source.name
        ]
        for lag in (lag for lag in step.lags if lag.source == source.name):
            origin = 0.0 if lag.from_start else process
            gaps.append((origin + lag.least, origin + lag.most))
        least += max((gap for gap, _ in gaps), default=0.0)
        most += min((gap for _, gap in gaps), default=math.inf)
        if source.pauses or math.isinf(most):
            return
        yield (step, operation), least, most


def _starts_in_closed_hours(plant: Plant, visit: Visit, starts: Span) -> list[Span]:
    """Of these starts, those that put some of the step's work in closed hours."""
    step, operation = visit
    step = step.on(operation.units)
    process = 2 * TOLERANCE if step.pauses else step.process_on(operation.units)
    # By phase: its length, and how long after the step's start it begins at least and at most.
    phases: dict[Phase, tuple[float, float, float]] = {
        "setup": (step.setup, -step.setup - (step.clean_hold or 0.0), -step.setup),
        "process": (process, 0.0, 0.0),
    }
    if not step.pauses:
        leaves = max(step.max_wait, operation.transfer - operation.end) if step.blocks else 0.0
        phases["removal"] = (step.removal, process, process + leaves + (step.dirty_hold or 0.0))
    barred: list[Span] = []
    for phase, (length, least, most) in phases.items():
        if not length or math.isinf(most):
            continue
        reach = starts[0] + least - TOLERANCE, starts[1] + most + length + TOLERANCE
        tasks = [(list(step.calendar.closures(*reach)), 0.0, length)] if step.calendar else []
        for need in (need for need in step.crew if need.phase == phase):
            closures = short_handed(plant, need.crew, need.size, reach)
            tasks.append((closures, need.offset, need.duration or length - need.offset))
        begins = merged(
            (closes - offset - duration, opens - offset)
            for closures, offset, duration in tasks
            for closes, opens in closures
        )
        barred += _earlier(begins, least, most)
    return merged(barred)


def _earlier(barred: Iterable[Span], least: float, most: float) -> list[Span]:
    """The times from which all that lies `least` to `most` later is barred."""
    return [(begin - least, end - most) for begin, end in barred if begin - least < end - most]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Spans that only touch stay apart, as the moment between them is free."""
    merged: list[Span] = []
    for begin, end in sorted(spans):
        if merged and begin < merged[-1][1] - TOLERANCE:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((begin, end))
    return merged
