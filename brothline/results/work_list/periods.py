"""The days or shifts into which a work list is cut, on the plant's clock."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from heapq import merge
from itertools import count, pairwise
from zoneinfo import ZoneInfo

from brothline.inputs import arguments
from brothline.inputs.times import SECONDS
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.shifts import DAY, Span
from brothline.scenario.scenario import Scenario

By = str | Sequence[str]  # "day", "shift", or the clock times at which shifts change

_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)")
_WEEK = 7  # days
_ADVICE = 'Give the times at which shifts change, as in "06:00,14:00,22:00"'


class Periods:
    """Without a `start`, time 0 is a midnight."""

    def __init__(self, scenario: Scenario, by: By) -> None:
        arguments.require("work list", by, str | list | tuple, '"day", "shift" or clock times')
        self._calendar = scenario.calendar
        self._changes = _changes_by_weekday(scenario, by)
        self._dated_changes = _dated_changes(scenario) if by == "shift" else []
        self.noun = "day" if by == "day" else "shift"

    def since(self, moment: float) -> Iterator[Span]:
        """The period that holds this moment, and all after it."""
        first = self._day_of(moment) - _WEEK  # a week has at least one change
        weekly = (time for day in count(first) for time in self._changes_on(day))
        changes = merge(weekly, self._dated_changes)
        # Where the clock skips an hour, two changes can fall together.
        return (span for span in pairwise(changes) if span[1] > max(moment, span[0]))

    def _day_of(self, moment: float) -> int:
        if self._calendar.start is None:
            return int(moment * SECONDS[self._calendar.time_unit] // DAY)
        return self._calendar.date_of(moment).toordinal()

    def _changes_on(self, day: int) -> list[float]:
        calendar = self._calendar
        if calendar.start is None:
            return [(day * DAY + s) / SECONDS[calendar.time_unit] for s in self._changes[0]]
        if not 1 < day < date.max.toordinal():
            return [float("-inf") if day <= 1 else float("inf")]
        clock = ZoneInfo(calendar.zone) if calendar.zone else calendar.start.tzinfo
        midnight = datetime.combine(date.fromordinal(day), time(), clock)
        origin = calendar.instant(calendar.start)
        instants = (
            calendar.instant(midnight + timedelta(seconds=seconds))
            for seconds in self._changes[midnight.weekday()]
        )
        return sorted(
            (own - origin).total_seconds() / SECONDS[calendar.time_unit] for own in instants
        )


def _changes_by_weekday(scenario: Scenario, by: By) -> list[list[int]]:
    """From Monday on, in seconds since midnight."""
    if by == "day":
        return [[0]] * _WEEK
    if by == "shift":
        return _of_calendars(scenario)
    texts = by.split(",") if isinstance(by, str) else by
    matches = [_CLOCK.fullmatch(str(text).strip()) for text in texts]
    if not matches or not all(matches):
        raise InputError(f'work list: {arguments.shown(by)} is not "day" or "shift". {_ADVICE}.')
    seconds = {int(m[1]) * SECONDS["h"] + int(m[2]) * SECONDS["min"] for m in matches if m}
    return [sorted(seconds)] * _WEEK


def _dated_changes(scenario: Scenario) -> list[float]:
    """When the hours begin and end that a calendar opens or closes on a certain date."""
    times: set[float] = set()
    for calendar in scenario.plant.calendars:
        dated = calendar.open_hours + calendar.closed_hours
        times.update(to_time(calendar.ticks_at(end)) for hours in dated for end in hours)
    return sorted(times)


def _of_calendars(scenario: Scenario) -> list[list[int]]:
    """A shift changes whenever the hours of any calendar begin or end."""
    changes: list[set[int]] = [set() for _ in range(_WEEK)]
    for calendar in scenario.plant.calendars:
        for hours in calendar.hours:
            for seconds in (hours.begin, hours.end):
                changes[(hours.weekday + seconds // DAY) % _WEEK].add(seconds % DAY)
    if not any(changes):
        raise InputError(f"work list: {scenario.name} has no calendars with shifts. {_ADVICE}.")
    return [sorted(own) for own in changes]
