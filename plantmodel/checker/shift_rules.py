"""The rules on working hours: stages that are open, and crews that are present."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from brothline.plantmodel.checker.entry import (
    TOLERANCE,
    Breach,
    Entry,
    differ,
    open_phases,
    place_of,
)
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.shifts import ShiftCalendar


def calendar_breaches(plant: Plant, entry: Entry, calendar: ShiftCalendar) -> Iterator[Breach]:
    phases = open_phases(plant, entry)
    if entry.step.pauses and "process" in phases:
        # Only its first moment can fall in closed hours.
        phases["process"] = [(entry.operation.start, entry.operation.start + 3 * TOLERANCE)]
    for phase, [(start, end)] in phases.items():
        for since, _ in islice(calendar.closures(start + TOLERANCE, end - TOLERANCE), 1):
            closed = f'calendar "{calendar.name}" is closed at {round(since, 4):g}'
            yield Breach("calendar", f"{place_of(entry.operation)}: in its {phase}, {closed}")


class _Change(NamedTuple):
    """In the number of a crew's members who do planned work, do work under way, or are away."""

    time: float
    planned: int = 0
    under_way: int = 0
    away: int = 0


def crew_breaches(problem: Problem, crew: str, entries: list[Entry]) -> Iterator[Breach]:
    crewed = (entry for entry in entries if entry.step.crew)
    planned = [span for entry in crewed for span in _crew_spans(problem.plant, crew, entry)]
    if not planned:
        return
    horizon = max(end for _, end, _ in planned)
    changes: list[_Change] = []
    for start, end, size in planned:
        changes += _Change(start, planned=size), _Change(end, planned=-size)
    for _, start, end, size in (work for work in problem.crew_work if work.crew == crew):
        changes += _Change(start, under_way=size), _Change(end, under_way=-size)
    for absence in (downtime for downtime in problem.downtime if downtime.crew == crew):
        for start, end in absence.windows(problem.now, horizon):
            changes += _Change(start, away=absence.size), _Change(end, away=-absence.size)
    for start, end, size in problem.plant.off_shift(crew, problem.now, horizon):
        changes += _Change(start, away=size), _Change(end, away=-size)
    asked = under_way = away = 0
    for change, following in pairwise(sorted(changes)):
        asked += change.planned
        under_way += change.under_way
        away += change.away
        present = max(0, problem.plant.crews[crew] - away)
        if asked and asked + under_way > present and differ(change.time, following.time):
            count = f"{asked + under_way} needed, {present} present"
            yield Breach("crew", f"{crew} at {change.time:g}: {count}")


def _crew_spans(plant: Plant, crew: str, entry: Entry) -> Iterator[tuple[float, float, int]]:
    """The crew work of the phases that the plan is still free to time."""
    phases = open_phases(plant, entry)
    for need in entry.step.crew:
        for start, end in phases.get(need.phase, ()) if need.crew == crew else ():
            start += need.offset
            yield start, end if need.duration is None else start + need.duration, need.size
