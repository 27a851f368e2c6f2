"""The plant and its orders. Every time is a number in the scenario's time unit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Phase = Literal["setup", "process", "removal"]
Objective = Literal["tardiness", "earliness_tardiness", "makespan"]

UNUSED = "_start"  # the "recipe before" of a unit that has held nothing yet


@dataclass(frozen=True)
class Stage:
    name: str
    units: tuple[str, ...]
    capacity: int = 1
    spoil_after: float = math.inf


@dataclass(frozen=True)
class CrewNeed:
    crew: str
    size: int = 1
    phase: Phase = "setup"
    offset: float = 0.0
    duration: float | None = None  # None: the rest of the phase


@dataclass(frozen=True)
class Step:
    """What one recipe does at one stage, with the stage's wait rules filled in."""

    stage: str
    process: Mapping[str, float]  # on each unit that may take it
    setup: float = 0.0
    removal: float = 0.0
    units: int = 1
    min_wait: float = 0.0
    max_wait: float = math.inf
    blocks: bool = False  # the batch stays in its units until the next step starts
    process_max: float | None = None
    crew: tuple[CrewNeed, ...] = ()

    def process_on(self, units: tuple[str, ...]) -> float:
        if len(units) == 1:
            return self.process[units[0]]
        return max(self.process[unit] for unit in units)

    def length(self, phase: Phase, units: tuple[str, ...]) -> float:
        if phase == "process":
            return self.process_on(units)
        return self.setup if phase == "setup" else self.removal

    @property
    def shortest_process(self) -> float:
        return sorted(self.process.values())[self.units - 1]


@dataclass(frozen=True)
class Order:
    id: str
    recipe: str
    due: float | None = None
    weight: float = 1.0
    release: float = 0.0
    early_weight: float = 0.0
    due_from: float | None = None

    def with_due(self, due: float) -> "Order":
        """A due window moves along with its end."""
        if self.due is None or self.due_from is None:
            return replace(self, due=due)
        return replace(self, due=due, due_from=self.due_from + due - self.due)

    def tardiness(self, completion: float) -> float:
        return 0.0 if self.due is None else max(0.0, completion - self.due)

    @property
    def early_before(self) -> float | None:
        return self.due if self.due_from is None else self.due_from

    def earliness(self, completion: float) -> float:
        return 0.0 if self.early_before is None else max(0.0, self.early_before - completion)


@dataclass(frozen=True)
class Downtime:
    """A planned outage of a unit, or an absence of `size` members of a crew."""

    start: float
    end: float
    unit: str | None = None
    crew: str | None = None
    every: float | None = None
    size: int = 1

    def windows(self, since: float, until: float) -> Iterator[tuple[float, float]]:
        """The occurrences that overlap [since, until)."""
        if self.every is None:
            if self.end > since and self.start < until:
                yield self.start, self.end
            return
        repeat = max(0, math.floor((since - self.end) / self.every) + 1)
        while self.start + repeat * self.every < until:
            yield self.start + repeat * self.every, self.end + repeat * self.every
            repeat += 1


@dataclass(frozen=True)
class Plant:
    stages: Mapping[str, Stage]  # in flow order
    recipes: Mapping[str, tuple[Step, ...]]
    crews: Mapping[str, int] = field(default_factory=dict)
    changeovers: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    downtime: tuple[Downtime, ...] = ()

    @property
    def units(self) -> list[str]:
        return [unit for stage in self.stages.values() for unit in stage.units]

    def step(self, recipe: str, stage: str) -> Step:
        return next(step for step in self.recipes[recipe] if step.stage == stage)

    def changeover(self, stage: str, before: str, after: str) -> float:
        return self.changeovers.get(stage, {}).get(before, {}).get(after, 0.0)

    def lead_time(self, recipe: str) -> float:
        """From launch to completion, on the fastest units of an empty plant."""
        steps = self.recipes[recipe]
        return sum(step.shortest_process + step.min_wait for step in steps)
