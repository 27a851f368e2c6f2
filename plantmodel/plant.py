"""The plant and its orders. Every time is a number in the scenario's time unit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeVar

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.recipe import Recipe, Step
from brothline.plantmodel.shifts import Shift, ShiftCalendar, common_hours

Objective = Literal["tardiness", "earliness_tardiness", "makespan"]

UNUSED = "_start"  # the "recipe before" of a unit that has held nothing yet
ON_TIME = 1e-7  # less tardiness than this is rounding
_SAME_START = 1e-5  # likewise, between a pin and a plan
_NO_GAP = 1e-5  # likewise, between two occurrences of a downtime


@dataclass(frozen=True)
class Stage:
    """A pool of units.

    Attributes:
        unit_calendars: For each unit that has one. Outside it, the unit only holds a batch or
            stands.
        attended_changeovers: Whether a changeover goes on only while its unit is open.
    """

    name: str
    units: tuple[str, ...]
    capacity: int = 1
    spoil_after: float = math.inf
    unit_calendars: Mapping[str, ShiftCalendar] = field(default_factory=dict)
    attended_changeovers: bool = False

    @property
    def calendar(self) -> ShiftCalendar | None:
        """The hours in which all its units are open."""
        return common_hours(self.unit_calendars.values())


_HasCalendars = TypeVar("_HasCalendars", Stage, Step)


class OnUnits(Protocol):
    """A step of a recipe that has been given units."""

    @property
    def recipe(self) -> str: ...
    @property
    def step(self) -> str: ...
    @property
    def units(self) -> tuple[str, ...]: ...


class Pin(NamedTuple):
    """The planner's own decision on one step of an order."""

    step: str
    units: tuple[str, ...] = ()  # it takes these, and any others that it needs
    start: float | None = None

    def is_kept_by(self, units: Iterable[str], start: float) -> bool:
        is_on_time = self.start is None or abs(self.start - start) <= _SAME_START
        return is_on_time and set(self.units) <= set(units)


@dataclass(frozen=True)
class Order:
    """One batch to make. Times are in time units, and each argument is an attribute.

    Args:
        id: Its name.
        recipe: The name of its recipe.
        due: When it should be complete. Default: it is never late.
        weight: The cost of each time unit that it is late. Default: 1.
        release: None of its steps starts before this. Default: 0.
        early_weight: The cost of each time unit that it is early, where the objective counts that.
            Default: 0.
        due_from: It is early if it is complete before this. Default: `due`.
        late_penalty: The cost of being late at all. A batch of a split order has an even share of
            it, as it has of the weight; see `order_penalty`. Default: 0.
        after: The ids of orders that must be complete before any of its steps starts. Those that
            are no longer open hold nothing up. Default: none.
        pins: The planner's decisions, each with a `step`, `units` and a `start`. Default: none.
        part_of: The order that was split into this batch and others. Default: none.
        parts: How many batches that order has. Default: 1.
    """

    id: str
    recipe: str
    due: float | None = None
    weight: float = 1.0
    release: float = 0.0
    early_weight: float = 0.0
    due_from: float | None = None
    late_penalty: float = 0.0
    after: tuple[str, ...] = ()
    pins: tuple[Pin, ...] = ()
    part_of: str | None = None
    parts: int = 1

    def with_due(self, due: float) -> Order:
        """A copy with another due date. A due window moves along with its end.

        Args:
            due: The new one, in time units.
        """
        if self.due is None or self.due_from is None:
            return replace(self, due=due)
        return replace(self, due=due, due_from=self.due_from + due - self.due)

    @property
    def placed_as(self) -> str:
        """The id of the order as it was placed: its own, unless it is a part of a split one."""
        return self.part_of or self.id

    @property
    def order_penalty(self) -> float:
        """What is paid if it is late: the whole penalty of its order, once for all its batches."""
        if self.parts == 1:
            return self.late_penalty
        return float(f"{self.late_penalty * self.parts:.15g}")  # without the share's rounding

    def is_late(self, completion: float) -> bool:
        """Whether it misses its due date by more than rounding.

        Args:
            completion: When it is complete, in time units.
        """
        return self.tardiness(completion) > ON_TIME

    def tardiness(self, completion: float) -> float:
        """How many time units it is late, without its weight.

        Args:
            completion: When it is complete, in time units.
        """
        return 0.0 if self.due is None else max(0.0, completion - self.due)

    def late_cost(self, completion: float) -> float:
        """Its weighted tardiness, and its penalty if it is late.

        For a batch of a split order, this counts its share. `Plan.cost` counts what the order pays.

        Args:
            completion: When it is complete, in time units.
        """
        tardiness = self.tardiness(completion)
        return self.weight * tardiness + self.late_penalty * (tardiness > ON_TIME)

    @property
    def early_before(self) -> float | None:
        """The time before which it is early: `due_from`, or else `due`."""
        return self.due if self.due_from is None else self.due_from

    def earliness(self, completion: float) -> float:
        """How many time units it is early, without its weight.

        Args:
            completion: When it is complete, in time units.
        """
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


