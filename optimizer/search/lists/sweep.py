"""The parts of a sweep through a list, which tries a few moves at each position.

It walks along the list and keeps the profiles of the batches behind it, so a move is decoded
only from its first changed position, and only until it is bound to be refused. Between two moves,
the `trial` list is a copy of the `current` one.
"""

from typing import NamedTuple

from brothline.optimizer.search.compiling.jit import helper, routine, section
from brothline.optimizer.search.encoding import BatchList, Occupancy
from brothline.optimizer.search.lists.earliest_fit import find_place, occupy
from brothline.optimizer.search.lists.pricing import price, shared_penalty_change, tie_break
from brothline.optimizer.search.profiles import copy_profiles
from brothline.optimizer.search.tables import Tables

# These two give up on a move early. Raising them loses fewer good moves, and decodes more.
_RECOVERABLE_SHARE = 0.1  # of the cost behind a move: the most that it is expected to win back
_MAKESPAN_LEEWAY = 10  # time steps, since a gain in makespan shows only at the end of the list


class Workspace(NamedTuple):
    current: BatchList
    trial: BatchList
    best: BatchList
    plant: Occupancy  # with no batch of the list placed
    prefix: Occupancy  # with the batches placed that the sweep has passed
    scratch: Occupancy  # for decoding the trial


@helper
def copy_batch(source: BatchList, source_row: int, target: BatchList, target_row: int) -> None:
    target.states[target_row] = source.states[source_row]
    for index in range(len(source.placed[source_row])):
        target.placed[target_row][index] = source.placed[source_row][index]


@routine
def copy_positions(source: BatchList, target: BatchList, first: int, end: int) -> None:
    for position in range(first, end):
        row = target.order[position] = source.order[position]
        copy_batch(source, row, target, row)


@helper
def copy_occupancy(source: Occupancy, target: Occupancy) -> None:
    copy_profiles(source.free, target.free)
    for kind in range(len(source.hints)):
        target.hints[kind] = source.hints[kind]


@helper
def cost_from(solution: BatchList, first: int) -> float:
    total = 0.0
    for row in solution.order[first:]:
        total += solution.states[row].cost
    return total


@section
def decode_trial(
    tables: Tables, work: Workspace, first: int, last: int, allowed: float, rest: float, step: int
) -> tuple[bool, int]:
    """Whether to accept the move, and the end of the positions that were decoded to find out.

    The move changed the positions from `first` to `last`, and may add `allowed` to the cost.
    `rest` is what the current list pays from `first` on. Decoding stops once the move has lost more
    than it can win back, or if it has left all times as they were.
    """
    current, trial = work.current, work.trial
    copy_occupancy(work.prefix, work.scratch)
    makespan_price = tables.batches[0].makespan_price
    leeway = allowed + makespan_price * _MAKESPAN_LEEWAY * step
    change = 0.0
    same_times = True
    for position in range(first, len(trial.order)):
        row = trial.order[position]
        if not find_place(tables, work.scratch, trial, position, row):
            return False, position + 1
        batch = tables.batches[row]
        old, new = current.states[row], trial.states[row]
        new.cost = price(tables, batch, new, trial.placed[row])
        change += new.cost - old.cost + tie_break(batch, new)
        change -= tie_break(batch, old)
        change += shared_penalty_change(tables, trial.states, row, old.completion, new.completion)
        rest -= old.cost
        if change - (_RECOVERABLE_SHARE if position >= last else 1.0) * rest > leeway:
            return False, position + 1
        if same_times:
            for index in range(batch.task_count):
                was, now = current.placed[row][index], trial.placed[row][index]
                same_times = same_times and now.start == was.start and now.mode == was.mode
                same_times = same_times and now.lead == was.lead and now.delay == was.delay
        if same_times and position == last:
            return True, position + 1
        occupy(tables, work.scratch, batch, trial.placed[row])
    if makespan_price:
        old_makespan = new_makespan = 0
        for row in trial.order:
            old_makespan = max(old_makespan, current.states[row].completion)
            new_makespan = max(new_makespan, trial.states[row].completion)
        change += makespan_price * (new_makespan - old_makespan)
    return change <= allowed, len(trial.order)


@section
def pass_position(tables: Tables, work: Workspace, position: int) -> None:
    """Add its batch to the prefix. It is placed in the trial only to update the hints."""
    row = work.current.order[position]
    find_place(tables, work.prefix, work.trial, position, row)
    copy_batch(work.current, row, work.trial, row)
    occupy(tables, work.prefix, tables.batches[row], work.current.placed[row])
