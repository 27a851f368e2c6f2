"""Grouping units into pools, and the ways a step can draw on them."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import islice, pairwise

from brothline.optimizer.instance.instance import Outage, Resource, Span
from brothline.optimizer.instance.routes import Units
from brothline.optimizer.instance.tasks import Mode, Use
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import UNUSED
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.shifts import ShiftCalendar, always_open

# A multi-unit step on many unlike units has too many combinations to list.
_MOST_MODES = 256
_MOST_LISTED = 8 * _MOST_MODES + 1  # The modes are an even sample of these, for variety.
_PHASES = 3  # In a load, those of different batches can be counted at once.


class Pools:
    """The resources of a problem: its pools of units, stage by stage, its crews, and open hours.

    With `single_units`, each unit is a pool of its own. `complete` turns false once some plan of
    the problem can no longer be expressed.
    """

    def __init__(self, problem: Problem, single_units: bool = False) -> None:
        self.problem = problem
        self.now = to_ticks(problem.now)
        self.resources: list[Resource] = []
        self.complete = True
        self._steps_at: dict[str, list[Step]] = defaultdict(list)
        for step in (step for steps in problem.plant.recipes.values() for step in steps):
            self._steps_at[step.stage].append(step)
        self._pinned_units = {u for o in problem.orders for pin in o.pins for u in pin.units}
        self._hours_resources: dict[tuple[str, ShiftCalendar], int] = {}
        for stage in problem.plant.stages:
            self._add_stage(stage, single_units)
        self.of_unit = {u: index for index, pool in enumerate(self.resources) for u in pool.units}
        self.of_crew = {crew: self._add_crew(crew) for crew in problem.plant.crews}
        for index, pool in enumerate(self.resources[:]):
            if pool.changeovers and (own := problem.plant.changeover_calendars.get(pool.units[0])):
                self.resources[index] = replace(pool, changeover_hours=self._hours(pool.name, own))

    def since_now(self, time: float) -> int:
        return to_ticks(time) - self.now

    def unit_ready(self, unit: str) -> int:
        return max(0, self.since_now(self.problem.unit_ready.get(unit, 0.0)))

    def _outages(self, unit: str | None = None, crew: str | None = None) -> tuple[Outage, ...]:
        """Those that are not over. A recurring one is moved on to its next occurrence."""
        outages = []
        for down in self.problem.downtime:
            if (down.unit, down.crew) == (unit, crew):
                start = self.since_now(down.start)
                end = self.since_now(down.end)
                every = to_ticks(down.every or 0.0)
                passed = every * (-end // every + 1) if every and end <= 0 else 0
                if end + passed > 0:
                    outages.append(Outage(start + passed, end + passed, down.size, every))
        return tuple(sorted(outages))

    def _add_stage(self, name: str, single_units: bool) -> None:
        plant = self.problem.plant
        stage = plant.stages[name]
        changeovers = {
            (before, after): to_ticks(time)
            for before, times in plant.changeovers.get(name, {}).items()
            for after, time in times.items()
            if time > 0
        }
        steps = self._steps_at[name]
        is_apart = single_units or bool(changeovers) or stage.capacity > 1
        alike: dict[Hashable, list[str]] = defaultdict(list)
        for unit in stage.units:
            times = tuple(step.process.get(unit) for step in steps)
            feeders = [other for other, piped in plant.connections.items() if unit in piped]
            pipes = plant.connections.get(unit), tuple(feeders)
            hours = self._outages(unit), stage.unit_calendars.get(unit)
            is_single = is_apart or unit in self._pinned_units
            alike[unit if is_single else (times, hours, pipes)].append(unit)
        # Units with outages come first, so that ties leave the others free for long steps.
        for units in sorted(alike.values(), key=lambda units: not self._outages(units[0])):
            recipe, vacated = self.problem.last_uses.get(units[0], (UNUSED, 0.0))
            pool = Resource(
                name=name,
                capacity=len(units),
                units=tuple(units),
                outages=tuple(down._replace(amount=len(units)) for down in self._outages(units[0])),
                taken=tuple(Span(0, ready, 1) for ready in map(self.unit_ready, units) if ready),
                changeovers=changeovers,
                last_recipe=recipe,
                vacated=plant.vacated_from(units[0], to_ticks(vacated), self.now),
            )
            self.resources.append(pool)

    def _add_crew(self, crew: str) -> int:
        taken = tuple(
            Span(self.since_now(work.start), self.since_now(work.end), work.size)
            for work in self.problem.crew_work
            if work.crew == crew
        )
        size = self.problem.plant.crews[crew]
        shifts = self.problem.plant.shifts.get(crew, ())
        outages = self._outages(crew=crew) + tuple(self._closed(c, size) for size, c in shifts)
        self.resources.append(Resource(crew, size, outages=outages, taken=taken))
        return len(self.resources) - 1

    def _hours(self, name: str, calendar: ShiftCalendar) -> int:
        """The resource that stands for these hours of a stage. It is added when first needed."""
        if (name, calendar) not in self._hours_resources:
            stage = self.problem.plant.stages[name]
            ample = len(stage.units) * stage.capacity * _PHASES
            outages = (self._closed(calendar, ample),)
            self._hours_resources[name, calendar] = len(self.resources)
            self.resources.append(Resource(name, ample, outages=outages, is_hours=True))
        return self._hours_resources[name, calendar]

    def _closed(self, calendar: ShiftCalendar, amount: int) -> Outage:
        settled = max(0, calendar.settled - self.now)
        return Outage(0, settled, amount, calendar.week, calendar, self.now)

    def counts(self, units: Units) -> dict[int, int]:
        """How many of these units each pool has."""
        return dict(Counter(self.of_unit[unit] for unit in units))

    def unit_choices(self, step: Step, pinned: Units = ()) -> list[Units]:
        """One set of units for each way to spread the step over the pools, beside the `pinned`."""
        eligible = [p.units for p in self.resources if p.units and p.units[0] in step.process]
        eligible = [units for units in eligible if units[0] not in pinned]
        eligible.sort(key=lambda units: step.process[units[0]])
        spreads = islice(_spreads(eligible, step.units - len(pinned)), _MOST_LISTED)
        choices = [pinned + units for units in spreads]
        if step.units > 1 and step.hours_depend_on_units:
            choices = [units for units in choices if _are_ever_open(step, units)] or choices
        if step.units > 1 and len(choices) > _MOST_MODES:
            self.complete = False
            return choices[:: math.ceil(len(choices) / _MOST_MODES)]
        return choices

    def mode(self, step: Step, units: Units, before: Step | None, set_up: bool = False) -> Mode:
        """The step on units like these. The uses of pools come first, and then those of crews.

        `before` is the step that the batch leaves when this one starts. If the units are already
        `set_up`, no crew is needed for that.
        """
        process = to_ticks(step.process_on(units))
        removal = to_ticks(step.removal)
        setup = to_ticks(step.setup)
        is_open = ends_open(step)
        is_early = bool(clean_hold(step)) and not set_up
        end = removal if is_open else process + removal
        uses = [
            Use(pool, count, -setup, end, is_open, early=is_early)
            for pool, count in self.counts(units).items()
        ]
        crews = [] if set_up else self._needs(step, units, "setup", -setup, 0)
        if is_early:
            uses += [use._replace(early=True) for use in stacked(crews)]
            crews = []
        hours = None
        if step.pauses and step.calendar:
            # Where only some of its units close, the others pause by hours that never do.
            hours = self._hours(step.stage, step.calendar_on(units) or always_open(step.calendar))
            needs = stacked(self._crews(step, "process", 0, process))
            uses += [use._replace(pausing=True) for use in needs]
        else:
            crews += self._needs(step, units, "process", 0, process)
        if not is_open:
            crews += self._needs(step, units, "removal", process, process + removal)
        if before is not None and before.blocks:
            crews += self._crews(before, "removal", 0, to_ticks(before.removal))
        late = self.removal_crews(step, units, process) if is_open else ()
        return Mode(process, (*uses, *stacked(crews), *late), hours)

    def removal_crews(self, step: Step, units: Units, process: int) -> tuple[Use, ...]:
        """The crews for a removal. In a flow shop, the next step has them if this one blocks."""
        removal = to_ticks(step.removal)
        if not ends_open(step):
            return tuple(stacked(self._needs(step, units, "removal", process, process + removal)))
        if self.problem.plant.is_flow_shop:
            return ()
        needs = self._needs(step, units, "removal", 0, removal)
        return tuple(use._replace(open=True, late=True) for use in stacked(needs))

    def _needs(self, step: Step, units: Units, phase: Phase, begin: int, end: int) -> list[Use]:
        """The crews of a phase that lasts from `begin` to `end`, and its units' open hours."""
        uses = self._crews(step, phase, begin, end)
        if (calendar := step.calendar_on(units)) is not None:
            if phase == "removal" and self.problem.plant.stages[step.stage].capacity > 1:
                end = begin + self._load_removal(step.stage)
            uses.append(Use(self._hours(step.stage, calendar), 1, begin, end))
        return uses

    def _crews(self, step: Step, phase: Phase, begin: int, end: int) -> list[Use]:
        uses = []
        for need in step.crew:
            if need.phase == phase:
                since = begin + to_ticks(need.offset)
                until = end if need.duration is None else since + to_ticks(need.duration)
                uses.append(Use(self.of_crew[need.crew], need.size, since, until))
        return uses

    def _load_removal(self, stage: str) -> int:
        """The last batch to leave starts a load's removal, so each allows for the longest."""
        longest = max(to_ticks(step.removal) for step in self._steps_at[stage])
        self.complete &= not longest
        return longest


