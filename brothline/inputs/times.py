"""Durations and moments as users write them."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from brothline.inputs.spoken_dates import spoken_date
from brothline.plantmodel.clock import MAX_TIME

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
SPELLINGS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("d", "day", "days"), "d"),
}
_DURATION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*([a-z]*)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)? (?:min|h|d)")  # as `spoken` writes it


@dataclass(frozen=True)
class Calendar:
    """Turns what a file says into numbers in the scenario's time unit. Raises ValueError.

    With a `zone`, times are the hours that really pass, across clock changes too.
    """

    time_unit: str = "h"
    start: datetime | None = None
    zone: str | None = None

    def duration(self, value: object) -> float:
        if isinstance(value, str) and (match := _DURATION.fullmatch(value.strip().lower())):
            unit = SPELLINGS.get(match[2] or self.time_unit)
            if unit is not None:
                return _in_range(float(match[1]) * SECONDS[unit] / SECONDS[self.time_unit])
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError('is not a time. Write a number, or text such as "90 min" or "2.5 d"')
        return _in_range(value)

    def moment(self, value: object, end_of_day: bool = False) -> float:
        """A date alone is the midnight that starts the day or, for a due date, that ends it."""
        written = parse_date(value)
        if written is None:
            if isinstance(value, str) and not _DURATION.fullmatch(value.strip().lower()):
                raise ValueError(
                    'is not a time. Write a number, "2.5 d", or a date such as 2027-03-04'
                )
            return self.duration(value)
        if self.start is None:
            raise ValueError("is a date, so the scenario needs a `start`")
        try:
            if not isinstance(written, datetime):
                written = datetime.combine(written + timedelta(days=end_of_day), time())
                written = written.replace(tzinfo=ZoneInfo(self.zone)) if self.zone else written
            seconds = (self.instant(written) - self.instant(self.start)).total_seconds()
        except OverflowError:
            seconds = math.inf
        return _in_range(seconds / SECONDS[self.time_unit])

    def instant(self, written: datetime) -> datetime:
        clock = ZoneInfo(self.zone) if self.zone else self.start and self.start.tzinfo
        if written.tzinfo is not None:
            if not clock:
                raise ValueError("has a time zone, so the scenario needs a `time_zone`")
            return written.astimezone(UTC)
        if not clock:
            return written
        first, second = (
            written.replace(tzinfo=clock, fold=fold).astimezone(UTC) for fold in (0, 1)
        )
        if first != second:
            how = "comes twice" if first < second else "does not exist"
            raise ValueError(
                f"{how} in {self.zone}, as the clocks change. Add its offset, as in +01:00"
            )
        return first

    def date_of(self, time: float) -> datetime:
        """On the plant's clock, to the second. It carries an offset if the scenario has one."""
        assert self.start is not None
        when = self.instant(self.start) + timedelta(seconds=round(time * SECONDS[self.time_unit]))
        clock = ZoneInfo(self.zone) if self.zone else self.start.tzinfo
        return when.astimezone(clock) if clock else when

    def spoken(self, time: float, with_year: bool = False) -> str:
        """As a planner says it: "Thu 4 Mar 14:00", or else a number with the time unit.

        A date in another year than `start` has its year. An hour that comes twice has its offset.
        """
        if self.start is not None:
            with suppress(OverflowError):
                when = self.date_of(time)
                comes_twice = when.replace(fold=1 - when.fold).utcoffset() != when.utcoffset()
                clock = when.isoformat(timespec="minutes").partition("T")[2]
                return f"{self.spoken_day(when, with_year)} {clock if comes_twice else clock[:5]}"
        return f"{round(time, 2):,.10g} {self.time_unit}"

    def spoken_day(self, day: date, with_year: bool = False) -> str:
        has_year = with_year or day.year != self.date_of(0).year
        return f"{day:%a} {day.day} {day:%b}{f' {day.year}' * has_year}"

    def coming(self, value: object, now: float, may_be_past: bool = False) -> object:
        """Rewrite a time as `spoken` gives it, or a weekday, so that `moment` reads it.

        A weekday, as in "Thu" or "Thursday 14:00", is the next one that is not before now. If
        the time `may_be_past`, today's weekday means today at any hour. Other values stay.
        """
        if not isinstance(value, str):
            return value
        if _GROUPED.fullmatch(value.strip()):
            return value.replace(",", "")
        if self.start is None:
            return value
        today = self.date_of(now).replace(tzinfo=None)
        earliest = datetime.combine(today, time()) if may_be_past else today
        return spoken_date(value, earliest, self.date_of(0).year) or value

    def nearest(self, written: datetime, near: float) -> float:
        """The time of a reading of the plant's clock, which is never refused as the clocks change.

        Of an hour that comes twice, the one nearer to `near` is taken. An hour that is skipped
        counts as the hour after it.
        """
        if not self.zone:
            return self.moment(written)
        zone = ZoneInfo(self.zone)
        first, second = (self.moment(written.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        return second if first < second and abs(second - near) < abs(first - near) else first

    def shown(self, time: float) -> str:
        """For a message: the number, and its date if there is one."""
        if self.start is not None:
            with suppress(OverflowError):
                return f"{time:g} ({self.date_of(time):%a %Y-%m-%d %H:%M})"
        return f"{time:g}"


def parse_date(value: object) -> date | None:
    """The date, or date and time, that the value is or spells in ISO 8601; else None."""
    if isinstance(value, date):
        return value
    if not isinstance(value, str) or not _DATE.match(text := value.strip()):
        return None
    try:
        return date.fromisoformat(text) if _DATE.fullmatch(text) else datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            "is not a valid date. Write it as 2027-03-04 or 2027-03-04 06:00"
        ) from None


def _in_range(value: float) -> float:
    if abs(value) > MAX_TIME or math.isnan(value):
        raise ValueError(f"must be a finite time, of at most {MAX_TIME:,.0f} time units")
    return float(value)
