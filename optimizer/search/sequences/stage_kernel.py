"""Stages with storage between them and no wait limits, dispatched one after the other.

The first stage takes the jobs in the order of the list, and each later one as they arrive. A bias
moves a job forward or back in one stage's queue, so job orders can differ between stages.
"""

import math
from typing import NamedTuple

from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.search.compiling.jit import (
    Generator,
    below,
    helper,
    kernel,
    routine,
    uniform,
)
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.sequences import job_costs, job_orders
from brothline.optimizer.search.sequences.job_costs import (
    EARLINESS_TARDINESS,
    TARDINESS,
    Corner,
    JobPrice,
)
from brothline.optimizer.search.sequences.job_orders import Cooling, Orders

_LONGEST_BLOCK = 3  # jobs; short, since neighbours in the list go to different units
_ALONE_SHARE = 0.4  # of changes to a decision at a stage with loads; the others change a bias
_RESET_SHARE = 0.5  # of changes to a bias that is set
_MEAN_BIAS = 0.5  # process times, enough to pass a neighbour in the queue
_LONGEST_PROCESS = 1e9  # keeps a bias finite at a stage that the job skips
_COMPLETION_WEIGHT = 0.3  # of the mean completion, beside the makespan; see `_evaluate`
_WAITING = -1.0  # in place of the time at which a job leaves a stage


class StageRow(NamedTuple):
    units: int
    capacity: int  # jobs in one load
    changeover_table: int  # -1 for none
    alike: bool  # every job takes the same time on all its units


class StepRow:
    setup: float
    removal: float
    wait: float
    shortest: float  # infinite at a stage that the job skips
    longest: float


class Decision:
    bias: float  # added to the job's arrival, to rank it in the queue
    alone: bool  # it joins no load that another job has opened


class Shop(NamedTuple):
    stages: Table[StageRow]
    steps: Table[Table[StepRow]]  # by stage and job
    process: Floats  # by stage, job and unit; infinite where it may not go
    changeovers: Floats  # by table, job before (last: none) and job after
    prices: Table[JobPrice]
    objective: int


class State(NamedTuple):
    """The trial, and what is kept of the current and the best solution."""

    orders: Orders
    # These are by stage and job.
    decisions: Table[Table[Decision]]
    best_decisions: Table[Table[Decision]]
    starts: Floats
    units: Ints
    # These have a row for before each stage and one for after the last.
    ready: Floats  # by job
    queues: Ints  # the order in which the stage before took the jobs
    current_ready: Floats  # as `ready`, but of the last accepted trial
    current_queues: Ints
    # These are working space for one stage.
    free: Floats  # by unit
    last_job: Ints  # by unit
    keys: Floats
    gaps: Floats
    members: Ints  # of one load, or on one unit
    corners: Table[Corner]


@helper
def _queue_up(shop: Shop, state: State, stage: int) -> None:
    """An insertion sort, since the order of the stage before is nearly right."""
    queue = state.queues[stage + 1]
    keys = state.keys
    just_in_time = shop.objective == EARLINESS_TARDINESS and stage == len(shop.stages) - 1
    for position in range(len(queue)):
        job = state.queues[stage, position]
        key = state.ready[stage, job]
        if just_in_time:
            key = max(key, shop.prices[job].opens - shop.steps[stage][job].shortest)
        key = key + state.decisions[stage][job].bias if stage else 0.0
        while position and keys[position - 1] > key:
            keys[position], queue[position] = keys[position - 1], queue[position - 1]
            position -= 1
        keys[position], queue[position] = key, job


@helper
def _first_free(free: Floats, units: int) -> tuple[int, float]:
    """The unit that comes free first, and when."""
    unit = 0
    time = free[0]
    for other in range(1, units):
        unit = other if free[other] < time else unit
        time = min(time, free[other])
    return unit, time


@helper
def _dispatch(shop: Shop, state: State, stage: int) -> None:
    """Each job takes the unit on which it ends first."""
    units = shop.stages[stage].units
    table = shop.stages[stage].changeover_table
    alike = shop.stages[stage].alike
    for job in state.queues[stage + 1]:
        step = shop.steps[stage][job]
        ready = state.ready[stage, job]
        if step.shortest == math.inf:
            state.ready[stage + 1, job] = ready
            continue
        if alike:
            unit, free_at = _first_free(state.free, units)
            end = max(ready, free_at + step.setup) + step.shortest
        else:
            unit = 0
            end = math.inf
            for other in range(units):
                start = state.free[other] + step.setup
                if table >= 0:
                    start += shop.changeovers[table, state.last_job[other], job]
                done = max(ready, start) + shop.process[stage, job, other]
                if done < end:
                    end = done
                    unit = other
        state.starts[stage, job] = end - shop.process[stage, job, unit]
        state.units[stage, job] = unit
        state.free[unit] = end + step.removal
        state.last_job[unit] = job
        state.ready[stage + 1, job] = end + step.wait


@routine
def _dispatch_loads(shop: Shop, state: State, stage: int) -> None:
    """The first job in the queue takes along the next ones that fit, but for those marked alone."""
    queue = state.queues[stage + 1]
    steps = shop.steps[stage]
    leaves = state.ready[stage + 1]
    for job in queue:
        leaves[job] = _WAITING if steps[job].shortest < math.inf else state.ready[stage, job]
    for position in range(len(queue)):
        if leaves[queue[position]] != _WAITING:
            continue
        size = 0
        ready = setup = removal = shortest = 0.0
        longest = math.inf
        for job in queue[position:]:
            step = steps[job]
            if leaves[job] != _WAITING or (size and state.decisions[stage][job].alone):
                continue
            if step.shortest <= longest and shortest <= step.longest:
                state.members[size] = job
                size += 1
                ready = max(ready, state.ready[stage, job])
                setup = max(setup, step.setup)
                removal = max(removal, step.removal)
                shortest = max(shortest, step.shortest)
                longest = min(longest, step.longest)
                if size == shop.stages[stage].capacity:
                    break
        unit, free_at = _first_free(state.free, shop.stages[stage].units)
        start = max(ready, free_at + setup)
        state.free[unit] = start + shortest + removal
        for job in state.members[:size]:
            state.starts[stage, job] = start
            state.units[stage, job] = unit
            leaves[job] = start + shortest + steps[job].wait


