"""Where a plan goes past a limit of the plant, from its `now` on.

The rules of a plan allow all of these: work that has begun may leave no other way, and a changeover
need not be attended. The planner must still hear of them first, and may be able to prevent them.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from brothline.plantmodel.analysis.overhold import Overhold, overholds
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.working_hours import ROUNDING, off_hours
from brothline.results.limits.changeovers import changeovers_of
from brothline.results.phases import loads_of, planned_removal_start, planned_setup_end
from brothline.scenario.scenario import Scenario

Paused = Mapping[str, Mapping[str, float]]  # by order and step, when paused processing goes on


class Gravity(IntEnum):
    """From the gravest down."""

    SPOILS = 0
    OVERHOLD = 1
    DIRTY_HOLD = 2
    DOWNTIME = 3
    OVERTIME = 4
    UNATTENDED_CHANGEOVER = 5


class BrokenLimit(NamedTuple):
    gravity: Gravity
    time: float  # when the limit is passed
    sentence: str
    operation: Operation
    task: str  # the task of that operation, in the work list, in which it happens


def broken_limits(scenario: Scenario, plan: Plan, now: float, paused: Paused) -> list[BrokenLimit]:
    """The gravest first, and of those the earliest. The plan must have every step of its orders."""
    finder = _Finder(scenario, plan, now, paused)
    found = [*finder.waits(), *finder.dirty_units(), *finder.work_under_way()]
    return sorted([*found, *finder.changeovers()], key=lambda limit: limit[:3])


class _Finder:
    def __init__(self, scenario: Scenario, plan: Plan, now: float, paused: Paused) -> None:
        self._plant = scenario.plant
        self._time_unit = scenario.time_unit
        self._when = scenario.calendar.spoken
        self._plan = plan
        self._now = now
        self._paused = paused
        self._loads = loads_of(plan)

    def _length(self, time: float) -> str:
        return f"{round(time, 2) or time:,.10g} {self._time_unit}"

    def waits(self) -> Iterator[BrokenLimit]:
        for route in self._plan.routes.values():
            steps = self._plant.recipes[route[0].recipe]
            for wait in overholds(steps, route, {}):
                if wait.excess > TOLERANCE and wait.until >= self._now - TOLERANCE:
                    source, taker = steps.position[wait.source], steps.position[wait.taker]
                    yield self._wait(wait, steps[source], route[source], route[taker])

    def _wait(self, wait: Overhold, step: Step, source: Operation, taker: Operation) -> BrokenLimit:
        passed = wait.until - wait.excess
        excess = f"{self._length(wait.excess)} past its {self._length(wait.limit)} limit"
        place = f"after {source.step}, until {taker.step} takes it {self._when(wait.until)}"
        is_in_unit = source.transfer > max(source.end, self._now) + TOLERANCE
        task = (source, "waiting") if is_in_unit else (taker, "processing")
        if not wait.may_spoil:
            sentence = f"{source.order} has to wait {excess} {place}."
            return BrokenLimit(Gravity.OVERHOLD, passed, sentence, *task)
        spoils = passed + step.spoil_after
        what = f"The {source.step} for {source.order}" if step.support else source.order
        verb = "has spoiled" if spoils < self._now else "spoils"
        sentence = (
            f"{what} {verb} {self._when(spoils)}: it has to wait {excess} {place}, and keeps for "
            f"only {self._length(step.spoil_after)} past that limit. The plan does not allow for "
            "making it again."
        )
        return BrokenLimit(Gravity.SPOILS, spoils, sentence, *task)

    def dirty_units(self) -> Iterator[BrokenLimit]:
        for op in self._plan:
            step = self._plant.step(op.recipe, op.step)
            if step.dirty_hold is None or not step.removal:
                continue
            begins = planned_removal_start(self._plant, [op])
            dirty = begins - op.transfer
            if dirty > step.dirty_hold + TOLERANCE and begins >= self._now - TOLERANCE:
                excess = self._length(dirty - step.dirty_hold)
                sentence = (
                    f"{' and '.join(op.units)} will stand dirty for {self._length(dirty)} after "
                    f"{op.order}, {excess} past its hold of {self._length(step.dirty_hold)}. The "
                    f"removal cannot begin before {self._when(begins)}."
                )
                passed = op.transfer + step.dirty_hold
                yield BrokenLimit(Gravity.DIRTY_HOLD, passed, sentence, op, "standing dirty")

    def work_under_way(self) -> Iterator[BrokenLimit]:
        """It is finished whatever comes, so it can run into downtime and into closed hours."""
        for op in self._plan:
            if op.setup_start < self._now - TOLERANCE < op.free:
                yield from self._in_downtime(op)
                yield from self._in_closed_hours(op)

    def _in_downtime(self, op: Operation) -> Iterator[BrokenLimit]:
        for outage in (outage for outage in self._plant.downtime if outage.unit in op.units):
            windows = outage.windows(self._now + TOLERANCE, op.free - TOLERANCE)
            if begins := next((start for start, _ in windows if start >= self._now), None):
                sentence = (
                    f"{outage.unit} has downtime from {self._when(begins)}, but {op.order} keeps "
                    f"it until {self._when(op.free)}."
                )
                task = "processing" if op.end > self._now else "removal"
                yield BrokenLimit(Gravity.DOWNTIME, begins, sentence, op, task)

    def _in_closed_hours(self, op: Operation) -> Iterator[BrokenLimit]:
        step, load = self._plant.step_of(op), self._loads[op.units, op.start]
        resumes = self._paused.get(op.order, {}).get(op.step, op.start)
        phases: list[tuple[Phase, str, float, float]] = [
            ("setup", "setup", op.setup_start, planned_setup_end(self._plant, load)),
            ("process", "processing", resumes, op.start if step.pauses else op.end),
            ("removal", "removal", planned_removal_start(self._plant, load), op.free),
        ]
        for phase, task, begin, end in phases:
            span = to_ticks(max(begin, self._now)) + ROUNDING, to_ticks(end) - ROUNDING
            if span[0] >= span[1]:
                continue
            throughout = (need for need in step.crew if need.duration is None and not need.offset)
            needs = {need.crew: need.size for need in throughout if need.phase == phase}
            if closures := off_hours(self._plant, step, needs, span):
                since = to_time(closures[0][0])
                sentence = (
                    f"The {task} of {op.order} at {op.step} is planned to last until "
                    f"{self._when(end)}, but the working hours for it are over from "
                    f"{self._when(since)}. Any work after that is overtime."
                )
                yield BrokenLimit(Gravity.OVERTIME, since, sentence, op, task)

    def changeovers(self) -> Iterator[BrokenLimit]:
        for own in changeovers_of(self._plant, self._plan) if self._plant.unit_calendars else ():
            begins, ends = own.spans[0][0], own.spans[-1][1]
            is_unattended = own.unit not in self._plant.changeover_calendars
            if own.in_closed_hours and is_unattended and ends > self._now + TOLERANCE:
                sentence = (
                    f"The changeover of {own.unit} for {own.then.order}, due by "
                    f"{self._when(ends)}, has to go on in closed hours. If it needs someone there, "
                    f'give the stage "{own.then.stage}" `attended_changeovers = true`.'
                )
                gravity = Gravity.UNATTENDED_CHANGEOVER
                yield BrokenLimit(gravity, begins, sentence, own.then, "changeover")


def limit_sentences(limits: list[BrokenLimit]) -> list[str]:
    """A sentence for each, but one for all the changeovers of a stage, as they share a remedy."""
    sentences = []
    changeovers: dict[str, list[BrokenLimit]] = {}
    for limit in limits:
        if limit.gravity == Gravity.UNATTENDED_CHANGEOVER:
            changeovers.setdefault(limit.operation.stage, []).append(limit)
        else:
            sentences.append(limit.sentence)
    for first, *others in changeovers.values():
        more = f" The same holds for {len(others)} more of its changeovers." if others else ""
        sentences.append(first.sentence + more)
    return sentences
