"""One unit, or a line of them without waits: each job follows the last by a fixed gap."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Timetable
from brothline.optimizer.search.compiling.jit import Generator, helper, kernel
from brothline.optimizer.search.compiling.record_arrays import Table, zeroed_table
from brothline.optimizer.search.sequences import job_costs, job_orders
from brothline.optimizer.search.sequences.job_costs import (
    EARLINESS_TARDINESS,
    MAKESPAN,
    Corner,
    JobPrice,
)
from brothline.optimizer.search.sequences.job_orders import MAKESPAN_HEAT, Cooling, Orders

_LONGEST_BLOCK = 12  # jobs; long, since a block keeps the gaps within it wherever it goes
_DUE_DATE_HEAT = (3.0, 0.02)  # in mean gaps times the mean weight
# These estimate the work of a move, in `NANO`s.
_WORK_PER_MOVE = 90
_WORK_PER_JOB = 1
_WORK_PER_JOB_WITH_IDLING = 12


class _Line(NamedTuple):
    gaps: Floats  # between two completions; the last row is for the first job
    earliest: Floats  # completions, by job
    has_releases: bool
    prices: Table[JobPrice]
    objective: int


class _State(NamedTuple):
    """The arrays are by position."""

    orders: Orders
    done: Floats
    paid: Floats  # the cost of tardiness up to there
    trial_done: Floats
    trial_paid: Floats
    trial_gaps: Floats
    corners: Table[Corner]


@helper
def _evaluate(line: _Line, state: _State, first: int, end: int, limit: float) -> float:
    """The trial's cost, or anything above `limit` once it is sure to be."""
    order = state.orders.trial
    count = len(order)
    idles = line.objective == EARLINESS_TARDINESS
    first = 0 if idles else first
    before = order[first - 1] if first else count
    time = state.done[first - 1] if first else 0.0
    cost = state.paid[first - 1] if first else 0.0
    for position in range(first, count):
        job = order[position]
        gap = state.trial_gaps[position] = line.gaps[before, job]
        time = state.trial_done[position] = max(time + gap, line.earliest[job])
        cost += job_costs.tardiness_cost(line.prices[job], time)
        state.trial_paid[position] = cost
        before = job
        if position == end and not idles and time >= state.done[position]:
            # The rest is the same sequence and starts no earlier.
            least = cost + state.paid[count - 1] - state.paid[position]
            if line.objective == MAKESPAN:
                delay = 0.0 if line.has_releases else time - state.done[position]
                least = state.done[count - 1] + delay
            if least > limit:
                return float(least)
    if idles and cost <= limit:
        gaps, done = state.trial_gaps, state.trial_done
        return job_costs.insert_idle_time(order, gaps, done, line.prices, state.corners)
    return float(time if line.objective == MAKESPAN else cost)


@kernel
def _anneal(line: _Line, state: _State, cooling: Cooling, random: Generator, stop: Ints) -> None:
    """Leaves the completions of the best order in `trial_done`."""
    orders = state.orders
    count = len(orders.current)
    first, end = 0, count  # Move 0 changes nothing, and evaluates the whole order.
    cost = least = limit = np.inf
    for move in range(cooling.moves + 1):
        if move:
            first, end = job_orders.change_trial(orders, _LONGEST_BLOCK, random)
            limit = cost + job_orders.allowance(cooling, move, random)
        found = _evaluate(line, state, first, end, limit)
        job_orders.settle(orders, first, end, found <= limit, found < least)
        if found <= limit:
            cost = found
            least = min(least, cost)
            for position in range(first, count):
                state.done[position] = state.trial_done[position]
                state.paid[position] = state.trial_paid[position]
        if stop[0]:
            break
    job_orders.copy_span(orders.best, orders.trial, 0, count)
    _evaluate(line, state, 0, count, np.inf)


class NoWaitSearch:
    complete = True

    @staticmethod
    def fits(instance: Instance) -> bool:
        stages = instance.problem.plant.stages
        return all(len(s.units) == s.capacity == 1 for s in stages.values()) and all(
            len(tasks) == len(stages) and all(t.min_wait == t.max_wait for t in tasks[:-1])
            for tasks in instance.kinds.values()
        )

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        batches = instance.batches
        lengths = [[task.shortest + task.min_wait for task in batch.tasks] for batch in batches]
        # Every time here is counted back from the batch's completion.
        self.starts = np.array(
            [[t - sum(row) for t in accumulate(row[:-1], initial=0)] for row in lengths]
        )
        gaps = np.full((len(batches) + 1, len(batches)), -np.inf)
        for stage, resource in enumerate(r for r in instance.resources if r.units):
            uses = [batch.tasks[stage].modes[0].uses[0] for batch in batches]
            takes = self.starts[:, stage] + [use.begin for use in uses]
            frees = [self.starts[row, stage + use.open] + use.end for row, use in enumerate(uses)]
            needs = np.subtract.outer([*frees, 0], takes)
            if resource.changeovers:
                needs += job_costs.changeovers_of(instance, resource)
            gaps = np.maximum(gaps, needs / instance.grid)
        self.line = _Line(
            gaps=gaps,
            earliest=np.array([batch.earliest_end / instance.grid for batch in batches]),
            has_releases=any(batch.release for batch in batches),
            prices=job_costs.prices_of(instance),
            objective=job_costs.objective_of(instance),
        )
        idles = self.line.objective == EARLINESS_TARDINESS
        per_job = _WORK_PER_JOB_WITH_IDLING if idles else _WORK_PER_JOB
        self.work_per_move = (_WORK_PER_MOVE + len(batches) * per_job) * job_orders.NANO

    def anneal(self, guide: Timetable, moves: int, random: Generator, stop: Ints) -> Timetable:
        batches = self.instance.batches
        count = len(batches)
        orders = job_orders.orders_by(guide.starts[:, 0])
        done, paid, trial_done, trial_paid, trial_gaps = np.zeros((5, count))
        corners = zeroed_table(Corner, 2 * count)
        state = _State(orders, done, paid, trial_done, trial_paid, trial_gaps, corners)
        gaps = self.line.gaps[:-1]
        if self.line.objective == MAKESPAN:
            cooling = job_orders.cooling_for(moves, MAKESPAN_HEAT, float(gaps.std()) or 1.0)
        else:
            scale = float(gaps.mean()) * job_costs.mean_weight(self.line.prices)
            cooling = job_orders.cooling_for(moves, _DUE_DATE_HEAT, scale or 1.0)
        _anneal(self.line, state, cooling, random, stop)
        completions = np.zeros(count, np.int64)
        completions[orders.best] = np.rint(trial_done).astype(np.int64) * self.instance.grid
        starts = self.starts + completions[:, None]
        ends = starts + [[task.shortest for task in batch.tasks] for batch in batches]
        return Timetable.without_holds(starts, ends, np.zeros_like(starts))
