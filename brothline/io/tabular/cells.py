"""From the cells under one column's headings to a name, a number or a time."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from brothline.inputs.times import SECONDS, SPELLINGS, Calendar
from brothline.io.spreadsheets.inert import undo_inert
from brothline.io.spreadsheets.sheets import Formatted, Outdated, Unreadable, text_of
from brothline.io.tabular.columns import Column
from brothline.io.tabular.headings import AMOUNTS, Heading
from brothline.io.tabular.spellings import (
    Spellings,
    elapsed,
    is_compact_date,
    is_time_of_day,
    on_day,
)

Cells = Sequence[Any]  # one row

BLANKS = {"", "-", "–", "—", "n/a", "na", "nan", "nat", "null", "none"}
# What a spreadsheet leaves in a CSV file for an error, or for a column that was too narrow.
_ERROR = re.compile(
    r"#(N/A|NV|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL|SPILL|CALC|WERT|BEZUG|ZAHL)!|###+)"
)
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_ZERO_DATE = re.compile(r"(0{8}|0{4}-00-00|00[./](0[01])[./](0000|1900))([ T]00:00(:00)?)?")
_FAR = 40  # years from the start; no order or record lies that far off
_USUAL_YEAR = 2025  # stands in for the start of a scenario that has none
_EXCEL_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = range(36_526, 73_051)  # Excel's numbers for the years 2000 to 2099
_NEAR_START = 1000  # days
_DROPPED_SECONDS = 60  # spreadsheets drop the seconds when they save a CSV file


class Amount(NamedTuple):
    """Of product."""

    number: float
    unit: str | None  # as the cell shows it


class CellError(ValueError):
    def __init__(self, heading: Heading, cell: object, cause: object) -> None:
        super().__init__(f'{heading.title} "{text_of(cell)[:60]}" {cause}.')


class ColumnReader:
    """`rows` are all those of the table, since a column settles what one of its cells cannot.

    `is_ours` says that Brothline wrote the file, and `is_text` that it is a CSV file.
    """

    def __init__(
        self,
        column: Column,
        headings: list[Heading],
        rows: Sequence[Cells],
        spellings: Spellings,
        calendar: Calendar,
        *,
        is_ours: bool,
        is_text: bool,
    ) -> None:
        self.column = column
        self.spellings = spellings
        self.calendar = calendar
        self.is_ours = is_ours
        self.is_text = is_text
        self.notes: list[str] = []  # on the row that was read last
        self.written: datetime | None = None  # likewise: its date and time, as on the clock
        self._after: datetime | None = None
        self._times_of_day: list[time | None] = []  # of its dates
        self.clock = self._clock_heading(headings, rows) if column.is_moment else None
        self.headings = [heading for heading in headings if heading is not self.clock]
        if self.clock is None and len(headings) > 1:
            self.headings = [h for h in headings if not h.is_day_of_row] or headings
        if column.is_moment and not column.has_date_twin:
            self.headings = self.headings[:1]
        timed = self.headings if column.is_moment else []
        self._serials = {h.place for h in timed if self._holds_serials(h, rows)}
        self._elapsed = {h.place for h in timed if self._holds_elapsed_times(h, rows)}

    @property
    def used(self) -> list[Heading]:
        return self.headings + ([self.clock] if self.clock else [])

    @property
    def has_only_midnights(self) -> bool:
        """Exports add 00:00 to a date, which then means the day's beginning."""
        return len(self._times_of_day) > 1 and set(self._times_of_day) == {time()}

    @staticmethod
    def _clock_heading(headings: list[Heading], rows: Sequence[Cells]) -> Heading | None:
        """Of two headings for one moment, that which holds the time of day."""
        for heading in reversed(headings if len(headings) > 1 else []):
            cells = (_plain(row[heading.place]) for row in rows)
            says_time = "time" in heading.key or "zeit" in heading.key
            if not (heading.says_date or heading.is_day_of_row) and any(
                is_time_of_day(c, says_time) for c in cells
            ):
                return heading
        return None

    def _holds_serials(self, heading: Heading, rows: Sequence[Cells]) -> bool:
        """Dates that have lost their format: as hours, all of them would lie years ahead."""
        numbers = []
        for cell in (_plain(row[heading.place]) for row in rows):
            whole = re.fullmatch(r"(\d+)([.,]\d*)?", text_of(cell))
            if whole and not is_compact_date(whole[0]) and whole[1].strip("0"):
                if len(whole[1]) > 5 or int(whole[1]) not in _SERIAL_DAYS:
                    return False
                numbers.append(whole)
        return bool(numbers) and heading.unit not in SPELLINGS and not self.is_ours

    def _holds_elapsed_times(self, heading: Heading, rows: Sequence[Cells]) -> bool:
        """Whether 08:30 is that long after the start. A clock past 24 hours shows it."""
        lengths = (elapsed(_plain(row[heading.place])) for row in rows)
        return self.calendar.start is None or any(
            length is not None and length > timedelta(days=1) for length in lengths
        )

    def read(self, row: Cells, after: datetime | None = None) -> Any:
        """None for an empty cell. Raises CellError.

        `after` is the row's time before this one. It gives a time of day without a date its day.
        """
        self.written = None
        self._after = after
        values = []
        for heading in self.headings:
            try:
                value = self._value(heading, row)
            except CellError:
                raise
            except ValueError as error:
                raise CellError(heading, row[heading.place], error) from None
            if value is not None:
                values.append((heading, value))
        if self.clock and not values:
            self._refuse_clock_alone(self.clock, row)
        if self.column.is_moment and len(values) > 1:
            (first, one), (second, other) = values[:2]
            if abs(one - other) * SECONDS[self.calendar.time_unit] > _DROPPED_SECONDS:
                cause = f"and {second.title} disagree. Correct or empty one of them"
                raise CellError(first, row[first.place], cause)
        return values[0][1] if values else None

    def _trusted(self, heading: Heading, row: Cells) -> Any:
        cell = row[heading.place]
        if isinstance(cell, Outdated):
            self.notes.append(
                "formulas are read with their saved results, but the workbook asks to be "
                "calculated again. If they may be stale, open it in Excel and save it once."
            )
            cell = cell.value
        if isinstance(cell, Unreadable):
            raise CellError(heading, cell, cell.cause)
        if isinstance(cell, str) and not self.is_ours and _ERROR.fullmatch(cell):
            raise CellError(heading, cell, "is a spreadsheet's error. Correct the cell")
        return cell

    def _value(self, heading: Heading, row: Cells) -> Any:
        cell = self._trusted(heading, row)
        if self.column.kind == "name":
            return self._name(heading, text_of(cell))
        # A time may well not apply. A weight always does, so only an empty cell is the default.
        if text_of(cell).casefold() in ({""} if self.column.kind == "number" else BLANKS):
            return None
        if self.clock and heading.is_day_of_row and text_of(row[self.clock.place]) in BLANKS:
            return None
        if self.column.kind == "number":
            return self._number(heading, cell)
        if self.column.kind == "amount":
            return self._amount(cell)
        if isinstance(cell, Formatted):
            unit = _unit_shown(cell)
            cell = f"{cell.number:f} {unit}" if unit in SPELLINGS else cell.number
        if self.column.kind == "duration":
            length = elapsed(cell, heading.counts_minutes)
            return self._length(heading, self.spellings.number(cell) if length is None else length)
        return self._moment(heading, cell, row)

    def _name(self, heading: Heading, text: str) -> str | None:
        if _ROUNDED_ID.fullmatch(text):
            self.notes.append(
                f"{heading.title} looks like a long number that a spreadsheet has rounded."
            )
        return (undo_inert(text) if self.is_ours and self.is_text else text) or None

    def _number(self, heading: Heading, cell: Any) -> float | None:
        value = cell.number if isinstance(cell, Formatted) else self.spellings.number(cell)
        if isinstance(cell, Formatted | str) and _unit_shown(cell) in AMOUNTS:
            self.notes.append(
                f"{heading.title} is an amount of product and no priority, so it is left out."
            )
            return None
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError("is not a number")
        return float(value)

    def _amount(self, cell: Any) -> Amount:
        unit = _unit_shown(cell) if isinstance(cell, Formatted | str) else ""
        if isinstance(cell, Formatted):
            value: object = cell.number
        elif unit in AMOUNTS:
            value = self.spellings.number(cell[: -len(unit)].strip())
        else:
            value = self.spellings.number(cell)
            unit = ""  # as in 1e2
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError("is not an amount. Write a number, in the unit of its batch size")
        return Amount(float(value), unit or None)

    def _length(self, heading: Heading, value: object) -> float:
        if isinstance(value, timedelta):
            value = f"{value.total_seconds():f} s"
        elif heading.unit and isinstance(value, int | float):
            if heading.unit not in SPELLINGS:
                raise ValueError(f'is in "{heading.unit}", which is not one of s, min, h and d')
            value = f"{value:f} {heading.unit}"
        return self.calendar.duration(value)

    def _moment(self, heading: Heading, cell: Any, row: Cells) -> float | None:
        if _ZERO_DATE.fullmatch(text_of(cell)):
            self._note_placeholder(heading, cell)
            return None
        may_be_clock = not self.clock and heading.place not in self._elapsed
        if self._after and may_be_clock and is_time_of_day(cell):
            return self._time_of(heading, self._next(heading, on_day(self._after, cell)))
        if (length := elapsed(cell, heading.counts_minutes)) is not None:
            is_clock = is_time_of_day(cell) and not isinstance(cell, timedelta)
            if is_clock and heading.place not in self._elapsed:
                raise ValueError("is a time of day without a date. Add the date, or a date column")
            return self._length(heading, length)
        value = self.spellings.moment(cell, heading.date_order)
        if isinstance(value, int | float) and not isinstance(value, bool):
            if value == 0 and heading.place in self._serials and self._has_dates(heading):
                self._note_placeholder(heading, cell)
                return None
            value = self._serial_date(heading, value) or value
        if isinstance(value, str):
            return self.calendar.moment(value)
        if not isinstance(value, date):
            return self._length(heading, value)
        start_year = self.calendar.start.year if self.calendar.start else _USUAL_YEAR
        if abs(value.year - start_year) > _FAR:
            if (value.month, value.day) in ((1, 1), (12, 30), (12, 31), (9, 9)):
                self._note_placeholder(heading, cell)
                return None
            raise ValueError(f"lies in the year {value.year}. Correct it, or its cell's format")
        value = self._with_time_of_day(heading, value, row)
        if self.clock and heading.is_day_of_row and isinstance(value, datetime):
            value = self._next(self.clock, value)
        return self._time_of(heading, value)

    def _next(self, heading: Heading, when: datetime) -> datetime:
        """For a time with no date of its own: the first such that is not before the one before."""
        if self._after is None:
            return when
        after = self._after.replace(tzinfo=when.tzinfo)
        days = max(0, math.ceil((after - when) / timedelta(days=1)))
        if days:
            self.notes.append(
                f"{heading.title} is taken to be on the next day, as in a night shift. On the same "
                "day it would lie before the row's earlier times."
            )
        return when + timedelta(days=days)

    def _time_of(self, heading: Heading, value: date) -> float:
        self.written = value if isinstance(value, datetime) else None
        self._times_of_day.append(value.time() if isinstance(value, datetime) else None)
        zone = heading.zone or (self.clock and self.clock.zone)
        if zone and isinstance(value, datetime) and value.tzinfo is None:
            value = value.replace(tzinfo=_zone_named(zone, self.calendar, value))
        return self.calendar.moment(value, end_of_day=self.column.kind == "due")

    def _note_placeholder(self, heading: Heading, cell: object) -> None:
        self.notes.append(
            f'{heading.title} "{text_of(cell)}" is a placeholder, and is taken as no date.'
        )

    def _has_dates(self, heading: Heading) -> bool:
        return self.calendar.start is not None and (heading.says_date or self.clock is not None)

    def _serial_date(self, heading: Heading, number: float) -> date | None:
        """Only a heading that says "date" settles that such a number is one."""
        start = self.calendar.start
        unit = self.calendar.time_unit
        is_serial = heading.place in self._serials
        if is_serial and self._has_dates(heading):
            self.notes.append(
                f"the numbers under {heading.title} are read as Excel's numbers for dates."
            )
            when = _EXCEL_EPOCH + timedelta(seconds=round(number * SECONDS["d"]))
            return when.date() if number == int(number) else when
        looks = "looks like Excel's number for a date. Format it as a date"
        if start is None or unit == "min":  # then it could well be a time
            if is_serial:
                self.notes.append(f'{heading.title} {looks}, or add "({unit})" to the heading.')
        elif heading.unit is None and not self.is_ours:
            day = start.toordinal() - _EXCEL_EPOCH.toordinal()
            if is_serial or abs(number - day) < _NEAR_START:
                raise ValueError(f'{looks}, or add "{unit}"')
        return None

    def _with_time_of_day(self, heading: Heading, day: date, row: Cells) -> date:
        is_alone = not isinstance(day, datetime)
        cell = None if self.clock is None else _plain(self._trusted(self.clock, row))
        if self.clock is None or text_of(cell).casefold() in BLANKS:
            if is_alone and self.column.has_date_twin:
                self.notes.append(f"{heading.title} has no time of day, so it is taken as 00:00.")
            return day
        try:
            when = on_day(day, cell)
        except ValueError as error:
            raise CellError(self.clock, cell, error) from None
        if not isinstance(day, datetime) or day.time() == time():
            return when
        if abs(when.replace(tzinfo=day.tzinfo) - day).total_seconds() > _DROPPED_SECONDS:
            raise ValueError(f"and {self.clock.title} disagree. Correct or empty one of them")
        return day

    def _refuse_clock_alone(self, clock: Heading, row: Cells) -> None:
        """Exports put 00:00:00 beside an empty date."""
        cell = _plain(self._trusted(clock, row))
        if text_of(cell).strip("0:.").casefold() not in BLANKS:
            raise CellError(clock, cell, f"has no date under {self.headings[0].title}")


def _plain(cell: Any) -> Any:
    cell = cell.value if isinstance(cell, Outdated) else cell
    return cell.number if isinstance(cell, Formatted) else cell


def _unit_shown(cell: Formatted | str) -> str:
    unit = re.search(r"(?<=[\d\s])[^\W\d]\w*$", text_of(cell))
    return unit[0].casefold() if unit else ""


def _zone_named(name: str, calendar: Calendar, when: datetime) -> tzinfo | None:
    """None stands for the plant's own clock."""
    offset = re.fullmatch(r"(?i:utc|gmt|z)?\s*(?:([-+\u2212])\s*(\d{1,2}):?(\d\d)?)?", name)
    if offset:
        ahead = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] in (None, "+") else -ahead)
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            pass
    elif calendar.zone:
        # People write CET all year round for the clock on the wall.
        seasons = (
            datetime(when.year, month, 1, tzinfo=ZoneInfo(calendar.zone)) for month in (1, 7)
        )
        if name.upper() in {season.tzname() for season in seasons}:
            return None
    raise ValueError(
        f'is in the time zone "{name}", which is not certain. In the heading, write it as in '
        '"(UTC+1)" or "(Europe/Berlin)"'
    )
