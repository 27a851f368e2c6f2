"""What calendars and holds say about the times that a log leaves out.

Each `step` here is one whose units are known: see `Step.on`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.shifts import Span
from brothline.plantmodel.working_hours import (
    first_begin,
    first_fit,
    first_needs,
    off_hours,
    removal_due,
)

_WEEKS_A_YEAR = 52


def idle_spans(plant: Plant, step: Step, phase: Phase, since: float, until: float) -> list[Span]:
    """When the stage is closed, or the crew of the phase is off."""
    plant, step, shift = _reaching_back(plant, step, since)
    span = to_ticks(since) + shift, to_ticks(until) + shift
    spans = off_hours(plant, step, first_needs(step, phase), span)
    return [(to_time(begin - shift), to_time(end - shift)) for begin, end in spans]


def setup_begin(plant: Plant, step: Step, start: float) -> float:
    """As late as the working hours let it be, within the clean hold."""
    latest = start - step.setup
    if not (step.clean_hold and step.setup):
        return latest
    earliest = latest - step.clean_hold
    begin = latest
    for since, until in reversed(idle_spans(plant, step, "setup", earliest, start)):
        if until > begin:
            begin = min(begin, since - step.setup)
    return begin if begin >= earliest else latest


def removal_begin(plant: Plant, step: Step, transfer: float, planned: float | None) -> float:
    """Once the stage is open and the crew is there. Under a dirty hold, not before its plan."""
    if not step.removal or not (plant.calendars or plant.has_holds):
        return transfer
    plant, step, shift = _reaching_back(plant, step, transfer)

    def absences(crew: str, since: int, until: int) -> Iterator[tuple[int, int, int]]:
        for absence in (outage for outage in plant.downtime if outage.crew == crew):
            for begin, end in absence.windows(to_time(since - shift), to_time(until - shift)):
                yield to_ticks(begin) + shift, to_ticks(end) + shift, absence.size

    emptied = to_ticks(transfer) + shift
    due = removal_due(plant, step, emptied, None if planned is None else to_ticks(planned) + shift)
    begin = None
    if step.dirty_hold:
        begins = due, emptied + to_ticks(step.dirty_hold)
        begin = first_fit(plant, step, "removal", begins, absences)
    if begin is None:
        begin = first_begin(plant, step, "removal", due, absences)
    return to_time(begin - shift)


def _reaching_back(plant: Plant, step: Step, time: float) -> tuple[Plant, Step, int]:
    """Calendars begin at time 0, and logs before it. So these begin earlier, by so many ticks."""
    if time >= 0 or not plant.calendars:
        return plant, step, 0
    years = math.ceil(-to_ticks(time) / (_WEEKS_A_YEAR * plant.calendars[0].week))
    earlier = {calendar: calendar.years_earlier(years) for calendar in plant.calendars}
    [shift] = {ticks for _, ticks in earlier.values()}
    own = {unit: earlier[calendar][0] for unit, calendar in step.unit_calendars.items()}
    plant = plant.with_calendars(lambda calendar: earlier[calendar][0])
    return plant, replace(step, unit_calendars=own), shift