def clean_hold(step: Step) -> int:
    """In ticks. Without a setup there is nothing to do early."""
    return to_ticks(step.clean_hold or 0.0) if step.setup else 0


def dirty_hold(step: Step) -> int:
    return to_ticks(step.dirty_hold or 0.0) if step.removal else 0


def ends_open(step: Step) -> bool:
    """Whether the step's start does not tell when its units come free."""
    return step.blocks or bool(
        clean_hold(step) or dirty_hold(step) or (step.pauses and step.calendar)
    )


def _are_ever_open(step: Step, units: Units) -> bool:
    """A unit of the day shift and one of the night shift can never work together."""
    calendar = step.calendar_on(units)
    return calendar is None or any(calendar.open_ticks(0, calendar.settled + calendar.week))


def _spreads(pools: list[Units], count: int) -> Iterator[Units]:
    """Each way to take `count` units from the pools, those with most from the first pool first."""
    if count == 0:
        yield ()
        return
    for index, units in enumerate(pools):
        rest = pools[index + 1 :]
        fewest = max(1, count - sum(map(len, rest)))
        for taken in range(min(count, len(units)), fewest - 1, -1):
            for others in _spreads(rest, count - taken):
                yield units[:taken] + others


def stacked(uses: list[Use]) -> Iterator[Use]:
    """The same demand as uses that do not overlap, so that each can be fitted alone."""
    for resource in sorted({use.resource for use in uses}):
        own = [use for use in uses if use.resource == resource]
        for begin, end in pairwise(sorted({time for use in own for time in (use.begin, use.end)})):
            if amount := sum(use.amount for use in own if use.begin <= begin < use.end):
                yield Use(resource, amount, begin, end)
