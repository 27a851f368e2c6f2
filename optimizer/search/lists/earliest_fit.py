"""Placing one batch of a list at its earliest fit, whether its recipe is a chain or a network."""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.chains import chain_placement
from brothline.optimizer.search.compiling.jit import by_tables, helper, routine
from brothline.optimizer.search.encoding import ANY_MODE, BatchList, Occupancy, Placements
from brothline.optimizer.search.networks import network_placement, times
from brothline.optimizer.search.tables import BatchRow, Tables

_hold_back = by_tables(chain_placement.hold_back, network_placement.hold_back)
_place_batch = by_tables(chain_placement.place_batch, network_placement.place_batch)
_take_resources = by_tables(chain_placement.take_resources, network_placement.take_resources)
_moments = by_tables(chain_placement.launch_and_completion, times.launch_and_completion)
overhold = by_tables(chain_placement.overhold, times.overhold)


@helper
def _contains(order: Ints, row: int) -> bool:
    position = len(order) - 1
    while position >= 0 and order[position] != row:
        position -= 1
    return position >= 0


@routine
def find_place(
    tables: Tables, occupancy: Occupancy, solution: BatchList, position: int, row: int
) -> bool:
    """Give the batch `row` its times, after the first `position` batches. False if it has no place.

    The batch is placed as early as it fits, and then once more for each task that has a lag.
    Nothing is taken from the profiles until `occupy`.
    """
    batch = tables.batches[row]
    state = solution.states[row]
    placed = solution.placed[row]
    before = BatchList(solution.order[:position], solution.states, solution.placed)
    release = batch.release
    for other in tables.predecessors[batch.first_predecessor : batch.end_predecessor]:
        if not _contains(before.order, other):
            return False
        release = max(release, solution.states[other].completion)
    hint = occupancy.hints[batch.kind]
    # Only a batch that nothing holds back shows where the next of its kind can fit at the earliest.
    sets_hint = not (state.not_before or release > hint or batch.opens or batch.started)
    for index in range(batch.task_count):
        placed[index].earliest = max(release, tables.tasks[batch.first_task + index].earliest)
        sets_hint = sets_hint and placed[index].forced_mode == ANY_MODE
    placed[0].earliest = max(placed[0].earliest, hint)
    _hold_back(tables, batch, placed, state.not_before)
    for lagged in range(-1, batch.task_count):  # The pass for -1 applies no lag.
        if lagged >= 0:
            if placed[lagged].lag == 0:
                continue
            placed[lagged].earliest = placed[lagged].start + placed[lagged].lag
        if not _place_batch(tables, occupancy.free, before, batch, placed, state.not_before):
            return False
        if lagged < 0 and sets_hint:
            occupancy.hints[batch.kind] = placed[0].start
    state.launch, state.completion = _moments(tables, batch, placed)
    return True


@routine
def occupy(tables: Tables, occupancy: Occupancy, batch: BatchRow, placed: Placements) -> None:
    _take_resources(tables, occupancy.free, batch, placed)
    if batch.holds:
        # Units have come free, so earlier launches may fit again.
        for kind in range(len(occupancy.hints)):
            occupancy.hints[kind] = 0
