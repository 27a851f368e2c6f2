"""Scripted events, the same in every replication."""

from dataclasses import dataclass

from plantmodel.plant import Order
from plantmodel.uncertainty import Effect


@dataclass(frozen=True)
class Breakdown:
    at: float
    unit: str
    duration: float
    estimate: float
    effect: Effect = "pause"


@dataclass(frozen=True)
class Contamination:
    at: float
    unit: str


@dataclass(frozen=True)
class Delay:
    order: str
    stage: str | None
    by: float
    step: str | None = None  # None: every step at the stage


@dataclass(frozen=True)
class RushOrder:
    at: float
    order: Order


@dataclass(frozen=True)
class Cancel:
    at: float
    order: str


@dataclass(frozen=True)
class DueChange:
    at: float
    order: str
    due: float


@dataclass(frozen=True)
class CrewShortage:
    at: float
    crew: str
    duration: float
    size: int


Disruption = Breakdown | Contamination | Delay | RushOrder | Cancel | DueChange | CrewShortage
