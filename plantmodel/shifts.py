"""Working hours on the local clock, as spans of the scenario's time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple
from zoneinfo import ZoneInfo

from brothline.plantmodel.clock import NEVER, TICKS_PER_UNIT, to_ticks, to_time

DAY = 86_400  # seconds
MOST_YEARS = 64  # a calendar counts as closed from then on, so that every walk through it ends
_DAYS_A_YEAR = 366
_WEEKS_A_YEAR = 53
_FIRST_DAY = 2  # of those that `date` counts, the first that every zone can convert

Span = tuple[float, float]
DatedHours = tuple[datetime, datetime]  # on the local clock, unless they have an offset
Ticks = tuple[int, int]


class WeeklyHours(NamedTuple):
    weekday: int  # of the day on which they begin; Monday is 0
    begin: int  # seconds on the clock since that day's midnight
    end: int  # likewise, so it is above `DAY` for hours that cross midnight


@dataclass(frozen=True)
class ShiftCalendar:
    """When a stage or a part of a crew works. Times are in time units, unless they are ticks.

    A clock time that is skipped counts by the offset before the change. One that comes twice counts
    the first time.

    Attributes:
        hours: Those of an ordinary week.
        closed: The first and the last day of each range of closed days.
        start: Time 0.
        closed_hours: Dated hours that are closed.
        open_hours: Dated hours that are open. Where such hours overlap closed ones, or closed days,
            the shorter entry wins.
        within: Other calendars that must be open too.
    """

    name: str
    hours: tuple[WeeklyHours, ...]
    closed: tuple[tuple[date, date], ...]
    start: datetime
    zone: str | None = None
    unit_seconds: int = 3600
    closed_hours: tuple[DatedHours, ...] = ()
    open_hours: tuple[DatedHours, ...] = ()
    within: tuple["ShiftCalendar", ...] = ()

    def __hash__(self) -> int:
        """Each look at its hours hashes it, so only the name counts here. Equality is whole."""
        return hash(self.name)

    def edges(self, until: int) -> tuple[int, ...]:
        """In ticks: an opening, its closing, the next opening, and so on. Whole up to `until`."""
        return _edges(self, self._years_to_list(until))

    def _years_to_list(self, until: int) -> int:
        """A power of two, which keeps the number of cached tables small."""
        return min(MOST_YEARS, 1 << (max(0, until) // self.year).bit_length())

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
        if work <= 0:
            return start
        years = self._years_to_list(start + work)
        while True:
            edges, worked = _open_time_table(self, years)
            passed = bisect_right(edges, start)
            target = worked[passed // 2] + (start - edges[passed - 1] if passed % 2 else 0) + work
            last = bisect_left(worked, target)  # how many openings it takes
            finish = edges[2 * last - 1] - (worked[last] - target) if last < len(worked) else NEVER
            if finish < years * self.year or years == MOST_YEARS:
                return finish
            years *= 2

    def longest_elapsed(self, work: int) -> int:
        """In ticks, the longest that so much work takes with its stops, whenever it begins."""
        until = self.settled + _WEEKS_A_YEAR * self.week  # a year has both clock changes
        # Work takes longest if it is due just as the hours close.
        closings = [closes for closes, _ in self.closed_ticks(0, until)]
        return max([work, *(self.finish_ticks(closes, work) - closes for closes in closings)])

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
        """In ticks, a time after all its dated entries. From then on one week is like the next."""
        dates = [last for _, last in self.closed]
        dates += [until.date() for _, until in self.closed_hours + self.open_hours]
        last = max(dates, default=self.start.date())
        days = min((last - self.start.date()).days + 3, MOST_YEARS * _DAYS_A_YEAR)
        return max([max(0, days) * self.week // 7, *(other.settled for other in self.within)])

    @cached_property
    def week(self) -> int:
        """In ticks."""
        return 7 * DAY * TICKS_PER_UNIT // self.unit_seconds

    @cached_property
    def year(self) -> int:
        """In ticks, a leap year."""
        return _DAYS_A_YEAR * DAY * TICKS_PER_UNIT // self.unit_seconds

    @cached_property
    def minute(self) -> int:
        """In ticks. Plans have no shorter stretch of work, which rounding could lose."""
        return 60 * TICKS_PER_UNIT // self.unit_seconds

    @cached_property
    def open_a_week(self) -> int:
        """In ticks, in a week without dated entries."""
        spans = self.open_ticks(self.settled, self.settled + self.week)
        return sum(end - begin for begin, end in spans)

    @cached_property
    def spacing(self) -> int:
        """In ticks: any two of its edges lie a multiple of this apart, across clock changes too."""
        edges = self.edges(self.settled + _WEEKS_A_YEAR * self.week)
        return math.gcd(self.week, *(edge - edges[0] for edge in edges))

    @cached_property
    def local_start(self) -> datetime:
        """Time 0 on the local clock."""
        start = self.start
        clock = ZoneInfo(self.zone) if self.zone else start.tzinfo or UTC
        return start.astimezone(clock) if start.tzinfo else start.replace(tzinfo=clock)

    def ticks_at(self, moment: datetime) -> int:
        """A moment without an offset is on the local clock."""
        local = moment if moment.tzinfo else moment.replace(tzinfo=self.local_start.tzinfo)
        seconds = round(local.timestamp() - self.local_start.timestamp())
        return seconds * (TICKS_PER_UNIT // self.unit_seconds)

    def years_earlier(self, years: int) -> tuple["ShiftCalendar", int]:
        """The same hours from an earlier time 0, and the ticks from that one to this one's."""
        days = min(years * _DAYS_A_YEAR, self.start.toordinal() - _FIRST_DAY)
        within = tuple(other.years_earlier(years)[0] for other in self.within)
        earlier = replace(self, start=self.start - timedelta(days=days), within=within)
        return earlier, earlier.ticks_at(self.local_start)

    def closures(self, since: float, until: float) -> Iterator[Span]:
        return _as_times(self.closed_ticks(to_ticks(since), to_ticks(until)))

    def openings(self, since: float, until: float) -> Iterator[Span]:
        return _as_times(self.open_ticks(to_ticks(since), to_ticks(until)))

    def finish(self, start: float, work: float) -> float:
        return to_time(self.finish_ticks(to_ticks(start), to_ticks(work)))

    def open_time(self, since: float, until: float) -> float:
        return sum(end - begin for begin, end in self.openings(since, until))


