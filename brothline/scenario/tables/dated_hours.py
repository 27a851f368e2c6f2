"""The entries of a calendar's `closed` and `open`: whole days, or hours on certain dates."""

import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from brothline.inputs.times import parse_date
from brothline.plantmodel.shifts import DatedHours
from brothline.scenario.tables.weekly_hours import DASH, ISO_DATE, hours_of_a_day

_ADVICE = (
    'Write a date such as 2027-03-26, a range such as "2027-12-24..2027-12-31", or hours such as '
    '"2027-03-26 12:00-22:00" or "2027-03-26 12:00..2027-03-29 06:00"'
)
_TO = rf"(?:{DASH.pattern}|\s*/\s*)"
_RANGE = re.compile(rf"({ISO_DATE}.*?){_TO}({ISO_DATE}.*)", re.IGNORECASE)
_HOURS_OF_A_DAY = re.compile(rf"({ISO_DATE})[ tT,]+(\d.*?(?:{DASH.pattern})\w.*)")
_END_OF_DAY = re.compile(rf"({ISO_DATE})[ tT]+24:00(?::00)?")
_YEARS = range(2, 9999)  # the first and the last of `date` cannot be converted in every zone


class DatedEntry(NamedTuple):
    """Its two ends. An end that is a date alone includes that whole day."""

    first: date
    last: date

    @property
    def is_whole_days(self) -> bool:
        return not any(isinstance(end, datetime) for end in self)

    @property
    def hours(self) -> DatedHours:
        return _moment(self.first, 0), _moment(self.last, 1)

    def __str__(self) -> str:
        if self.is_whole_days:
            return str(self.first) if self.first == self.last else f"{self.first}..{self.last}"
        return "..".join(str(end) for end in self.hours)


def dated_entry(value: object) -> DatedEntry:
    """Raises ValueError."""
    ends = [_end(written) for written in _written_ends(value)]
    entry = DatedEntry(ends[0], ends[-1])
    if entry.is_whole_days:
        if entry.last < entry.first:
            raise ValueError("ends before it begins")
        return entry
    if len(ends) == 1:
        raise ValueError(f"has a time of day, but does not say until when. {_ADVICE}")
    require_usual_years(entry)
    since, until = entry.hours
    if (since.tzinfo is None) != (until.tzinfo is None):
        raise ValueError("has a time zone at one end only. Give one at both ends, or at neither")
    if until <= since:
        raise ValueError("must end after it begins")
    return entry


def require_usual_years(entry: DatedEntry) -> None:
    if any(end.year not in _YEARS for end in entry):
        raise ValueError(f"must lie in the years {_YEARS[0]} to {_YEARS[-1]}")


def _written_ends(value: object) -> list[object]:
    if isinstance(value, dict) and set(value) in ({"from", "to"}, {"start", "end"}):
        return [value.get("from", value.get("start")), value.get("to", value.get("end"))]
    if isinstance(value, list) and len(value) == 2:
        return value
    if not isinstance(value, str):
        return [value]
    if match := _RANGE.fullmatch(value.strip()):
        return list(match.groups())
    if match := _HOURS_OF_A_DAY.fullmatch(value.strip()):
        day = _end(match[1])
        require_usual_years(DatedEntry(day, day))
        return [_moment(day, 0) + timedelta(seconds=own) for own in hours_of_a_day(match[2])]
    return [value]


def _end(written: object) -> date:
    if isinstance(written, str) and (match := _END_OF_DAY.fullmatch(written.strip())):
        written = match[1]
    try:
        end = parse_date(written)
    except ValueError:
        end = None
    if end is None:
        raise ValueError(f"is not a date. {_ADVICE}")
    return end


def _moment(end: date, days_later: int) -> datetime:
    if isinstance(end, datetime):
        return end
    return datetime.combine(end + timedelta(days=days_later), time())
