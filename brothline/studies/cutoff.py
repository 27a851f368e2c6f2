"""The time at which a run gives up."""

import math
from dataclasses import replace

from brothline.inputs import arguments
from brothline.inputs.times import Calendar
from brothline.plantmodel.clock import MAX_TIME, NEVER, to_ticks, to_time
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.shifts import ShiftCalendar
from brothline.plantmodel.snapshot import Snapshot
from brothline.scenario.scenario import Scenario

_MARGIN = 10  # times the known work: generous, so that only a run that is stuck is cut off
_REPAIRS = 2  # of each kind of random failure, counted as known work


def given_cutoff(cutoff: float | str, calendar: Calendar, now: float) -> float:
    time = arguments.moment("cutoff", cutoff, calendar)
    if time <= now:
        raise InputError(f"cutoff: {cutoff!r} must lie after the start of the run.")
    return time


def default_cutoff(scenario: Scenario, plan: Plan, now: float = 0.0) -> float:
    """Ten times all the known work, after the last disruption that can hold the plant up."""
    plant = scenario.plant
    extra = sum(event.extra_work(plant) for event in scenario.disruptions)
    last = max([now, *(event.holds_up_until() for event in scenario.disruptions)])
    return _cutoff(replace(scenario.snapshot, plan=plan, now=now), extra, last)


def cutoff_after(snapshot: Snapshot) -> float:
    """The same for a run from a snapshot, whose plan may lack some orders."""
    new = [order for order in snapshot.orders if order.id not in snapshot.plan.routes]
    extra = sum(snapshot.plant.lead_time(order.recipe) for order in new)
    last = max([snapshot.now, *snapshot.repairs.values(), *(order.release for order in new)])
    return _cutoff(snapshot, extra, last)


def _cutoff(snapshot: Snapshot, extra_work: float, last: float) -> float:
    plant, plan, now, declared = snapshot.plant, snapshot.plan, snapshot.now, snapshot.uncertainty
    work = max([now, *(operation.free for operation in plan)]) - now
    # However little is left to do, a batch may have to be made again.
    work = max([work, *map(plant.lead_time, {operation.recipe for operation in plan})])
    work += _REPAIRS * sum(failures.mttr for failures in declared.failures) + extra_work
    for stream in declared.arrivals:
        work += math.ceil(stream.expected(now)) * plant.lead_time(stream.recipe)
    last = max(last, declared.last_arrival)
    week = max((to_time(calendar.week) for calendar in plant.calendars), default=0.0)
    span = _MARGIN * (work + max(plant.downtime_cycle, week))
    ends = [_with_closed_days(calendar, last, span) for calendar in plant.calendars]
    return min(_MARGIN * MAX_TIME, max([last + span, *ends]))


def _with_closed_days(calendar: ShiftCalendar, since: float, span: float) -> float:
    """When it has been open for as long as it would be in the span, without any closed days."""
    hours = to_ticks(span) * calendar.open_a_week // calendar.week
    end = (
        calendar.finish_ticks(to_ticks(since), hours)
        if calendar.closed or calendar.closed_hours
        else NEVER
    )
    return to_time(end) if end < NEVER else since + span