def common_hours(calendars: Iterable[ShiftCalendar]) -> ShiftCalendar | None:
    """The calendar that is open when all of these are. Without any there is no limit: None."""
    distinct = sorted(set(calendars), key=lambda calendar: calendar.name)
    if len(distinct) < 2:
        return distinct[0] if distinct else None
    name = " and ".join(calendar.name for calendar in distinct)
    return replace(distinct[0], name=name, within=tuple(distinct[1:]))


def always_open(like: ShiftCalendar) -> ShiftCalendar:
    """A calendar on the same clock that never closes."""
    week = tuple(WeeklyHours(day, 0, DAY) for day in range(7))
    return replace(
        like, name="always", hours=week, closed=(), closed_hours=(), open_hours=(), within=()
    )


class Shift(NamedTuple):
    """Members of a crew who are present only in the hours of a calendar."""

    size: int
    calendar: ShiftCalendar


def _as_times(spans: Iterator[tuple[int, int]]) -> Iterator[Span]:
    return ((to_time(begin), to_time(end)) for begin, end in spans)


@lru_cache(maxsize=256)  # not on the calendar itself, which is copied for each call of a policy
def _edges(calendar: ShiftCalendar, years: int) -> tuple[int, ...]:
    spans = _open_spans(calendar, years)
    for other in calendar.within:
        spans = _without(spans, _without(spans, _open_spans(other, years)))
    return tuple(edge for span in spans for edge in span)


@lru_cache(maxsize=256)
def _open_time_table(calendar: ShiftCalendar, years: int) -> tuple[tuple[int, ...], list[int]]:
    """The edges, and the open time in the first 0, 1, 2, ... of their openings."""
    edges = calendar.edges(years * calendar.year - 1)
    lengths = (closes - opens for opens, closes in zip(edges[::2], edges[1::2], strict=True))
    return edges, list(accumulate(lengths, initial=0))


def _open_spans(calendar: ShiftCalendar, years: int) -> list[Ticks]:
    """Its weekly hours and its dated entries together, in order."""
    start, ticks = calendar.local_start, calendar.ticks_at

    def on_day(ordinal: int, seconds: int = 0) -> int:
        midnight = datetime.combine(date.fromordinal(ordinal), time())
        return ticks(midnight + timedelta(seconds=seconds))

    # Yesterday's night shift may still be at work. The last days of `date` cannot be converted.
    first = max(_FIRST_DAY, start.toordinal() - 1)
    last = min(first + years * _DAYS_A_YEAR + 3, date.max.toordinal() - 3)
    ranges = [
        range(max(first, since.toordinal()), min(last, until.toordinal()) + 1)
        for since, until in calendar.closed
    ]
    closed_days = {day for days in ranges for day in days}
    weekly = joined(
        (on_day(day, hours.begin), on_day(day, hours.end))
        for day in range(first, last + 1)
        if day not in closed_days
        for hours in calendar.hours
        if hours.weekday == (day - 1) % 7  # the first day of `date` is a Monday
    )
    closures = [(ticks(since), ticks(until)) for since, until in calendar.closed_hours]
    spans = _without(weekly, joined(closures))
    closures += [(on_day(days.start), on_day(days.stop)) for days in ranges if days]
    for since, until in calendar.open_hours:
        opens, closes = ticks(since), ticks(until)
        shorter = (span for span in closures if span[1] - span[0] < closes - opens)
        listed = max(opens, on_day(first)), min(closes, on_day(last + 1))
        spans += _without(joined([listed]), joined(shorter))
    return joined(spans)


def joined(spans: Iterable[Ticks]) -> list[Ticks]:
    """In order, with those that touch made one, and without empty ones."""
    result: list[Ticks] = []
    for begin, end in sorted(spans):
        if result and begin <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        elif begin < end:
            result.append((begin, end))
    return result


def _without(spans: list[Ticks], gaps: list[Ticks]) -> list[Ticks]:
    """What the gaps leave of the spans. Both are as `joined` gives them."""
    left = []
    for begin, end in spans:
        index = bisect_right(gaps, begin, key=lambda gap: gap[1])
        while index < len(gaps) and gaps[index][0] < end:
            left.append((begin, gaps[index][0]))
            begin = gaps[index][1]
            index += 1
        left.append((begin, end))
    return [(begin, end) for begin, end in left if begin < end]
