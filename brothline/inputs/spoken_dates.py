"""Reading dates as a planner says them: "Thu 14:00", "Thu 4 Mar 14:00" or "4 March 2028"."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_SPOKEN = re.compile(
    r"""
    (?: (?P<weekday> [a-z]{3,9} ) [ ] )?
    (?: (?P<iso> \d{4}-\d\d-\d\d ) [ ]
      | (?P<day> \d\d? ) [ ] (?P<month> [a-z]{3,9} ) [ ] (?: (?P<year> \d{4} ) [ ] )? )?
    (?: (?P<hour> [01]?\d | 2[0-3] ) : (?P<minute> [0-5]\d ) [ ]?
        (?: (?P<offset> [-+]\d\d:\d\d ) [ ] )? )?
    """,
    re.VERBOSE,
)


def spoken_date(text: str, earliest: datetime, usual_year: int) -> str | None:
    """In ISO 8601, or None if the text is no such date. Raises ValueError if there is no such day.

    A weekday without a date is the first one from `earliest` on. A date without a year is the
    nearest one, unless its weekday shows that it is in the `usual_year`, which is never spoken.
    """
    match = _SPOKEN.fullmatch(" ".join(text.lower().replace(",", " ").split()) + " ")
    if not match or not (match["weekday"] or match["month"]):
        return None
    weekday, month = _position(match["weekday"], _WEEKDAYS), _position(match["month"], _MONTHS)
    if (match["weekday"] and weekday is None) or (match["month"] and month is None):
        return None
    clock = time(int(match["hour"] or 0), int(match["minute"] or 0))
    if match["iso"]:
        year, *rest = map(int, match["iso"].split("-"))
        days = _days([year], *rest)
    elif month is None:
        week = (earliest.date() + timedelta(days=ahead) for ahead in range(8))
        days = [day for day in week if datetime.combine(day, clock) >= earliest]
    elif match["year"]:
        days = _days([int(match["year"])], month + 1, int(match["day"]))
    else:
        years = [earliest.year - 1, earliest.year, earliest.year + 1]
        around = _days(years, month + 1, int(match["day"]))
        days = sorted(around, key=lambda day: abs(day - earliest.date()))[:1]
        if weekday is not None:
            days = _days([usual_year], month + 1, int(match["day"])) + days
    if not days:
        raise ValueError("is not a valid date, as that month has no such day")
    day = next((day for day in days if weekday in (None, day.weekday())), None)
    if day is None:
        day = days[-1]
        raise ValueError(f"names the wrong weekday: {day.day} {day:%B %Y} is a {day:%A}")
    return f"{day} {clock:%H:%M}{match['offset'] or ''}" if match["hour"] else str(day)


def _position(word: str | None, names: tuple[str, ...]) -> int | None:
    return next((at for at, name in enumerate(names) if word and name.startswith(word)), None)


def _days(years: list[int], month: int, day: int) -> list[date]:
    """That day, in each of the years that has it."""
    found = []
    for year in years:
        with suppress(ValueError):
            found.append(date(year, month, day))
    return found
