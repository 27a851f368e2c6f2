"""Weekly working hours on the local clock, as spans of the scenario's time."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from plantmodel.clock import NEVER, TICKS_PER_UNIT, to_ticks, to_time

DAY = 86_400  # seconds
MOST_YEARS = 64  # a calendar counts as closed from then on, so that every walk through it ends
_DAYS_A_YEAR = 366
_WEEKS_A_YEAR = 53
_FIRST_DAY = 2  # of those that `date` counts, the first that every zone can convert

Span = tuple[float, float]


class WeeklyHours(NamedTuple):
    weekday: int  # of the day on which they begin; Monday is 0
    begin: int  # seconds on the clock since that day's midnight
    end: int  # likewise, so it is above `DAY` for hours that cross midnight


@dataclass(frozen=True)
class ShiftCalendar:
    """When a stage or a part of a crew works. Times are in time units, unless they are ticks.

    A clock time that is skipped counts by the offset before the change. One that comes twice counts
    the first time.
    """

    name: str
    hours: tuple[WeeklyHours, ...]
    closed: tuple[tuple[date, date], ...]  # the first and the last day of each range
    start: datetime  # time 0
    zone: str | None = None
    unit_seconds: int = 3600

    def __hash__(self) -> int:
        """Each look at its hours hashes it, so only the name counts here. Equality is whole."""
        return hash(self.name)

    def edges(self, until: int) -> tuple[int, ...]:
        """In ticks: an opening, its closing, the next opening, and so on. Whole up to `until`."""
        year = _DAYS_A_YEAR * DAY * TICKS_PER_UNIT // self.unit_seconds
        # Doubling keeps the number of cached tables small.
        return _edges(self, min(MOST_YEARS, 1 << (max(0, until) // year).bit_length()))

    def closed_ticks(self, since: int, until: int) -> Iterator[tuple[int, int]]:
        """The closed spans that overlap [since, until), cut to it."""
        edges = self.edges(until)
        for index in range((bisect_right(edges, since) + 1) // 2 * 2, len(edges) + 1, 2):
            begin = max(since, edges[index - 1]) if index else since
            if begin >= until:
                return
            yield begin, min(until, edges[index]) if index < len(edges) else until

    def open_ticks(self, since: int, until: int) -> Iterator[tuple[int, int]]:
        """The open spans that overlap [since, until), cut to it."""
        edges = self.edges(until)
        for index in range(bisect_right(edges, since) // 2 * 2, len(edges), 2):
            if (begin := max(since, edges[index])) >= until:
                return
            yield begin, min(until, edges[index + 1])

    def finish_ticks(self, start: int, work: int) -> int:
        """When so much work is done, with stops in closed hours; NEVER if the calendar ends."""
        reach = start + work
        while work > 0:
            for begin, end in self.open_ticks(start, reach):
                if end - begin >= work:
                    return begin + work
                work -= end - begin
            if reach >= NEVER:
                return NEVER
            start, reach = reach, min(NEVER, reach + 2 * (reach - start))
        return start

    def next_open(self, since: int) -> int:
        """In ticks, the first open moment from then on; NEVER if there is none."""
        edges = self.edges(since)
        passed = bisect_right(edges, since)
        if passed < len(edges):
            return since if passed % 2 else edges[passed]
        finish = self.finish_ticks(since, 1)
        return finish - 1 if finish < NEVER else NEVER

    def start_ticks(self, finish: int, work: int, least: int) -> int:
        """The first start from which so much work ends at `finish` or later.

        Work that must end after a closure has `least` left to do then, since none would not do.
        """
        if not any(self.open_ticks(finish - 1, finish)):
            finish = self.finish_ticks(finish, min(least, work))
        edges = self.edges(finish)
        for index in range((bisect_right(edges, finish - 1) - 1) // 2 * 2, -1, -2):
            end = min(finish, edges[index + 1])
            if end - edges[index] >= work:
                return end - work if finish < NEVER else NEVER
            work -= end - edges[index]
        return 0

    @cached_property
    def settled(self) -> int:
        """In ticks, a time after all its closed days. From then on one week is like the next."""
        last = max((last for _, last in self.closed), default=self.start.date())
        days = min((last - self.start.date()).days + 3, MOST_YEARS * _DAYS_A_YEAR)
        return max(0, days) * self.week // 7

    @cached_property
    def week(self) -> int:
        """In ticks."""
        return 7 * DAY * TICKS_PER_UNIT // self.unit_seconds

    @cached_property
    def minute(self) -> int:
        """In ticks. Plans have no shorter stretch of work, which rounding could lose."""
        return 60 * TICKS_PER_UNIT // self.unit_seconds

    @cached_property
    def open_a_week(self) -> int:
        """In ticks, in a week without closed days."""
        spans = self.open_ticks(self.settled, self.settled + self.week)
        return sum(end - begin for begin, end in spans)

    @cached_property
    def spacing(self) -> int:
        """In ticks: any two of its edges lie a multiple of this apart, across clock changes too."""
        edges = self.edges(self.settled + _WEEKS_A_YEAR * self.week)
        return math.gcd(self.week, *(edge - edges[0] for edge in edges))

    def years_earlier(self, years: int) -> tuple["ShiftCalendar", int]:
        """The same hours from an earlier time 0, and the ticks from that one to this one's."""
        days = min(years * _DAYS_A_YEAR, self.start.toordinal() - _FIRST_DAY)
        earlier = replace(self, start=self.start - timedelta(days=days))
        seconds = round(_local_start(self).timestamp() - _local_start(earlier).timestamp())
        return earlier, seconds * (TICKS_PER_UNIT // self.unit_seconds)

    def closures(self, since: float, until: float) -> Iterator[Span]:
        return _as_times(self.closed_ticks(to_ticks(since), to_ticks(until)))

    def openings(self, since: float, until: float) -> Iterator[Span]:
        return _as_times(self.open_ticks(to_ticks(since), to_ticks(until)))

    def finish(self, start: float, work: float) -> float:
        return to_time(self.finish_ticks(to_ticks(start), to_ticks(work)))

    def open_time(self, since: float, until: float) -> float:
        return sum(end - begin for begin, end in self.openings(since, until))


class Shift(NamedTuple):
    """Members of a crew who are present only in the hours of a calendar."""

    size: int
    calendar: ShiftCalendar


def _as_times(spans: Iterator[tuple[int, int]]) -> Iterator[Span]:
    return ((to_time(begin), to_time(end)) for begin, end in spans)


@lru_cache(maxsize=256)  # not on the calendar itself, which is copied for each call of a policy
def _edges(calendar: ShiftCalendar, years: int) -> tuple[int, ...]:
    edges: list[int] = []
    for begin, end in sorted(_spans(calendar, years)):
        if edges and begin <= edges[-1]:
            edges[-1] = max(end, edges[-1])
        elif begin < end:
            edges += begin, end
    return tuple(edges)


def _local_start(calendar: ShiftCalendar) -> datetime:
    start = calendar.start
    clock = ZoneInfo(calendar.zone) if calendar.zone else start.tzinfo or UTC
    return start.astimezone(clock) if start.tzinfo else start.replace(tzinfo=clock)


def _spans(calendar: ShiftCalendar, years: int) -> Iterator[tuple[int, int]]:
    """In ticks, each day's hours on their own."""
    start = _local_start(calendar)
    clock = start.tzinfo
    ticks_a_second = TICKS_PER_UNIT // calendar.unit_seconds

    def ticks(day: date, seconds: int) -> int:
        moment = datetime.combine(day, time(), clock) + timedelta(seconds=seconds)
        return round(moment.timestamp() - start.timestamp()) * ticks_a_second

    # Yesterday's night shift may still be at work. The last days of `date` cannot be converted.
    first = max(_FIRST_DAY, start.toordinal() - 1)
    last = min(first + years * _DAYS_A_YEAR + 3, date.max.toordinal() - 3)
    closed = {
        number
        for since, until in calendar.closed
        for number in range(max(first, since.toordinal()), min(last, until.toordinal()) + 1)
    }
    for day in (date.fromordinal(n) for n in range(first, last + 1) if n not in closed):
        for hours in calendar.hours:
            if hours.weekday == day.weekday():
                yield ticks(day, hours.begin), ticks(day, hours.end)
