"""A recipe: steps, and the flows and lags between them. A chain is the simplest such network."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from brothline.plantmodel.shifts import ShiftCalendar, common_hours

Phase = Literal["setup", "process", "removal"]


@dataclass(frozen=True)
class CrewNeed:
    crew: str
    size: int = 1
    phase: Phase = "setup"
    offset: float = 0.0
    duration: float | None = None  # None: the rest of the phase


@dataclass(frozen=True)
class Flow:
    """Material that passes from the step `source` into the step that lists this flow."""

    source: str
    offset: float = 0.0  # it begins this long into the processing
    duration: float | None = 0.0  # None: until the processing ends
    min_wait: float = 0.0  # from the source's end to the beginning of the flow
    max_wait: float = math.inf
    holds: bool = True  # there is no storage, so the source's units are held until it is over

    def until(self, process: float) -> float:
        """How far into a processing of this length the flow is over."""
        return process if self.duration is None else self.offset + self.duration


@dataclass(frozen=True)
class Lag:
    """The step that lists it starts `least` to `most` after the end, or start, of `source`.

    From an end, the times may be negative, so that the two steps overlap. The step then has a
    second lag too, which keeps it from starting before the source does.
    """

    source: str
    from_start: bool = False
    least: float = 0.0
    most: float = math.inf

    @property
    def ties(self) -> bool:
        """The two steps start together, however late either is."""
        return self.from_start and self.most == 0


@dataclass(frozen=True)
class Step:
    """One use of a stage's units, with the stage's rules filled in."""

    name: str
    stage: str
    process: Mapping[str, float]  # on each unit that may take it
    setup: float = 0.0
    removal: float = 0.0
    units: int = 1
    # These three sum up the flows out of it, for policies: the tightest waits, and any holding.
    min_wait: float = 0.0
    max_wait: float = math.inf
    blocks: bool = False
    process_max: float | None = None
    crew: tuple[CrewNeed, ...] = ()
    flows: tuple[Flow, ...] = ()  # into it
    lags: tuple[Lag, ...] = ()
    continues: str | None = None  # the step whose units it keeps
    support: bool = False  # it makes media or buffer, not product
    spoil_after: float = math.inf
    unit_calendars: Mapping[str, ShiftCalendar] = field(default_factory=dict)  # of those with one
    pauses: bool = False  # its processing stops while the calendar is closed
    clean_hold: float | None = None  # how long before `start` its setup may end; None if not stated
    dirty_hold: float | None = None  # how long after `transfer` its removal may begin; likewise

    def on(self, units: Iterable[str]) -> "Step":
        """The step as it runs on these units, with their `calendar` and no other."""
        if not self.hours_depend_on_units:
            return self
        own = {unit: self.unit_calendars[unit] for unit in units if unit in self.unit_calendars}
        return replace(self, unit_calendars=own)

    @cached_property
    def calendar(self) -> ShiftCalendar | None:
        """The hours in which all its units are open. Call `on` first to name the units."""
        return common_hours(self.unit_calendars.values())

    def calendar_on(self, units: Iterable[str]) -> ShiftCalendar | None:
        return self.on(units).calendar

    @cached_property
    def calendars(self) -> tuple[ShiftCalendar, ...]:
        """Those that any of its units follows."""
        return tuple(dict.fromkeys(self.unit_calendars.values()))

    @cached_property
    def hours_depend_on_units(self) -> bool:
        return len(self.calendars) > 1 or 0 < len(self.unit_calendars) < len(self.process)

    def process_on(self, units: tuple[str, ...]) -> float:
        if len(units) == 1:
            return self.process[units[0]]
        return max(self.process[unit] for unit in units)

    def end_of(self, start: float, work: float) -> float:
        """When so much of its processing is done, from `start` on."""
        return self.calendar.finish(start, work) if self.pauses and self.calendar else start + work

    def end_ticks(self, start: int, work: int) -> int:
        """The same in ticks."""
        if self.pauses and self.calendar:
            return self.calendar.finish_ticks(start, work)
        return start + work

    def working(self, start: float, end: float) -> list[tuple[float, float]]:
        """The spans in which it processes, between these times."""
        if self.pauses and self.calendar:
            return list(self.calendar.openings(start, end))
        return [(start, end)]

    def length(self, phase: Phase, units: tuple[str, ...]) -> float:
        if phase == "process":
            return self.process_on(units)
        return self.setup if phase == "setup" else self.removal

    @property
    def shortest_process(self) -> float:
        return sorted(self.process.values())[self.units - 1]

    def least_gaps(self) -> Iterator[tuple[str, bool, float]]:
        """For each link into it: the source, whether it counts from its end, and the least gap."""
        for flow in self.flows:
            yield flow.source, True, flow.min_wait - flow.offset
        for lag in self.lags:
            yield lag.source, not lag.from_start, lag.least
        if self.continues is not None:
            yield self.continues, True, 0.0


class Outflow(NamedTuple):
    target: int  # the position of the step that it enters
    number: int  # among that step's flows
    flow: Flow


class Recipe(tuple[Step, ...]):
    """The steps, each after all those that it has a link from."""

    @cached_property
    def position(self) -> dict[str, int]:
        return {step.name: index for index, step in enumerate(self)}

    @cached_property
    def outflows(self) -> tuple[list[Outflow], ...]:
        """By position."""
        found: tuple[list[Outflow], ...] = tuple([] for _ in self)
        for target, step in enumerate(self):
            for number, flow in enumerate(step.flows):
                found[self.position[flow.source]].append(Outflow(target, number, flow))
        return found

    @cached_property
    def ties(self) -> tuple[list[int], ...]:
        """By position, the steps with which a lag makes it start."""
        found: tuple[list[int], ...] = tuple([] for _ in self)
        for index, step in enumerate(self):
            for source in (self.position[lag.source] for lag in step.lags if lag.ties):
                found[index].append(source)
                found[source].append(index)
        return found

    @cached_property
    def heads(self) -> tuple[float, ...]:
        """By position, the earliest start after the launch, on the fastest units.

        Support steps are taken to be ready when they are needed.
        """
        heads: list[float] = []
        for step in self:
            head = -math.inf if step.support else 0.0
            for name, from_end, gap in step.least_gaps():
                source = self[self.position[name]]
                gap += source.shortest_process if from_end else 0.0
                head = max(head, heads[self.position[name]] + gap)
            heads.append(head)
        return tuple(heads)

    @cached_property
    def lead_time(self) -> float:
        """From launch to completion, on the fastest units and with the shortest waits."""
        ends = (head + step.shortest_process for head, step in zip(self.heads, self, strict=True))
        return max(ends)

    @cached_property
    def is_line(self) -> bool:
        """Each step passes the batch to the next in an instant, and nothing else links them."""
        sources = [[], *([step.name] for step in self[:-1])]
        return all(
            [flow.source for flow in step.flows] == source
            and all(flow.offset == 0 and flow.duration == 0 for flow in step.flows)
            and not (step.lags or step.continues or step.support)
            for step, source in zip(self, sources, strict=True)
        )
