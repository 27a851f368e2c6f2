"""Numbers and dates as people type them in tables. The whole file decides what one cell cannot."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time

from brothline.files.times import parse_date

_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)")
_CLOCK = re.compile(
    r"(?:,?\s+(?:at\s+)?|T)(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,6})\d*)?)?\s*([ap]\.?m\.?)?|\s*([ap]\.?m\.?))"
    r"\s*(Z|UTC|GMT|[-+]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"(\d{1,4})([-./])\s?(\d{1,2})\2\s?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]


def _plain(text: str) -> str:
    return _GROUPING.sub("", text.replace("\u2212", "-"))


def _mark_in(digits: str) -> str | None:
    """The decimal mark that a number proves, if it does. "1,234" proves none."""
    marks = re.findall(r"[.,]", digits)
    if not marks:
        return None
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return None if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits) else marks[0]


class Spellings:
    """`decimal` and `date_order` are the user's settings. Methods raise ValueError."""

    def __init__(
        self,
        cells: Iterable[object],
        separator: str | None,
        decimal: str | None,
        date_order: str | None,
    ) -> None:
        marks, orders = set(), set()
        for cell in cells:
            if not isinstance(cell, str):
                continue
            if parts := _DIGITS.fullmatch(_CLOCK.sub("", _WEEKDAY.sub("", cell))):
                if len(parts[1]) <= 2:
                    orders |= {"dmy"} if int(parts[1]) > 12 or parts[2] == "." else set()
                    orders |= {"mdy"} if int(parts[3]) > 12 else set()
            elif number := _NUMBER.fullmatch(_plain(cell)):
                marks.add(_mark_in(number[1]))
        marks -= {None}
        # A file that is separated by commas writes its fractions with points.
        self._given_decimal = decimal
        self._decimal = decimal or (marks.pop() if len(marks) == 1 else None)
        self._points_are_decimal = separator == ","
        self._date_order = date_order or (orders.pop() if len(orders) == 1 else None)

    def number(self, cell: object) -> object:
        """A number; or a number with its unit, as text in the form that scenarios use."""
        if not isinstance(cell, str) or not (match := _NUMBER.fullmatch(_plain(cell))):
            return cell
        digits = match[1]
        mark = self._given_decimal or _mark_in(digits) or self._decimal
        if mark is None and ("," in digits or ("." in digits and not self._points_are_decimal)):
            raise ValueError('may have a decimal or a thousands mark. Set `decimal` to "." or ","')
        mark = mark or "."
        group = "," if mark == "." else "."
        whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)"
        if not re.fullmatch(rf"[-+]?{whole}([{mark}]\d*)?([eE][-+]?\d+)?", digits):
            raise ValueError(f'is not a number with the decimal mark "{mark}"')
        value = float(digits.replace(group, "").replace(mark, "."))
        return f"{value:f} {match[2]}" if match[2] else value

    def moment(self, cell: object) -> object:
        """A date, a date with a time, or whatever `number` makes of it."""
        if not isinstance(cell, str):
            return cell
        text = _WEEKDAY.sub("", cell)
        clock = _CLOCK.search(text)
        day = self._day(text[: clock.start()] if clock else text)
        if day is None:
            return parse_date(cell) or self.number(cell)
        return day if clock is None else _with_clock(day, clock)

    def _day(self, text: str) -> date | None:
        if parts := _DIGITS.fullmatch(text):
            first, second, third = int(parts[1]), int(parts[3]), int(parts[4])
            if len(parts[1]) == 4:
                return _date(first, second, third)
            if len(parts[4]) not in (2, 4):
                return None
            if self._date_order is None and first != second:
                raise ValueError(
                    'may be day first or month first. Set `date_order` to "dmy" or "mdy"'
                )
            return (
                _date(third, first, second)
                if self._date_order == "mdy"
                else _date(third, second, first)
            )
        words = re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
        numbers = [word for word in words if word.isascii() and word.isdigit()]
        months = [
            n
            for w in words
            for n, name in enumerate(_MONTHS, 1)
            if len(w) > 2 and name.startswith(w)
        ]
        if (len(words), len(numbers), len(months)) != (3, 2, 1):
            return None
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _date(int(year), months[0], int(day))


def _date(year: int, month: int, day: int) -> date:
    try:
        return date(year + 2000 if year < 100 else year, month, day)
    except (ValueError, OverflowError):
        raise ValueError(f"is not a valid date, read as day {day} of month {month}") from None


def _with_clock(day: date, clock: re.Match[str]) -> datetime:
    hour, half = int(clock[1]), (clock[5] or clock[6] or "").lower()
    if half and not 1 <= hour <= 12:
        raise ValueError("is not a valid time of day")
    hour = hour % 12 + 12 * half.startswith("p") if half else hour
    zone = "+00:00" if (clock[7] or "").upper() in ("Z", "UTC", "GMT") else clock[7] or ""
    text = f"{hour:02d}:{clock[2] or '00'}:{clock[3] or '00'}.{clock[4] or '0'}{zone}"
    try:
        if hour == 24 and text.startswith("24:00:00.0"):
            day, text = date.fromordinal(day.toordinal() + 1), "00" + text[2:]
        return datetime.combine(day, time.fromisoformat(text))
    except ValueError:
        raise ValueError("is not a valid time of day") from None
