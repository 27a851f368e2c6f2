"""The shape of a scenario file, format 1. Names and rules across entries: see `references`."""

import unicodedata
from datetime import datetime, time
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from brothline.files.times import Calendar, parse_date
from plantmodel.plant import Objective, Phase
from plantmodel.uncertainty import DistributionName, Effect

FORMAT = 1
MAX_ORDERS = 50_000
MAX_STAGES = 100
MAX_UNITS = 500  # of one stage
SHORTEST = 1e-4  # shorter times would vanish in the checker's tolerance

PolicyKind = Literal["static", "right_shift", "dispatch", "search", "milp", "lookahead"]
Rule = Literal["edd", "wspt", "atc", "slack"]


def _calendar(info: ValidationInfo) -> Calendar:
    return info.context if isinstance(info.context, Calendar) else Calendar()


def _duration(value: object, info: ValidationInfo) -> float:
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
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MAX_UNITS:
        raise ValueError(f"must be a count from 1 to {MAX_UNITS}, or a list of that many names")
    return names or count


def _process(value: object, info: ValidationInfo) -> float | dict[str, float]:
    if isinstance(value, dict):
        return {_name(unit): _length(length, info) for unit, length in value.items()}
    return _length(value, info)


def parse_start(value: object) -> datetime:
    written = parse_date(value)
    if written is None:
        raise ValueError("is not a date. Write it as 2027-03-04 06:00")
    return written if isinstance(written, datetime) else datetime.combine(written, time())


