"""What the tables of a scenario file are made of: names, times, counts and settings."""

import unicodedata
from datetime import datetime, time
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from brothline.inputs.limits import MOST_UNITS, SHORTEST
from brothline.inputs.times import Calendar, parse_date


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


def as_list(value: object) -> list[object]:
    """Where a key takes several values, one needs no list."""
    return value if isinstance(value, list) else [value]


def _calendar(info: ValidationInfo) -> Calendar:
    return info.context if isinstance(info.context, Calendar) else Calendar()


def parse_duration(value: object, info: ValidationInfo) -> float:
    return _not_negative(_calendar(info).duration(value))


def _length(value: object, info: ValidationInfo) -> float:
    length = _calendar(info).duration(value)
    if length < SHORTEST:
        raise ValueError("must be above 0" if length <= 0 else f"must be at least {SHORTEST}")
    return length


def _moment(value: object, info: ValidationInfo) -> float:
    return _calendar(info).moment(value)


def _due(value: object, info: ValidationInfo) -> float:
    return _calendar(info).moment(value, end_of_day=True)


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("is not a name. Write it in quotes")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in str(value).strip()):
        raise ValueError("has a control character, such as a line break, in it")
    if not str(value).strip():
        raise ValueError("is an empty name")
    return unicodedata.normalize("NFC", str(value).replace("\u00a0", " ").strip())


def _units(value: object) -> int | list[str]:
    names = [_name(name) for name in value] if isinstance(value, list) else None
    count = value if names is None else len(names)
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MOST_UNITS:
        raise ValueError(f"must be a count from 1 to {MOST_UNITS}, or a list of that many names")
    return names or count


def _distinct(table: object) -> object:
    """Names lose the spaces around them, which must not let one entry replace another."""
    names = set()
    for key in table if isinstance(table, dict) else ():
        try:
            name = _name(key)
        except ValueError as error:
            raise ValueError(f"the key {key!r} {error}") from None
        if name in names:
            raise ValueError(f'"{name}" is given twice')
        names.add(name)
    return table


def _process(value: object, info: ValidationInfo) -> float | dict[str, float]:
    if isinstance(value, dict):
        _distinct(value)
        return {_name(unit): _length(length, info) for unit, length in value.items()}
    return _length(value, info)


def _flow_length(value: object, info: ValidationInfo) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "process":
        return "process"
    try:
        return parse_duration(value, info)
    except ValueError as error:
        raise ValueError(f'{error}. A flow lasts a time, or "process"') from None


def _headings(value: object) -> str | list[str]:
    titles = value if isinstance(value, list) else [value]
    if not titles or not all(isinstance(title, str) for title in titles):
        raise ValueError("should be a heading in quotes, or a list of them")
    return value if isinstance(value, str) else [str(title) for title in titles]


def parse_start(value: object) -> datetime:
    written = parse_date(value)
    if written is None:
        raise ValueError("is not a date. Write it as 2027-03-04 06:00")
    return written if isinstance(written, datetime) else datetime.combine(written, time())


Name = Annotated[str, BeforeValidator(_name, str | int)]
Entry = TypeVar("Entry")
ByName = Annotated[dict[Name, Entry], BeforeValidator(_distinct)]
Names = Annotated[list[Name], BeforeValidator(as_list, str | int | list[str | int])]
Duration = Annotated[float, BeforeValidator(parse_duration, float | str)]
Length = Annotated[float, BeforeValidator(_length, float | str)]
Moment = Annotated[float, BeforeValidator(_moment, float | str)]
Future = Annotated[Moment, AfterValidator(_not_negative)]
Due = Annotated[float, BeforeValidator(_due, float | str)]
Count = Annotated[int, Field(ge=1, le=10**9)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Quantity = Annotated[float, Field(gt=0, le=1e15)]
Factor = Annotated[float, Field(gt=0, le=1000)]


def _encoding(name: str) -> str:
    try:
        b"x".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError('is not an encoding. Try "utf-8", "cp1252" or "cp1250"') from None
    return name


def parse_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('is not a time zone. Write it as in "Europe/Berlin"') from None
    return name


Units = Annotated[int | list[str], PlainValidator(_units, int | list[str])]
Process = Annotated[
    float | dict[str, float], PlainValidator(_process, float | str | dict[str, float | str])
]
FlowLength = Annotated[float | str, PlainValidator(_flow_length, float | str)]
Headings = Annotated[str | list[str], PlainValidator(_headings, str | list[str])]
Start = Annotated[datetime, BeforeValidator(parse_start, str)]
Zone = Annotated[str, AfterValidator(parse_zone)]
Encoding = Annotated[str, AfterValidator(_encoding)]
