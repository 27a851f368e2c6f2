"""The shape of a scenario file, format 1. Names and rules across entries: see `references`."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from brothline.inputs.limits import MOST_CALENDARS, MOST_ORDERS, MOST_STAGES
from brothline.inputs.times import Calendar
from brothline.io.tabular.statuses import Status
from brothline.plantmodel.plant import Objective
from brothline.plantmodel.recipe import Phase
from brothline.plantmodel.uncertainty import DistributionName, Effect
from brothline.scenario.disruptions.kinds import AnyDisruption
from brothline.scenario.tables.calendar_table import Shifts, StageCalendar, WrittenCalendar
from brothline.scenario.tables.policy_table import PolicyTable
from brothline.scenario.tables.shared_tables import AtStep, OrderTable
from brothline.scenario.tables.values import (
    Amount,
    ByName,
    Count,
    Due,
    Duration,
    Encoding,
    Factor,
    FlowLength,
    Headings,
    Length,
    Moment,
    Name,
    Names,
    Process,
    Quantity,
    Start,
    Table,
    Units,
    Zone,
    as_list,
    parse_duration,
)

FORMAT = 1

Storage = Literal["none", "unlimited"]
ColumnName = Literal[
    "id", "order", "recipe", "due", "weight", "release", "early_weight", "due_from", "status",
    "stage", "step", "unit", "setup_start", "start", "end", "transfer", "free", "attempt",
    "outcome", "expected_end", "remaining_time", "paused", "resumed", "duration",
    "quantity", "quantity_unit", "after", "late_penalty",
]  # fmt: skip


class StageTable(Table):
    name: Name
    units: Units
    capacity: Count = 1
    storage: Storage = "none"
    min_wait: Duration = 0.0
    max_wait: Duration | None = None
    spoil_after: Duration | None = None
    calendar: StageCalendar | None = None
    attended_changeovers: bool = False

    @cached_property
    def unit_names(self) -> tuple[str, ...]:
        if isinstance(self.units, list):
            return tuple(self.units)
        return tuple(f"{self.name}-{number + 1}" for number in range(self.units))

    @cached_property
    def calendar_names(self) -> dict[str, str]:
        """For each unit that follows a calendar."""
        if isinstance(self.calendar, str):
            return dict.fromkeys(self.unit_names, self.calendar)
        return self.calendar or {}


class CrewNeedTable(Table):
    name: Name
    size: Count = 1
    phase: Phase = "setup"
    offset: Duration = 0.0
    duration: Length | None = None


class FlowTable(Table):
    step: Name
    offset: Duration = 0.0
    duration: FlowLength | None = None
    min_wait: Duration | None = None
    max_wait: Duration | None = None
    storage: Storage | None = None


def _signed_duration(value: object, info: ValidationInfo) -> float:
    return (info.context or Calendar()).duration(value)


_SignedDuration = Annotated[float, PlainValidator(_signed_duration, float | str)]


class LagTable(Table):
    step: Name
    since: Literal["end", "start"] = Field("end", alias="from")
    min: _SignedDuration = 0.0
    max: _SignedDuration | None = None

    @model_validator(mode="after")
    def _follows(self) -> Self:
        if self.since == "start" and self.min < 0:
            raise ValueError(
                f"a step never starts before the one that it lags behind. To let {self.step} "
                "start later than this step, give it a lag behind this one instead"
            )
        return self


def _flows(value: object) -> object:
    """One flow needs no list, and one with no settings needs no table."""
    return [flow if isinstance(flow, dict) else {"step": flow} for flow in as_list(value)]


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class StepTable(Table):
    process: Process
    setup: Duration = 0.0
    removal: Duration = 0.0
    units: Count = 1
    min_wait: Duration | None = None
    max_wait: Duration | None = None
    process_max: Length | None = None
    crew: list[CrewNeedTable] = []
    stage: Name | None = None
    after: Annotated[
        list[FlowTable], BeforeValidator(_flows, str | FlowTable | list[str | FlowTable])
    ] = []
    fill: FlowLength = 0.0
    lags: Annotated[list[LagTable], BeforeValidator(_listed, LagTable | list[LagTable])] = []
    continues: Name | None = None
    support: bool = False
    spoil_after: Duration | None = None
    pauses: bool = False
    clean_hold: Duration | None = None
    dirty_hold: Duration | None = None

    @property
    def sources(self) -> list[str]:
        """The steps that its written links come from."""
        linked = [flow.step for flow in self.after] + [lag.step for lag in self.lags]
        return linked + ([] if self.continues is None else [self.continues])


def is_written_network(steps: dict[str, StepTable]) -> bool:
    """Otherwise its links are implied: it is a chain in the order of the stages."""
    keys = {"stage", "after", "lags", "continues"}
    return any(keys & step.model_fields_set for step in steps.values())


class PinTable(Table):
    order: Name
    step: Name
    unit: Names = []
    start: Moment | None = None

    @model_validator(mode="after")
    def _decides(self) -> Self:
        if not self.unit and self.start is None:
            raise ValueError("a pin needs a `unit`, a `start`, or both")
        if self.start is not None and self.start < 0:
            raise ValueError(
                f"{self.order} at {self.step} is pinned to start before time 0. Remove the pin; "
                "what has begun belongs in a progress file"
            )
        return self


class DowntimeTable(Table):
    unit: Name | None = None
    crew: Name | None = None
    start: Moment
    end: Moment
    every: Length | None = None
    size: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_end(cls, data: object) -> object:
        if isinstance(data, dict) and "start" in data and "end" not in data:
            raise ValueError(
                'the key "end" is missing. Give a time, or "further notice". Only a `start` that '
                "is a date alone needs none"
            )
        return data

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


class DurationTable(AtStep):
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


class RiskTable(AtStep):
    probability: Annotated[float, Field(ge=0, le=1)]


class LeadTable(Table):
    low: Duration
    high: Duration

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.low > self.high:
            raise ValueError("`low` must not be above `high`")
        return self


def _lead_range(value: object, info: ValidationInfo) -> object:
    """One time is a range with no width."""
    return (
        value
        if isinstance(value, dict)
        else dict.fromkeys(("low", "high"), parse_duration(value, info))
    )


class ArrivalTable(Table):
    recipe: Name
    every: Length
    until: Due
    lead: Annotated[LeadTable, BeforeValidator(_lead_range, float | str | LeadTable)]
    weight: Amount = 1.0

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.until <= 0:
            raise ValueError("`until` must lie after time 0")
        return self


class UncertaintyTable(Table):
    durations: list[DurationTable] = []
    failures: list[FailureTable] = []
    contamination: list[RiskTable] = []
    arrivals: list[ArrivalTable] = []


class CostsTable(Table):
    """Prices in the units of the objective. A run's `cost` is its objective plus these."""

    lost_batch: Amount = 0.0
    overhold: Amount = 0.0
    overtime: Amount = 0.0
    change: Amount = 0.0