@routine
def _delay_last_stage(shop: Shop, state: State) -> float:
    """Insert the best idle time on each of its units, and return the cost."""
    stage = len(shop.stages) - 1
    steps = shop.steps[stage]
    table = shop.stages[stage].changeover_table
    jobs = state.members
    gaps = state.gaps
    done = state.keys  # The queues are sorted, so their keys are no longer needed.
    cost = 0.0
    for unit in range(shop.stages[stage].units):
        size = 0
        for job in state.queues[stage + 1]:
            if state.units[stage, job] == unit:
                jobs[size] = job
                done[size] = state.ready[stage + 1, job]
                gaps[size] = steps[job].setup + shop.process[stage, job, unit]
                if size:
                    gaps[size] += steps[jobs[size - 1]].removal
                    if table >= 0:
                        gaps[size] += shop.changeovers[table, jobs[size - 1], job]
                size += 1
        cost += job_costs.insert_idle_time(jobs[:size], gaps, done, shop.prices, state.corners)
        for position, job in enumerate(jobs[:size]):
            state.starts[stage, job] = done[position] - shop.process[stage, job, unit]
    return cost


@helper
def _evaluate(shop: Shop, state: State, first: int) -> tuple[float, float]:
    """Dispatch the trial from stage `first` on. Returns its cost, and a score to accept it by.

    Most moves leave a makespan as it is, so its score also favours early units and completions.
    """
    count = len(state.orders.trial)
    stages = len(shop.stages)
    for job in range(count):
        state.ready[first, job] = state.current_ready[first, job]
    queue = state.current_queues[first] if first else state.orders.trial
    job_orders.copy_span(queue, state.queues[first], 0, count)
    for stage in range(first, stages):
        for unit in range(shop.stages[stage].units):
            state.free[unit] = 0.0
            state.last_job[unit] = count
        _queue_up(shop, state, stage)
        if shop.stages[stage].capacity > 1:
            _dispatch_loads(shop, state, stage)
        else:
            _dispatch(shop, state, stage)
    if shop.objective == EARLINESS_TARDINESS:
        cost = _delay_last_stage(shop, state)
        return cost, cost
    makespan = completions = unit_ends = cost = 0.0
    for job in range(count):
        done = state.ready[stages, job]
        makespan = max(makespan, done)
        completions += done
        cost += job_costs.tardiness_cost(shop.prices[job], done)
    if shop.objective == TARDINESS:
        return cost, cost
    units = shop.stages[stages - 1].units
    for unit in range(units):
        unit_ends += state.free[unit]
    return makespan, makespan + unit_ends / units + _COMPLETION_WEIGHT * completions / count


@routine
def _copy_decisions(source: Table[Table[Decision]], target: Table[Table[Decision]]) -> None:
    for stage in range(len(source)):
        for job in range(len(source[stage])):
            target[stage][job] = source[stage][job]


@helper
def _change_decision(decision: Decision, stage: StageRow, step: StepRow, random: Generator) -> None:
    if stage.capacity > 1 and uniform(random) < _ALONE_SHARE:
        decision.alone = not decision.alone
    elif decision.bias and uniform(random) < _RESET_SHARE:
        decision.bias = 0.0
    else:
        laplace_draw = math.log(uniform(random) / uniform(random))
        decision.bias = min(step.shortest, _LONGEST_PROCESS) * laplace_draw * _MEAN_BIAS


@kernel
def anneal_stages(
    shop: Shop, state: State, cooling: Cooling, decision_share: float, random: Generator, stop: Ints
) -> None:
    """Leaves the state at the best solution.

    The share of moves that change a decision rather than the order grows to `decision_share`.
    """
    orders = state.orders
    count = len(orders.current)
    stages = len(shop.stages)
    current_score = least = math.inf
    for move in range(cooling.moves + 1):  # Move 0 changes nothing.
        first = end = stage = job = 0
        decides = move > 0 and uniform(random) < decision_share * move / cooling.moves
        if decides:
            stage = stages - 1 - below(random, max(1, stages - 1))
            job = below(random, count)
        decision = state.decisions[stage][job]
        old = decision.bias, decision.alone
        if decides:
            _change_decision(decision, shop.stages[stage], shop.steps[stage][job], random)
        elif move:
            first, end = job_orders.change_trial(orders, _LONGEST_BLOCK, random)
        cost, score = _evaluate(shop, state, stage)
        accepted = score <= current_score + job_orders.allowance(cooling, move, random)
        job_orders.settle(orders, first, end, accepted, cost < least)
        if accepted:
            current_score = score
            for later in range(stage + 1, stages + 1):
                for position in range(count):
                    state.current_ready[later, position] = state.ready[later, position]
                    state.current_queues[later, position] = state.queues[later, position]
            if cost < least:
                least = cost
                _copy_decisions(state.decisions, state.best_decisions)
        else:
            decision.bias, decision.alone = old
        if stop[0]:
            break
    job_orders.copy_span(orders.best, orders.trial, 0, count)
    _copy_decisions(state.best_decisions, state.decisions)
    _evaluate(shop, state, 0)