def units_out(downtime: Iterable[Downtime], now: float) -> set[str]:
    """Those that will never be back."""
    return {
        outage.unit
        for outage in downtime
        if outage.unit and outage.every and outage.start <= now
        if outage.start + outage.every <= outage.end + _NO_GAP
    }


@dataclass(frozen=True)
class Plant:
    stages: Mapping[str, Stage]  # in flow order
    recipes: Mapping[str, Recipe]
    crews: Mapping[str, int] = field(default_factory=dict)  # all members, whatever their shift
    changeovers: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    downtime: tuple[Downtime, ...] = ()
    connections: Mapping[str, frozenset[str]] = field(default_factory=dict)  # unit -> piped to
    shifts: Mapping[str, tuple[Shift, ...]] = field(default_factory=dict)  # by crew

    @property
    def units(self) -> list[str]:
        return [unit for stage in self.stages.values() for unit in stage.units]

    @cached_property
    def downtime_cycle(self) -> float:
        """The longest period with which a downtime recurs, or 0."""
        return max((downtime.every or 0.0 for downtime in self.downtime), default=0.0)

    @cached_property
    def is_flow_shop(self) -> bool:
        """Every recipe is a chain through the stages in their order, with instant transfers.

        Calendars and holds rule it out too, as the methods for flow shops do not know them.
        """
        is_plain = not (self.connections or self.calendars or self.has_holds)
        return is_plain and all(map(self.is_chain, self.recipes))

    @cached_property
    def calendars(self) -> tuple[ShiftCalendar, ...]:
        """Those that some unit or crew follows."""
        of_crews = [shift.calendar for shifts in self.shifts.values() for shift in shifts]
        return tuple(dict.fromkeys([*self.unit_calendars.values(), *of_crews]))

    @cached_property
    def unit_calendars(self) -> dict[str, ShiftCalendar]:
        """For each unit that has one."""
        return {u: c for stage in self.stages.values() for u, c in stage.unit_calendars.items()}

    @cached_property
    def changeover_calendars(self) -> dict[str, ShiftCalendar]:
        """For each unit whose changeovers stop in closed hours."""
        attended = (s for s in self.stages.values() if s.attended_changeovers)
        with_times = (stage for stage in attended if stage.name in self.changeovers)
        return {u: c for stage in with_times for u, c in stage.unit_calendars.items()}

    def with_calendars(self, swap: Callable[[ShiftCalendar], ShiftCalendar]) -> Plant:
        """A copy in which every calendar is replaced by what `swap` makes of it."""
        new = {calendar: swap(calendar) for calendar in self.calendars}

        def swapped(owner: _HasCalendars) -> _HasCalendars:
            own = {unit: new[calendar] for unit, calendar in owner.unit_calendars.items()}
            return replace(owner, unit_calendars=own)

        return replace(
            self,
            stages={name: swapped(stage) for name, stage in self.stages.items()},
            recipes={name: Recipe(map(swapped, steps)) for name, steps in self.recipes.items()},
            shifts={
                crew: tuple(Shift(size, new[calendar]) for size, calendar in shifts)
                for crew, shifts in self.shifts.items()
            },
        )

    @cached_property
    def has_holds(self) -> bool:
        steps = (step for steps in self.recipes.values() for step in steps)
        return any(step.clean_hold or step.dirty_hold for step in steps)

    @cached_property
    def longest_changeover(self) -> float:
        """With the closed hours that an attended one can have to wait through."""
        longest = 0.0
        for name, table in self.changeovers.items():
            stage = self.stages[name]
            work = max((time for times in table.values() for time in times.values()), default=0.0)
            calendars = set(stage.unit_calendars.values()) if stage.attended_changeovers else ()
            elapsed = (to_time(own.longest_elapsed(to_ticks(work))) for own in calendars)
            longest = max(longest, work, *elapsed)
        return longest

    @cached_property
    def batches_interact(self) -> bool:
        """Whether taking a batch out of a valid plan can break it, by a changeover or a load."""
        return bool(self.changeovers) or any(stage.capacity > 1 for stage in self.stages.values())

    @cached_property
    def twin_units(self) -> tuple[tuple[str, ...], ...]:
        """Groups of units that take one batch each, and have the same times, pipes and hours."""
        steps = [step for recipe in self.recipes.values() for step in recipe]
        groups: dict[Hashable, list[str]] = defaultdict(list)
        for stage in self.stages.values():
            own = [step for step in steps if step.stage == stage.name]
            for unit in stage.units if stage.capacity == 1 else ():
                times = tuple(step.process.get(unit) for step in own)
                feeders = tuple(other for other, piped in self.connections.items() if unit in piped)
                pipes = self.connections.get(unit), feeders
                groups[stage.name, times, pipes, stage.unit_calendars.get(unit)].append(unit)
        return tuple(tuple(units) for units in groups.values() if len(units) > 1)

    def off_shift(
        self, crew: str, since: float, until: float
    ) -> Iterator[tuple[float, float, int]]:
        """The start, end and size of each absence that the crew's calendars make."""
        for size, calendar in self.shifts.get(crew, ()):
            for start, end in calendar.closures(since, until):
                yield start, end, size

    def is_chain(self, recipe: str) -> bool:
        steps = self.recipes[recipe]
        ahead = iter(self.stages)
        return steps.is_line and all(step.stage in ahead for step in steps)

    def step(self, recipe: str, stage: str) -> Step:
        """The step of this name; or else the first that uses the stage of this name."""
        steps = self.recipes[recipe]
        if stage in steps.position:
            return steps[steps.position[stage]]
        return next(step for step in steps if step.stage == stage)

    def step_of(self, work: OnUnits) -> Step:
        """The step behind an operation, or behind work in progress, as it runs on its units."""
        return self.step(work.recipe, work.step).on(work.units)

    def pipes(self, unit: str, stage: str) -> frozenset[str]:
        """The units of the stage that a flow from this unit can reach."""
        units = frozenset(self.stages[stage].units)
        return units.intersection(self.connections.get(unit, ())) or units

    def changeover(self, stage: str, before: str, after: str) -> float:
        return self.changeovers.get(stage, {}).get(before, {}).get(after, 0.0)

    def vacated_from(self, unit: str, vacated: int, now: int) -> int:
        """In ticks from `now`, for one who takes all past time to have served a changeover.

        So where changeovers are attended, the closed hours since `vacated` are left out.
        """
        calendar = self.changeover_calendars.get(unit)
        if calendar is None or vacated >= now:
            return vacated - now
        return -sum(until - since for since, until in calendar.open_ticks(vacated, now))

    def changeover_end(self, unit: str, vacated: int, length: int) -> int:
        """In ticks, when a changeover is done on a unit that has stood empty since `vacated`."""
        calendar = self.changeover_calendars.get(unit)
        return calendar.finish_ticks(vacated, length) if calendar else vacated + length

    @cached_property
    def mean_lead_time(self) -> float:
        """Over the recipes, so that it stays the same as orders come and go."""
        return sum(map(self.lead_time, self.recipes)) / len(self.recipes)

    def lead_time(self, recipe: str) -> float:
        """From launch to completion, on the fastest units of an empty plant."""
        return self.recipes[recipe].lead_time