Name = Annotated[str, BeforeValidator(_name, str | int)]
Duration = Annotated[float, BeforeValidator(_duration, float | str)]
Length = Annotated[float, BeforeValidator(_length, float | str)]
Moment = Annotated[float, BeforeValidator(_moment, float | str)]
Future = Annotated[Moment, AfterValidator(_not_negative)]
Due = Annotated[float, BeforeValidator(_due, float | str)]
Count = Annotated[int, Field(ge=1, le=10**9)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Factor = Annotated[float, Field(gt=0, le=1000)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class StageTable(Table):
    name: Name
    units: Annotated[int | list[str], PlainValidator(_units, int | list[str])]
    capacity: Count = 1
    storage: Literal["none", "unlimited"] = "none"
    min_wait: Duration = 0.0
    max_wait: Duration | None = None
    spoil_after: Duration | None = None

    @property
    def unit_names(self) -> tuple[str, ...]:
        if isinstance(self.units, list):
            return tuple(self.units)
        return tuple(f"{self.name}-{number + 1}" for number in range(self.units))


class CrewNeedTable(Table):
    name: Name
    size: Count = 1
    phase: Phase = "setup"
    offset: Duration = 0.0
    duration: Length | None = None


class StepTable(Table):
    process: Annotated[
        float | dict[str, float], PlainValidator(_process, float | str | dict[str, float | str])
    ]
    setup: Duration = 0.0
    removal: Duration = 0.0
    units: Count = 1
    min_wait: Duration | None = None
    max_wait: Duration | None = None
    process_max: Length | None = None
    crew: list[CrewNeedTable] = []


class OrderTable(Table):
    id: Name
    recipe: Name
    due: Due | None = None
    weight: Amount = 1.0
    release: Moment = 0.0
    early_weight: Amount = 0.0
    due_from: Moment | None = None

    @model_validator(mode="after")
    def _window(self) -> Self:
        if self.due_from is not None and (self.due is None or self.due_from > self.due):
            raise ValueError("`due_from` needs a `due` that is not before it")
        return self


class DowntimeTable(Table):
    unit: Name | None = None
    crew: Name | None = None
    start: Moment
    end: Moment
    every: Length | None = None
    size: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.unit is None) == (self.crew is None):
            raise ValueError("name either a `unit` or a `crew`")
        if self.unit is not None and self.size is not None:
            raise ValueError("`size` applies to a crew, not to a unit")
        if self.end <= self.start:
            raise ValueError("`end` must come after `start`")
        if self.every is not None and self.every < self.end - self.start:
            raise ValueError("`every` must not be shorter than the outage itself")
        return self


_PARAMETERS = {"triangular": {"low", "mode", "high"}, "uniform": {"low", "high"}}
_PARAMETERS |= {"empirical": {"factors"}, "lognormal": {"cv"}, "gamma": {"cv"}, "normal": {"cv"}}


class DurationTable(Table):
    stage: Name
    recipe: Name | None = None
    phase: Phase = "process"
    distribution: DistributionName
    cv: Annotated[float, Field(ge=0, le=10)] | None = None
    low: Annotated[float, Field(ge=0, le=1000)] | None = None
    mode: Annotated[float, Field(ge=0, le=1000)] | None = None
    high: Factor | None = None
    factors: Annotated[list[Factor], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _parameters(self) -> Self:
        given = {
            k for k in ("cv", "low", "mode", "high", "factors") if getattr(self, k) is not None
        }
        if given != (wanted := _PARAMETERS[self.distribution]):
            raise ValueError(f"{self.distribution} takes exactly: {', '.join(sorted(wanted))}")
        limits = [value for value in (self.low, self.mode, self.high) if value is not None]
        if limits != sorted(limits):
            raise ValueError("`low`, `mode` and `high` must ascend")
        return self


class FailureTable(Table):
    stage: Name
    mtbf: Length
    mttr: Length
    effect: Effect = "pause"


class RiskTable(Table):
    stage: Name
    probability: Annotated[float, Field(ge=0, le=1)]


class UncertaintyTable(Table):
    durations: list[DurationTable] = []
    failures: list[FailureTable] = []
    contamination: list[RiskTable] = []


class BreakdownTable(Table):
    kind: Literal["breakdown"]
    at: Future
    unit: Name
    duration: Length
    effect: Effect = "pause"
    estimate: Duration | None = None


class ContaminationTable(Table):
    kind: Literal["contamination"]
    at: Future
    unit: Name


class DelayTable(Table):
    kind: Literal["delay"]
    order: Name
    stage: Name
    by: Duration


class RushOrderTable(Table):
    kind: Literal["rush_order"]
    at: Future
    order: OrderTable


class CancelTable(Table):
    kind: Literal["cancel"]
    at: Future
    order: Name


class DueChangeTable(Table):
    kind: Literal["due_change"]
    at: Future
    order: Name
    due: Due


class CrewShortageTable(Table):
    kind: Literal["crew_shortage"]
    at: Future
    crew: Name
    duration: Length
    size: Count | None = None


DisruptionTable = (
    BreakdownTable
    | ContaminationTable
    | DelayTable
    | RushOrderTable
    | CancelTable
    | DueChangeTable
    | CrewShortageTable
)

_TRIGGERS = {"every", "on_events", "tolerance"}
_ROLLING = _TRIGGERS | {"horizon", "freeze", "change_penalty", "effort"}
POLICY_KEYS: dict[str, set[str]] = {
    "static": set(),
    "right_shift": _TRIGGERS | {"pull_forward"},
    "dispatch": _TRIGGERS | {"rule", "freeze"},
    "search": _ROLLING | {"method"},
    "milp": _ROLLING | {"nodes"},
    "lookahead": _ROLLING | {"futures"},
}


class PolicyTable(Table):
    kind: PolicyKind
    every: Duration | None = None
    on_events: bool = True
    tolerance: Length | None = None
    horizon: Length | None = None
    freeze: Duration = 0.0
    change_penalty: Amount = 0.0
    effort: Factor = 1.0
    pull_forward: bool = False
    rule: Rule = "edd"
    method: str | None = None
    nodes: Count = 20
    futures: Annotated[int, Field(ge=2, le=100_000)] = 200

    @model_validator(mode="after")
    def _keys_of_kind(self) -> Self:
        if unused := self.model_fields_set - POLICY_KEYS[self.kind] - {"kind"}:
            takes = ", ".join(sorted(POLICY_KEYS[self.kind])) or "no settings"
            raise ValueError(f"{self.kind} has no use for `{min(unused)}`. It takes {takes}")
        if self.method is not None and (fixed := self.model_fields_set & {"horizon", "freeze"}):
            raise ValueError(
                f"a `method` plans all that has not begun, so it takes no `{min(fixed)}`"
            )
        return self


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


class FilesTable(Table):
    """How to read CSV and Excel files where they leave room for doubt."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None


class ScenarioFile(Table):
    format: Literal[1] = 1
    name: Name
    time_unit: Literal["min", "h", "d"] = "h"
    period: Length | None = None
    start: Annotated[datetime, BeforeValidator(parse_start, str)] | None = None
    time_zone: Annotated[str, AfterValidator(parse_zone)] | None = None
    objective: Objective = "tardiness"
    stages: Annotated[list[StageTable], Field(min_length=1, max_length=MAX_STAGES)]
    recipes: Annotated[dict[Name, dict[Name, StepTable]], Field(min_length=1)]
    orders: Annotated[list[OrderTable], Field(max_length=MAX_ORDERS)]
    crews: dict[Name, Count] = {}
    changeovers: dict[Name, dict[Name, dict[Name, Duration]]] = {}
    downtime: list[DowntimeTable] = []
    uncertainty: UncertaintyTable = UncertaintyTable()
    disruptions: list[Annotated[DisruptionTable, Field(discriminator="kind")]] = []
    policies: dict[Name, PolicyTable] = {}
    files: FilesTable = FilesTable()
