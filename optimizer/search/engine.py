"""The list search, as Python sees it: decode a list, imitate a timetable, anneal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from brothline.optimizer.instance.assignment import to_timetable
from brothline.optimizer.instance.instance import NO_MODE, Floats, Instance, Ints, Timetable
from brothline.optimizer.search.compiling.jit import Generator
from brothline.optimizer.search.compiling.record_arrays import Table, zeroed_table
from brothline.optimizer.search.encoding import (
    ANY_MODE,
    SAME_COST,
    BatchList,
    BatchState,
    Occupancy,
    Placement,
    Placements,
)
from brothline.optimizer.search.horizon import first_horizon, longer_horizon
from brothline.optimizer.search.initial_profiles import initial_profiles
from brothline.optimizer.search.lists.annealing import Settings, anneal
from brothline.optimizer.search.lists.decoding import decode
from brothline.optimizer.search.lists.sweep import Workspace
from brothline.optimizer.search.networks.network_tables import Pattern, placements_of, with_networks
from brothline.optimizer.search.networks.patterns import CP_WORK, pattern_by_constraints
from brothline.optimizer.search.tables import Tables, build_tables
from brothline.plantmodel.clock import TICKS_PER_UNIT, to_time

_MOST_BY_CONSTRAINTS = 20  # batches, for CP-SAT to time them all where no list finds a place
_STEPS_PER_PACE = 5  # A lag much finer than the time between completions seldom changes anything.
NO_STOP = np.zeros(1, np.int64)
_NO_GOAL: Table[Placements] = zeroed_table(Placement, 0, 0)


class Preferences(NamedTuple):
    """What the search weighs beside the objective. The first two only break ties."""

    early_completion: float = 0.01  # of the mean weight, on every completion: keeps plans compact
    stable_launches: float = 0.0  # of the mean weight, on moving a launch from the plan in force
    due_date_smoothing: Floats | None = None  # by batch, in ticks: rounds the corner of tardiness
    delay_prices: Floats | None = None  # by batch: on its completion, for later batches' sake


class Candidate(NamedTuple):
    """A decoded list."""

    solution: BatchList
    cost: float
    tie_break: float

    def beats(self, other: "Candidate | None") -> bool:
        if other is None or self.cost < other.cost - SAME_COST:
            return True
        return self.cost < other.cost + SAME_COST and self.tie_break < other.tie_break - SAME_COST


class Engine:
    """The tables of one instance, and the kernels that work on them.

    Batches that have modes in `fixed` stay at its times. Only networks take that argument.
    """

    def __init__(
        self,
        instance: Instance,
        preferences: Preferences | None = None,
        fixed: Timetable | None = None,
    ) -> None:
        self.instance = instance
        self.refuted = False  # Some of the batches are proven to have no timetable.
        self.deadlocked = False  # Those batches are all in progress.
        self._preferences = preferences or Preferences()
        self._fixed = fixed
        self._has_pins = any(batch.order.pins for batch in instance.batches)
        self._patterns: dict[int, Pattern] = {}
        # Each is tried once, in this order, when a network finds no place.
        remedies = (self._add_patterns, self._fix_tied_batches, self._fix_all_batches)
        self._remedies = iter(() if instance.is_flow_shop else remedies)
        self.weight = _mean_weight(instance)
        self._build(first_horizon(instance))

    def decode(
        self, order: Sequence[int] | Ints, goal: Timetable | None = None, aided: bool = True
    ) -> Candidate | None:
        """Place the batches in this order: where `goal` has them, or else as early as they fit.

        If `aided`, CP-SAT helps with networks for which the kernel finds no place.
        """
        count = len(self.instance.batches)
        states = zeroed_table(BatchState, count)
        placed = zeroed_table(Placement, count, self.instance.depth)
        solution = BatchList(np.array(self._predecessors_first(order), np.int64), states, placed)
        goal_placements = _NO_GOAL
        if goal is not None:
            ends = np.where(goal.modes[:, :1] < 0, -1, goal.ends)
            goal_placements = placements_of(goal._replace(ends=ends))
        while True:
            states["not_before"] = self.tables.batches["target_time"]
            placed["lag"] = 0
            placed["forced_mode"] = ANY_MODE
            if (candidate := self.evaluate(solution, goal_placements)) is not None:
                return candidate
            if (horizon := longer_horizon(self.instance, self.tables.horizon)) is not None:
                self._build(horizon)
            elif aided and self.instance.is_flow_shop and self._has_pins:
                return self._decode_around_pins(order)
            elif not (aided and any(remedy() for remedy in self._remedies)):
                return None

    def _decode_around_pins(self, order: Sequence[int] | Ints) -> Candidate | None:
        """For chains, which cannot be fixed: imitate CP-SAT's times for the tied batches."""
        tied = self._tied_rows
        if (goal := self._tied_times) is None:
            return None
        launches = self.instance.launches(goal).tolist()
        batches = self.instance.batches
        others = [row for row in order if row not in tied]
        started_first = sorted(tied, key=lambda row: (not batches[row].started, launches[row]))
        # A batch can only join a load that one before it in the list has opened.
        pinned_first = sorted(started_first, key=lambda row: not batches[row].order.pins)
        tries = (self.decode(rows + others, goal, False) for rows in (started_first, pinned_first))
        return next((found for found in tries if found is not None), None)

    @cached_property
    def _tied_rows(self) -> list[int]:
        batches = enumerate(self.instance.batches)
        return [row for row, batch in batches if batch.is_tied or batch.order.pins]

    @cached_property
    def _tied_times(self) -> Timetable | None:
        return self._by_constraints(self._tied_rows)

    def imitate(self, timetable: Timetable, aided: bool = True) -> Candidate | None:
        """The solution for a timetable. Batches that it lacks come last, by due date."""
        launches = self.instance.launches(timetable).tolist()

        def rank(row: int) -> tuple[bool, bool, int, int]:
            batch = self.instance.batches[row]
            if timetable.modes[row, 0] < 0:
                return not (batch.holds or batch.order.pins), True, batch.due, row
            return not batch.in_progress, False, launches[row], -len(batch.tasks)

        return self.decode(sorted(range(len(launches)), key=rank), timetable, aided)

    def anneal(
        self,
        start: Candidate,
        moves: int,
        random: Generator,
        heat: tuple[float, float],
        positions: int | None = None,
        stop: Ints = NO_STOP,
    ) -> Candidate:
        """The best solution met. Moves start at the first `positions` of the list.

        `heat` is the first and the last temperature. Its unit is the cost of delaying a batch of
        mean weight by the typical time between two completions.
        """
        pace = self.pace(start)
        grid = self.instance.grid
        hot, cold = (share * (self.weight * to_time(pace)) for share in heat)
        time_step = grid * max(1, round(pace / _STEPS_PER_PACE / grid))
        settings = Settings(moves, hot, cold, time_step, positions or len(self.instance.batches))
        work = self.workspace(start)
        anneal(self.tables, work, settings, random, stop)
        found = self.evaluate(work.best)
        return found if found is not None and found.beats(start) else start

    def workspace(self, start: Candidate) -> Workspace:
        current, trial, best = (start.solution.copy() for _ in range(3))
        plant, prefix, scratch = (self._empty_plant() for _ in range(3))
        return Workspace(current, trial, best, plant, prefix, scratch)

    def timetable(self, candidate: Candidate) -> Timetable:
        placed = candidate.solution.placed
        first_tasks = self.tables.batches["first_task"][:, None]
        is_task = self.instance.is_task
        tasks = np.where(is_task, first_tasks + np.arange(self.instance.depth), 0)
        modes = np.where(is_task, placed["mode"] - self.tables.tasks["first_mode"][tasks], 0)
        starts, ends, leads, delays = (
            placed[f].copy() for f in ("start", "finish", "lead", "delay")
        )
        return Timetable(starts, ends, modes, leads, delays)

    def _predecessors_first(self, order: Sequence[int] | Ints) -> Sequence[int] | Ints:
        """The order, with each batch that another waits for brought forward to just before it."""
        if not (predecessors := self.instance.predecessors):
            return order
        listed: dict[int, None] = {}
        pending = [int(row) for row in reversed(order)]
        while pending:
            if missing := [row for row in predecessors.get(pending[-1], ()) if row not in listed]:
                pending += reversed(missing)
            else:
                listed[pending.pop()] = None
        return list(listed)

    def _build(self, horizon: int) -> None:
        tables = build_tables(self.instance, horizon)
        if not self.instance.is_flow_shop:
            # It begins with the same fields, which are all that the shared kernels read.
            tables = cast(Tables, with_networks(tables, self.instance, self._patterns, self._fixed))
        self.tables = tables
        self.profiles = initial_profiles(self.instance, horizon, self._fixed)
        batches = tables.batches
        wanted = self._preferences
        batches["completion_preference"] = wanted.early_completion * self.weight / TICKS_PER_UNIT
        batches["shift_preference"] = wanted.stable_launches * self.weight / TICKS_PER_UNIT
        if wanted.due_date_smoothing is not None:
            batches["smoothing"] = wanted.due_date_smoothing
        if wanted.delay_prices is not None:
            batches["delay_price"] = wanted.delay_prices / TICKS_PER_UNIT

    def _empty_plant(self) -> Occupancy:
        kinds = self.tables.batches["kind"].max() + 1
        return Occupancy(self.profiles.copy(), np.zeros(kinds, np.int64))

    def evaluate(self, solution: BatchList, goal: Table[Placements] = _NO_GOAL) -> Candidate | None:
        cost, tie_break = decode(self.tables, self._empty_plant(), solution, goal)
        return None if math.isinf(cost) else Candidate(solution, cost, tie_break)

    def pace(self, candidate: Candidate) -> int:
        """The typical time between two completions, in ticks. Costs of moves scale with it."""
        gaps = np.diff(np.sort(candidate.solution.states["completion"]))
        lead = np.mean([batch.lead for batch in self.instance.batches])
        return max(1, int(np.minimum(gaps, lead).mean() if len(gaps) else lead))

    def _add_patterns(self) -> bool:
        """Give each kind that has not begun one way to fit, for when task by task finds none."""
        by_kind = {batch.kind: batch for batch in self.instance.batches if not batch.is_tied}
        for kind, batch in by_kind.items():
            batch = batch._replace(opens=0, previous_launch=None)
            engine = Engine(replace(self.instance, batches=(batch,)))
            if (found := engine.decode([0], aided=False)) is not None:
                starts, _, modes, _, _ = (array[0].tolist() for array in engine.timetable(found))
                self._patterns[kind] = Pattern(starts, modes, only=False)
            elif pattern := pattern_by_constraints(self.instance, batch):
                self._patterns[kind] = pattern
        self._build(self.tables.horizon)
        return bool(self._patterns)

    def _fix_tied_batches(self) -> bool:
        """Batches in progress can need each other's units in turn, which no list describes."""
        rows = [row for row, batch in enumerate(self.instance.batches) if batch.is_tied]
        if not rows or self._fixed is not None:
            return False
        return self._fix(self._by_other_lists(rows) or self._by_constraints(rows))

    def _fix_all_batches(self) -> bool:
        count = len(self.instance.batches)
        is_worth_trying = not self.refuted and count <= _MOST_BY_CONSTRAINTS
        return is_worth_trying and self._fix(self._by_constraints(range(count)))

    def _fix(self, found: Timetable | None) -> bool:
        """Keep the batches that have modes in it at its times. False without one."""
        if found is None:
            return False
        self._fixed = found
        self._build(max(self.tables.horizon, int((found.ends + found.delays).max())))
        return True

    def _by_other_lists(self, rows: Sequence[int]) -> Timetable | None:
        """Work in progress can often make room for a pin, which spares CP-SAT's seconds."""
        part = self._part(rows)
        tries = around_pins(part) if self._has_pins else ()
        return next((self._as_whole(rows, own) for own in tries if not part.overhold(own)), None)

    def _by_constraints(self, rows: Sequence[int]) -> Timetable | None:
        """A timetable in which only these batches have modes."""
        from brothline.optimizer.cp.solving import any_timetable

        part = self._part(rows)
        found, is_refuted = any_timetable(part, CP_WORK)
        self.deadlocked = is_refuted and all(batch.in_progress for batch in part.batches)
        # Another batch could make room for a pin, by shortening a changeover or lengthening a load.
        may_be_helped = self.instance.has_changeovers or self.instance.has_loads
        is_whole = len(rows) == len(self.instance.batches)
        self.refuted = is_refuted and (is_whole or not (self._has_pins and may_be_helped))
        return None if found is None else self._as_whole(rows, found)

    def _part(self, rows: Sequence[int]) -> Instance:
        return replace(self.instance, batches=tuple(self.instance.batches[row] for row in rows))

    def _as_whole(self, rows: Sequence[int], found: Timetable) -> Timetable:
        timetable = self.instance.empty_timetable()
        timetable.modes[:] = NO_MODE
        timetable.put(rows, found)
        return timetable


