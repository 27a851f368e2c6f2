"""The model as Python sees it: draw futures, and price plans on them."""

import math
from collections.abc import Sequence

import numpy as np

from brothline.optimizer.futures.draws import draw_futures
from brothline.optimizer.futures.kernels.execution import follow_plan
from brothline.optimizer.futures.kernels.lanes import WIDTH, lanes_table
from brothline.optimizer.futures.kernels.rows import (
    FEED,
    LEFT,
    NONE,
    REMOVAL,
    SETUP,
    START,
    STARTED,
    TO_COME,
    Crews,
    CrewTask,
    Draws,
    Event,
    OrderTimes,
    Outcome,
    Schedule,
    Slot,
    StepTimes,
    Totals,
    UnitState,
    UnitTimes,
)
from brothline.optimizer.futures.tables import Outlook, build_model, open_steps
from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.instance.routes import Units, holds_of
from brothline.optimizer.search.compiling.record_arrays import zeroed_table
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot

_REACH = 2  # Calendars and downtime are kept for so many times the plan's length.
_SPARE_TASKS = 4  # A crew remembers one task for each member, and so many more.
_MOST_TASKS = 32


class Execution:
    """How the plant would follow plans for a problem, from the moment of its snapshot.

    Args:
        snapshot: It has the declared risks, the prices, and how far each running step has got.
        problem: Its orders may be only some of the snapshot's.
        plan: Any plan for the problem, to see how far ahead it reaches.
        outlook: What is assumed of later replans.
        pools: The groups of like units, among which those may choose.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        problem: Problem,
        plan: Plan,
        outlook: Outlook,
        pools: Sequence[Units] = (),
    ) -> None:
        self.problem = problem
        self.steps = open_steps(snapshot, problem)
        self.unit_numbers = {unit: number for number, unit in enumerate(problem.plant.units)}
        self._declared = snapshot.uncertainty
        self._longest_hold_up = outlook.notice if outlook.reorders else math.inf
        length = max(operation.free for operation in plan) - problem.now
        self.model = build_model(
            snapshot, problem, self.steps, outlook, pools, problem.now + _REACH * length
        )
        self.schedule = self._empty_schedule()
        self.outcome = self._empty_outcome()
        self.adopt(plan)
        self._presort()

    def draw(self, count: int, random: np.random.Generator) -> list[Draws]:
        """At least so many futures, in blocks that fill the lanes."""
        blocks = math.ceil(count / WIDTH)
        return draw_futures(self.steps, self._declared, self._longest_hold_up, blocks, random)

    def costs(self, plan: Plan, futures: list[Draws]) -> Floats:
        """What the plan costs in each future. It must be valid, or only behind the clock."""
        self.adopt(plan)
        costs = np.empty((len(futures), WIDTH))
        for block, draws in enumerate(futures):
            follow_plan(self.model, self.schedule, draws, self.outcome)
            costs[block] = self.outcome.totals["cost"]
        return costs.ravel()

    def adopt(self, plan: Plan) -> None:
        """Put the plan into the schedule."""
        now = to_ticks(self.problem.now)
        operations = (op for order in self.problem.orders for op in plan.routes[order.id])
        times = []
        for row, (own, operation) in enumerate(zip(self.steps, operations, strict=True)):
            process = to_ticks(own.step.process_on(operation.units))
            has_holds = own.step.clean_hold or own.step.dirty_hold
            lead, delay = holds_of(own.step, operation) if has_holds else (0, 0)
            lead *= bool(own.step.clean_hold)
            delay *= bool(own.step.dirty_hold)
            start, end = to_ticks(operation.start) - now, to_ticks(operation.end) - now
            times.append((start, end, lead, delay, process))
            self.schedule.units[row, : own.step.units] = [
                self.unit_numbers[unit] for unit in operation.units
            ]
        slots = self.schedule.slots
        columns = np.array(times, float).T
        for name, column in zip(("start", "end", "lead", "delay", "process"), columns, strict=True):
            slots[name] = column
        is_started = self.model.steps["progress"] >= STARTED
        slots["start"][is_started] = (slots["end"] - self.elapsed)[is_started]

    @property
    def elapsed(self) -> Floats:
        """For each step that has started, from its clock's zero to its expected end."""
        now = to_ticks(self.problem.now)
        ends = [
            to_ticks(self.problem.begun[own.order.id][own.step.name].end or 0.0) - now
            if own.progress >= STARTED
            else 0
            for own in self.steps
        ]
        return np.asarray(ends - self.model.steps["resumes"] + self.model.steps["worked"])

    def _presort(self) -> None:
        """The kernel sorts by insertion, which would be slow from no order at all."""
        events = self.schedule.events
        steps = events["row"].copy()
        is_feed = events["kind"] == FEED
        steps[is_feed] = self.model.links["target"][steps[is_feed]]
        self.schedule.by_time[:] = np.argsort(self.schedule.slots["start"][steps], kind="stable")

    def _empty_schedule(self) -> Schedule:
        steps = self.model.steps
        progress = steps["progress"]
        rows = {
            FEED: np.flatnonzero(self.model.links["offset"]),
            REMOVAL: np.flatnonzero(progress != LEFT),
            SETUP: np.flatnonzero(
                (progress == TO_COME) & ((steps["setup"] > 0) | steps["is_shared"])
            ),
            START: np.flatnonzero(progress < STARTED),
        }
        events = zeroed_table(Event, sum(map(len, rows.values())))
        events["kind"] = np.repeat(list(rows), [len(own) for own in rows.values()])
        events["row"] = np.concatenate(list(rows.values()))
        return Schedule(
            slots=zeroed_table(Slot, len(steps)),
            units=np.full((len(steps), steps["unit_count"].max()), NONE),
            launches=np.full(len(self.problem.orders), math.inf),
            events=events,
            by_time=np.arange(len(events)),
            sequence=np.arange(len(events)),
        )

    def _empty_outcome(self) -> Outcome:
        units = len(self.unit_numbers)
        return Outcome(
            steps=lanes_table(StepTimes, len(self.steps)),
            units=zeroed_table(UnitState, units),
            unit_times=lanes_table(UnitTimes, units),
            orders=lanes_table(OrderTimes, len(self.problem.orders)),
            crews=self._crews(),
            totals=lanes_table(Totals, 1),
        )

    def _crews(self) -> Crews:
        problem = self.problem
        sizes = problem.plant.crews
        numbers = {crew: number for number, crew in enumerate(sizes)}
        places = min(_MOST_TASKS, _SPARE_TASKS + max(sizes.values(), default=0))
        under_way = [
            (numbers[work.crew], to_ticks(work.end) - to_ticks(problem.now), work.size)
            for work in problem.crew_work
            if work.start <= problem.now
        ]
        return Crews(
            lanes_table(CrewTask, len(sizes), places),
            np.zeros((len(sizes), places), np.int64),
            np.zeros((len(sizes), places)),
            np.zeros(len(sizes), np.int64),
            np.array(under_way, float).reshape(-1, 3),
        )
