"""How many members of a crew are present over time, and how many are needed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Downtime, Plant
from brothline.plantmodel.recipe import CrewNeed
from brothline.plantmodel.shifts import Span
from brothline.results.phases import (
    NO_LENGTH,
    Row,
    phases_of,
    planned_removal_start,
    planned_setup_end,
    step_of,
    with_units,
)

Members = tuple[float, float, int]  # from, to, how many


class Level(NamedTuple):
    start: float
    end: float
    needed: int
    present: int


def planned_work(plant: Plant, plan: Plan, crew: str) -> Iterator[Members]:
    return (members for _, _, members in planned_tasks(plant, plan, crew))


def planned_tasks(
    plant: Plant, plan: Plan, crew: str
) -> Iterator[tuple[Operation, CrewNeed, Members]]:
    for op in plan:
        step = plant.step_of(op)
        needs = [need for need in step.crew if need.crew == crew]
        if not needs:
            continue
        # A step that has a crew shares its load with no other.
        spans = {
            "setup": [(op.setup_start, planned_setup_end(plant, [op]))],
            "process": step.working(op.start, op.end),
            "removal": [(planned_removal_start(plant, [op]), op.free)],
        }
        yield from ((op, need, _work(need, *span)) for need in needs for span in spans[need.phase])


def executed_work(
    plant: Plant, rows: Iterable[Row], repairs: Mapping[str, list[Span]], crew: str
) -> Iterator[Members]:
    """From a run's operations, in which a phase includes any wait for its crew.

    Work lets its crew go while one of its units has a repair; `repairs` has those by unit.
    """
    uses: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in with_units(rows):
        uses[row["order"], row["attempt"], row["step"], row["setup_start"]].append(row)
    for own in uses.values():
        step = step_of(plant, own[0])
        broken = sorted(span for row in own for span in repairs.get(row["unit"], ()))
        for need in (need for need in step.crew if need.crew == crew):
            kind = "processing" if need.phase == "process" else need.phase
            phases = (phase[1:] for phase in phases_of(plant, own[0]) if phase.kind == kind)
            spans = [part for span in phases for part in _without(span, broken)]
            yield from _asked_for(plant, need, spans)


def _without(span: Span, gaps: list[Span]) -> Iterator[Span]:
    start, end = span
    for begins, ends in gaps:
        if start < min(begins, end):
            yield start, min(begins, end)
        start = max(start, ends)
    if start < end:
        yield start, end


def _asked_for(plant: Plant, need: CrewNeed, spans: list[Span]) -> Iterator[Members]:
    """A need with a duration lasts that long from when its members are on shift."""
    offset = need.offset
    left = math.inf if need.duration is None else need.duration
    for start, end in spans:
        start, offset = start + offset, max(0.0, offset - (end - start))
        if start >= end or left <= 0:
            continue
        off = short_handed(plant, need.crew, need.size, (start, end))
        begins = off[0][1] if off and off[0][0] == start else start
        yield start, min(end, begins + left), need.size
        left -= end - begins


def _work(need: CrewNeed, start: float, end: float) -> Members:
    start += need.offset
    return start, end if need.duration is None else min(end, start + need.duration), need.size


def absences(
    plant: Plant, crew: str, span: Span, shortages: Iterable[Downtime] = ()
) -> Iterator[Members]:
    """Off shift, in planned downtime, and in these shortages."""
    yield from plant.off_shift(crew, *span)
    for downtime in (*plant.downtime, *shortages):
        if downtime.crew == crew:
            yield from ((*window, downtime.size) for window in downtime.windows(*span))


def levels(size: int, work: Iterable[Members], away: Iterable[Members], span: Span) -> list[Level]:
    """Stretches that cover the span, each unlike the one before."""
    since, until = span
    changes: dict[float, list[int]] = defaultdict(lambda: [0, 0], {since: [0, 0], until: [0, 0]})
    for column, spans in enumerate((work, away)):
        for start, end, count in spans:
            if max(start, since) + NO_LENGTH < min(end, until):
                changes[max(start, since)][column] += count
                changes[min(end, until)][column] -= count
    found: list[Level] = []
    needed = absent = 0
    for start, end in pairwise(sorted(changes)):
        needed += changes[start][0]
        absent += changes[start][1]
        level = Level(start, end, needed, max(0, size - absent))
        # Rounded times can make one task overlap the next by a hair.
        if found and (found[-1][2:] == level[2:] or end - start < TOLERANCE):
            found[-1] = found[-1]._replace(end=end)
        else:
            found.append(level)
    return found


def short_handed(plant: Plant, crew: str, size: int, span: Span) -> list[Span]:
    """When the crew's calendars have fewer than `size` members on shift."""
    spans: list[Span] = []
    for level in levels(plant.crews[crew], (), plant.off_shift(crew, *span), span):
        if level.present >= size:
            continue
        if spans and spans[-1][1] == level.start:
            spans[-1] = spans[-1][0], level.end
        else:
            spans.append((level.start, level.end))
    return spans