def around_pins(instance: Instance) -> Iterator[Timetable]:
    """Those of a few lists for tied batches: with the pinned ones last, and with them first.

    The others keep their places in the previous plan where they can.
    """
    engine, batches = Engine(instance), instance.batches
    guide = to_timetable(instance, instance.problem.previous)
    pinned = [row for row, batch in enumerate(batches) if batch.order.pins]
    others = [row for row, batch in enumerate(batches) if not batch.order.pins]
    for rows in (pinned, others):
        rows.sort(key=lambda row: (not batches[row].started, batches[row].earliest_end))
    for rows, goal in product((others + pinned, pinned + others), (guide, None)):
        if (found := engine.decode(rows, goal, aided=False)) is not None:
            yield engine.timetable(found)


def _mean_weight(instance: Instance) -> float:
    """What it typically costs to delay one batch. Few delays reach the makespan."""
    batches = instance.batches
    if instance.problem.objective == "makespan":
        return float(1 / len(batches) ** 0.5)
    # A penalty counts as if it were spread over the time that a batch takes.
    penalties = (b.order.late_penalty / to_time(max(1, b.lead)) * (not b.started) for b in batches)
    weights = (max(b.order.weight, b.order.early_weight) for b in batches)
    return float(np.mean([sum(pair) for pair in zip(weights, penalties, strict=True)])) or 1.0
