"""The makespan of a line of single units, with or without blocking.

As in Taillard's insertion, each position keeps when the units are free before it (its heads), and
how long the rest takes from there (its tails). So a move costs only the stretch that it changes.
"""

from typing import Any, NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Timetable
from brothline.optimizer.search.compiling.jit import Generator, helper, kernel
from brothline.optimizer.search.compiling.record_arrays import Table, table_of
from brothline.optimizer.search.sequences import job_orders
from brothline.optimizer.search.sequences.job_orders import MAKESPAN_HEAT, Cooling, Orders
from brothline.plantmodel.clock import NEVER

_LONGEST_BLOCK = 6  # jobs; a longer one is seldom accepted
# These estimate the work of a move, in `NANO`s.
_WORK_PER_MOVE = 90
_WORK_PER_STEP = 0.6


class _Step(NamedTuple):
    setup: float
    gap: float  # the least time from its start to that of the next step, or to the job's end
    holds: float  # its unit for this long after its start; minus infinity if it blocks
    holds_after_next: float  # likewise after the next step's start; minus infinity if it does not


@helper
def _advance(steps: Table[_Step], before: Floats, after: Floats) -> None:
    """From the heads before a job to those after it. The last head is the makespan so far."""
    last = len(steps) - 1
    start = before[0] + steps[0].setup
    for stage in range(last):
        step = steps[stage]
        following = max(start + step.gap, before[stage + 1] + steps[stage + 1].setup)
        after[stage] = max(start + step.holds, following + step.holds_after_next)
        start = following
    after[last] = start + steps[last].holds
    after[last + 1] = start + steps[last].gap


@helper
def _retreat(steps: Table[_Step], after: Floats, before: Floats) -> None:
    """From the tails after a job to those before it."""
    rest = 0.0
    for stage in range(len(steps) - 1, -1, -1):
        rest = max(rest + steps[stage].gap, after[stage] + steps[stage].holds)
        if stage:
            rest = max(rest, after[stage - 1] + steps[stage - 1].holds_after_next)
        before[stage] = rest + steps[stage].setup


@kernel
def _anneal(
    jobs: Table[Table[_Step]],
    orders: Orders,
    heads: Floats,
    tails: Floats,
    cooling: Cooling,
    random: Generator,
    stop: Ints,
) -> None:
    count = len(jobs)
    stages = tails.shape[1]
    trial_heads = heads[count + 1]
    cost = least = np.inf
    first, end = 0, count  # Move 0 changes nothing, and evaluates the whole order.
    heads_until, tails_from = 0, count  # what is up to date; the rest is redone only when needed
    for move in range(cooling.moves):
        if stop[0]:
            return
        if move:
            first, end = job_orders.change_trial(orders, _LONGEST_BLOCK, random)
        while heads_until < first:
            _advance(jobs[orders.current[heads_until]], heads[heads_until], heads[heads_until + 1])
            heads_until += 1
        while tails_from > end:
            tails_from -= 1
            _retreat(jobs[orders.current[tails_from]], tails[tails_from + 1], tails[tails_from])
        for position in range(first, end):
            before = heads[first] if position == first else trial_heads
            _advance(jobs[orders.trial[position]], before, trial_heads)
        found = trial_heads[stages]
        for stage in range(stages):
            found = max(found, trial_heads[stage] + tails[end, stage])
        accepted = found <= cost + job_orders.allowance(cooling, move, random)
        job_orders.settle(orders, first, end, accepted, found < least)
        if accepted:
            cost = found
            least = min(least, cost)
            heads_until, tails_from = first, end


class PermutationSearch:
    @staticmethod
    def fits(instance: Instance) -> bool:
        stages = instance.problem.plant.stages
        return (
            instance.problem.objective == "makespan"
            and not instance.has_changeovers
            and not any(batch.release for batch in instance.batches)
            and all(len(stage.units) == stage.capacity == 1 for stage in stages.values())
            and all(len(tasks) == len(stages) for tasks in instance.kinds.values())
            and all(task.max_wait == NEVER for tasks in instance.kinds.values() for task in tasks)
        )

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        steps = []
        for task in (task for batch in instance.batches for task in batch.tasks):
            use = task.modes[0].uses[0]
            holds = (-np.inf, use.end) if use.open else (use.end, -np.inf)
            ticks = (-use.begin, task.shortest + task.min_wait, *holds)
            steps.append(_Step(*(time / instance.grid for time in ticks)))
        self.jobs: Any = np.asarray(table_of(_Step, steps)).reshape(len(instance.batches), -1)
        # With storage, jobs can overtake each other, which one sequence cannot express.
        self.complete = bool(np.isfinite(self.jobs["holds_after_next"][:, :-1]).all())
        self.work_per_move = (_WORK_PER_MOVE + len(steps) * _WORK_PER_STEP) * job_orders.NANO

    def anneal(self, guide: Timetable, moves: int, random: Generator, stop: Ints) -> Timetable:
        count, stages = self.jobs.shape
        orders = job_orders.orders_by(guide.starts[:, 0])
        heads = np.zeros((count + 2, stages + 1))
        tails = np.full((count + 1, stages), -np.inf)
        cooling = job_orders.cooling_for(moves, MAKESPAN_HEAT, float(self.jobs["gap"].mean()))
        _anneal(self.jobs, orders, heads, tails, cooling, random, stop)
        timetable = self.instance.empty_timetable()
        free = [0] * stages
        for row in orders.best:
            tasks = self.instance.batches[row].tasks
            uses = [task.modes[0].uses[0] for task in tasks]
            starts = timetable.starts[row]
            ready = 0
            for stage, task in enumerate(tasks):
                starts[stage] = max(ready, free[stage] - uses[stage].begin)
                timetable.ends[row, stage] = starts[stage] + task.shortest
                ready = timetable.ends[row, stage] + task.min_wait
            free = [starts[stage + use.open] + use.end for stage, use in enumerate(uses)]
        return timetable