class FilesTable(Table):
    """How to read CSV and Excel files where they leave room for doubt."""

    encoding: Encoding | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    columns: dict[ColumnName, Headings] = {}  # our name -> the export's; "" if it has none
    statuses: ByName[Status] = {}  # the plant's own word -> its meaning


class ScenarioFile(Table):
    format: Literal[1] = 1
    name: Name
    time_unit: Literal["min", "h", "d"] = "h"
    period: Length | None = None
    start: Start | None = None
    time_zone: Zone | None = None
    objective: Objective = "tardiness"
    stages: Annotated[list[StageTable], Field(min_length=1, max_length=MOST_STAGES)]
    recipes: Annotated[ByName[ByName[StepTable]], Field(min_length=1)]
    orders: Annotated[list[OrderTable], Field(max_length=MOST_ORDERS)]
    late_penalty: Amount = 0.0
    costs: CostsTable = CostsTable()
    batch_sizes: ByName[Quantity] = {}
    pins: list[PinTable] = []
    calendars: Annotated[ByName[WrittenCalendar], Field(max_length=MOST_CALENDARS)] = {}
    crews: ByName[Shifts] = {}
    changeovers: ByName[ByName[ByName[Duration]]] = {}
    connections: ByName[Annotated[list[Name], Field(min_length=1)]] = {}
    downtime: list[DowntimeTable] = []
    uncertainty: UncertaintyTable = UncertaintyTable()
    disruptions: list[AnyDisruption] = []
    policies: ByName[PolicyTable] = {}
    files: FilesTable = FilesTable()

    def crew_size(self, crew: str) -> int:
        """All its members, whatever their shift."""
        return sum(shift.size for shift in self.crews[crew])
