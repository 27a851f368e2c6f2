"""The `[calendars]` of a scenario file, and how stages and crews name them."""

from datetime import date
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from brothline.inputs.limits import MOST_WEEKLY_HOURS
from brothline.plantmodel.shifts import DatedHours
from brothline.scenario.tables.dated_hours import dated_entry, require_usual_years
from brothline.scenario.tables.values import ByName, Count, Name, Table, as_list
from brothline.scenario.tables.weekly_hours import weekly_hours


def _readable_hours(text: str) -> str:
    weekly_hours(text)
    return text


def _dated_text(value: object) -> str:
    return str(dated_entry(value))


_Hours = Annotated[str, AfterValidator(_readable_hours)]
_Dated = Annotated[str, PlainValidator(_dated_text, str | list[str] | dict[str, str])]
_DatedList = Annotated[list[_Dated], BeforeValidator(as_list, _Dated | list[_Dated])]


class CalendarTable(Table):
    hours: Annotated[
        list[_Hours], Field(min_length=1), BeforeValidator(as_list, str | list[str])
    ] = ["Mon-Sun 00:00-24:00"]
    closed: _DatedList = []
    open: _DatedList = []

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if (count := sum(len(weekly_hours(text)) for text in self.hours)) > MOST_WEEKLY_HOURS:
            raise ValueError(f"{count:,} spans of hours a week. The limit is {MOST_WEEKLY_HOURS}")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for text in self.open:
            require_usual_years(dated_entry(text))
            if text in self.closed:
                raise ValueError(f'"{text}" is both `open` and `closed`. Remove one of the two')
        return self

    @property
    def closed_days(self) -> tuple[tuple[date, date], ...]:
        entries = map(dated_entry, self.closed)
        return tuple((entry.first, entry.last) for entry in entries if entry.is_whole_days)

    @property
    def closed_hours(self) -> tuple[DatedHours, ...]:
        entries = map(dated_entry, self.closed)
        return tuple(entry.hours for entry in entries if not entry.is_whole_days)

    @property
    def open_hours(self) -> tuple[DatedHours, ...]:
        return tuple(dated_entry(text).hours for text in self.open)


def _with_hours(value: object) -> object:
    """A calendar with no closed days needs no table."""
    return {"hours": value} if isinstance(value, str | list) else value


WrittenCalendar = Annotated[
    CalendarTable, BeforeValidator(_with_hours, str | list[str] | CalendarTable)
]


_ONE_NAME = TypeAdapter(Name)
_NAMES_BY_UNIT = TypeAdapter(ByName[Name])


def _stage_calendar(value: object) -> str | dict[str, str]:
    if isinstance(value, list):
        raise ValueError('should be one name, or a table by unit such as { M1 = "days" }')
    if isinstance(value, dict):
        return _NAMES_BY_UNIT.validate_python(value)
    return _ONE_NAME.validate_python(value)


StageCalendar = Annotated[
    str | dict[str, str], PlainValidator(_stage_calendar, str | dict[str, str])
]


class ShiftTable(Table):
    size: Count
    calendar: Name | None = None


def _shifts(value: object) -> object:
    """One shift needs no list, and one without a calendar needs no table."""
    if not isinstance(value, dict | list) and (type(value) is not int or value < 1):
        raise ValueError('should be a whole number from 1 on, or { size = 2, calendar = "days" }')
    return [shift if isinstance(shift, dict) else {"size": shift} for shift in as_list(value)]


def _written(shifts: list[ShiftTable]) -> object:
    if len(shifts) == 1 and shifts[0].calendar is None:
        return shifts[0].size
    return [shift.model_dump(exclude_none=True) for shift in shifts]


Shifts = Annotated[
    list[ShiftTable],
    Field(min_length=1),
    BeforeValidator(_shifts, int | ShiftTable | list[int | ShiftTable]),
    PlainSerializer(_written),
]
