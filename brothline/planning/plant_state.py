"""The state of a running plant, from the arguments `progress`, `now` and `down`."""

import re
import warnings
from collections.abc import Mapping
from datetime import date

from brothline.formats.progress.reader import read_progress
from brothline.inputs import arguments
from brothline.inputs.arguments import plain
from brothline.inputs.faults import undefined
from brothline.inputs.times import Calendar
from brothline.io.disk.text import File, FileCopy
from brothline.io.tabular.names import match_name
from brothline.planning.replanning import with_assumed_setups
from brothline.plantmodel.errors import BrothlineWarning, InputError
from brothline.plantmodel.in_progress.records import Records, UnitDown
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.shifts import MOST_YEARS
from brothline.scenario.disruptions.base import in_striking_order
from brothline.scenario.downtime_ends import FURTHER_NOTICE
from brothline.scenario.scenario import Scenario, note_running_orders

Time = float | str | date
Down = Mapping[str, Time | tuple[Time, Time | None] | None]

_RANGE = re.compile(r"\.\.|\s+to\s+")


def read_records(
    scenario: Scenario, progress: str | File, now: Time, down: Down | None, old: Plan | None = None
) -> Records:
    time = arguments.moment("now", now, scenario.calendar)
    if scenario.plant.calendars and time >= MOST_YEARS * scenario.calendar.duration("365 d"):
        raise InputError(f"now: calendars end {MOST_YEARS} years after `start`. Move `start` on.")
    units = units_down(scenario, down, time)
    file = progress if isinstance(progress, FileCopy) else arguments.path("progress", progress)
    records = read_progress(file, scenario, time, units, old)
    return with_assumed_setups(scenario, records, old)


def starting_records(
    scenario: Scenario,
    progress: str | File | None,
    now: Time | None,
    down: Down | None,
    plan: Plan | None = None,
) -> Records | None:
    """For a run. None if it starts from an empty plant."""
    if progress is None and now is None and down is None:
        note_running_orders(scenario)
        return None
    if progress is None or now is None:
        raise InputError("to start from a running plant, give both `progress` and `now`.")
    records = read_records(scenario, progress, now, down, plan)
    if past := [e for e in in_striking_order(scenario.disruptions) if e.at < records.now]:
        left_out = f"{len(past)} scripted disruption(s) before now are left out"
        warnings.warn(f"{left_out}: the progress file says what happened.", BrothlineWarning, 3)
    return records


def units_down(scenario: Scenario, down: Down | None, now: float) -> dict[str, UnitDown]:
    arguments.require("down", down, Mapping | None, "a dictionary of units and times")
    units = scenario.plant.units
    found = {}
    for written, times in (down or {}).items():
        if (unit := match_name(str(written), units)) is None:
            raise InputError(f"down: {undefined('unit', written, units)}")
        if unit in found:
            raise InputError(f"down: {unit} is given twice.")
        found[unit] = _unit_down(f"down, {unit}", times, scenario.calendar, now)
    return found


def _unit_down(name: str, times: object, calendar: Calendar, now: float) -> UnitDown:
    parts = _RANGE.split(times, maxsplit=1) if isinstance(times, str) else times
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    if len(parts) not in (1, 2):
        raise InputError(f"{name}: give when it is back, or when it failed and when it is back.")
    failed, expected = [None, *parts][-2:]
    since = None if _is_open(failed) else _moment(name, failed, calendar)
    back = None if _is_open(expected) else _moment(name, expected, calendar)
    if since is not None and since > now:
        advice = "An outage that is still to come belongs in the scenario's `downtime`"
        raise InputError(f"{name}: it cannot have failed at {failed!r}, after now. {advice}.")
    if back is not None and back <= (now if since is None else since):
        limit = "now" if since is None else "its failure"
        raise InputError(
            f"{name}: {expected!r} is not after {limit}. Give the time it is expected back."
        )
    return UnitDown(since, back)


def _is_open(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in ("", "?", *FURTHER_NOTICE)
    return value is None


def _moment(name: str, value: object, calendar: Calendar) -> float:
    """A unit may have failed before time 0."""
    try:
        return calendar.moment(plain(value))
    except ValueError as error:
        raise InputError(f"{name}: {arguments.shown(value)} {error}.") from None
