"""The random changes that annealing tries on a list and its decisions."""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import (
    Generator,
    below,
    exponential,
    helper,
    routine,
    uniform,
)
from brothline.optimizer.search.encoding import ANY_MODE, BatchList, move_item
from brothline.optimizer.search.tables import Tables

# These shares were tuned. Raising one takes moves from the kinds that are tried after it.
_DECISION_SHARE = 0.1  # of all moves; the others change the order
_SWAP_SHARE = 0.4  # of changes to the order; the others move one batch
_KEEP_KIND_SHARE = 0.5  # of moves of one batch: its kind stays in the same order
_WHOLE_ORDER_SHARE = 0.7  # of moves of a batch that shares a penalty: the other batches follow
_RESET_SHARE = 0.5  # of changes to the order: the batches in between lose their decisions
_TARGET_SHARE = 0.7  # of changes to decisions, where the batch has a target time
_MODE_SHARE = 0.5  # of the other changes to decisions, where the task has a choice
_DROP_LAG_SHARE = 0.7  # of changes to a lag that is set
# One draw picks how `not_before` changes. Above the last of these limits, it comes earlier.
_TO_TARGET_BELOW = 0.22
_TO_ZERO_BELOW = 0.3
_LATER_BELOW = 0.55
# These are means of exponential draws. Larger moves reach further, and are refused more often.
_MEAN_DISTANCE = 3.0  # positions, of a change to the order
_MEAN_STEPS = 2.0  # of a change to a time
_MEAN_FOLLOWERS = 2.0  # batches whose `not_before` moves along with the first one's


@helper
def _keep_kind_in_order(tables: Tables, order: Ints, source: int, target: int) -> None:
    """After a move, let the batches of the moved one's kind take its places in their old order."""
    kind = tables.batches[order[target]].kind
    step = 1 if source > target else -1
    last = target
    for position in range(target + step, source + step, step):
        if tables.batches[order[position]].kind == kind:
            order[last], order[position] = order[position], order[last]
            last = position


@routine
def _take_parts_along(tables: Tables, order: Ints, source: int, target: int) -> None:
    """After a move, let the batches that share its penalty follow. Alone, it cannot avoid that."""
    first_part = tables.batches[order[target]].first_part
    step = 1 if source > target else -1
    place = target
    for position in range(target + step, source + step, step):
        if tables.batches[order[position]].first_part == first_part:
            place += step
            move_item(order, position, place)


@routine
def _change_decision(
    tables: Tables, trial: BatchList, first: int, time_step: int, random: Generator
) -> int:
    """Change a `not_before`, a forced mode or a lag. Returns the last position changed."""
    row = trial.order[first]
    batch = tables.batches[row]
    index = below(random, batch.task_count)
    task = tables.tasks[batch.first_task + index]
    modes = task.end_mode - task.first_mode
    size = time_step * (1 + int(_MEAN_STEPS * exponential(random)))
    if batch.target_time and uniform(random) < _TARGET_SHARE:
        draw = uniform(random)
        if draw < _TO_ZERO_BELOW:
            trial.states[row].not_before = batch.target_time if draw < _TO_TARGET_BELOW else 0
            return first
        # Batches that press on each other can only move together.
        last = min(len(trial.order) - 1, first + int(_MEAN_FOLLOWERS * exponential(random)))
        shift = size if draw < _LATER_BELOW else -size
        for other in trial.order[first : last + 1]:
            if tables.batches[other].target_time:
                target = trial.placed[other][tables.batches[other].target_task]
                time = target.finish if tables.batches[other].opens else target.start
                trial.states[other].not_before = max(0, time + shift)
        return last
    if (modes > 1 or task.load_size > 1) and uniform(random) < _MODE_SHARE:
        own = trial.placed[row][index]
        own.forced_mode = below(random, modes) if own.forced_mode == ANY_MODE else ANY_MODE
        return first
    # A task that follows the one before it by a fixed wait can only be delayed through that one.
    while index:
        previous = tables.tasks[batch.first_task + index - 1]
        if previous.max_wait != previous.min_wait:
            break
        index -= 1
    own = trial.placed[row][index]
    own.lag = 0 if own.lag and uniform(random) < _DROP_LAG_SHARE else size
    return first


@helper
def mutate(tables: Tables, trial: BatchList, first: int, time_step: int, random: Generator) -> int:
    """Change the trial from position `first` on, and return the last position changed."""
    order = trial.order
    room = len(order) - 1 - first
    if room == 0 or uniform(random) < _DECISION_SHARE:
        return _change_decision(tables, trial, first, time_step, random)
    distance = _MEAN_DISTANCE * tables.batches[order[first]].parts
    last = first + 1 + int(distance * exponential(random)) % room
    if uniform(random) < _SWAP_SHARE:
        order[first], order[last] = order[last], order[first]
    else:
        source, target = (first, last) if uniform(random) < 0.5 else (last, first)
        move_item(order, source, target)
        if tables.batches[order[target]].parts > 1 and uniform(random) < _WHOLE_ORDER_SHARE:
            _take_parts_along(tables, order, source, target)
        elif uniform(random) < _KEEP_KIND_SHARE:
            _keep_kind_in_order(tables, order, source, target)
    if uniform(random) < _RESET_SHARE:
        for position in range(first, last + 1):
            batch = tables.batches[order[position]]
            if not (batch.opens or batch.backoff):  # The old launch would hold the batch back.
                trial.states[order[position]].not_before = 0
            for own in trial.placed[order[position]]:
                own.lag = 0
                own.forced_mode = ANY_MODE
    return last
