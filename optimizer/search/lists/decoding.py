"""Whole lists: from decisions to a timetable, and from a timetable to the decisions behind it."""

import math

from brothline.optimizer.search.compiling.jit import kernel, section
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import (
    ANY_MODE,
    BatchList,
    Occupancy,
    Placements,
    move_item,
)
from brothline.optimizer.search.lists.earliest_fit import find_place, occupy
from brothline.optimizer.search.lists.pricing import price, totals
from brothline.optimizer.search.tables import Tables


@section
def _place_like(
    tables: Tables, plant: Occupancy, solution: BatchList, position: int, row: int, goal: Placements
) -> bool:
    """Set the fewest decisions that put the batch where `goal` has it, or as near as it fits.

    The first attempt uses lags alone, and the second forces the modes too.
    """
    batch = tables.batches[row]
    placed = solution.placed[row]
    hint = plant.hints[batch.kind]
    if batch.target_time:
        target = goal[batch.target_task]
        solution.states[row].not_before = target.finish if batch.opens else target.start
    for forces_modes in (False, True):
        found = True
        for index in range(batch.task_count):
            placed[index].lag = 0
            placed[index].forced_mode = goal[index].forced_mode if forces_modes else ANY_MODE
        for index in range(batch.task_count + 1):
            if index == 0 or placed[index - 1].lag:
                plant.hints[batch.kind] = hint
                found = find_place(tables, plant, solution, position, row)
                if not found:
                    break
            if index < batch.task_count:
                placed[index].lag = max(0, goal[index].start - placed[index].start)
        matches = found
        for index in range(batch.task_count):
            mode = placed[index].mode - tables.tasks[batch.first_task + index].first_mode
            same_mode = goal[index].forced_mode < 0 or goal[index].forced_mode == mode
            matches = matches and same_mode and placed[index].start == goal[index].start
        if matches or forces_modes:
            return found
    return False


@section
def _back_off(
    tables: Tables, plant: Occupancy, solution: BatchList, position: int, row: int
) -> bool:
    """Hold a pinned batch back less and less, until it fits."""
    state = solution.states[row]
    step = tables.batches[row].backoff
    while step and state.not_before:
        state.not_before = max(0, state.not_before - step)
        step *= 2
        for own in solution.placed[row]:
            own.lag = 0
            own.forced_mode = ANY_MODE
        if find_place(tables, plant, solution, position, row):
            return True
    return False


@section
def _try_other_modes(tables: Tables, plant: Occupancy, solution: BatchList, position: int) -> bool:
    """The unit that ends first can put a batch at odds with its own crew work, or with downtime."""
    row = solution.order[position]
    for index in range(tables.batches[row].task_count):
        task = tables.tasks[tables.batches[row].first_task + index]
        if task.end_mode - task.first_mode > 1:
            for mode in range(task.end_mode - task.first_mode):
                solution.placed[row][index].forced_mode = mode
                if find_place(tables, plant, solution, position, row):
                    return True
        solution.placed[row][index].forced_mode = ANY_MODE
    return False


@kernel
def decode(
    tables: Tables, plant: Occupancy, solution: BatchList, goal: Table[Placements]
) -> tuple[float, float]:
    """Place the list on the `plant`, and return its `totals`: infinite if a batch has no place.

    A batch that needs a unit still held by a later one changes places with the next holder.
    If `goal` has rows, the decisions are first set to give its times and forced modes. A batch
    whose first finish in `goal` is negative is placed as early as it fits.
    """
    order = solution.order
    for position in range(len(order)):
        candidate = position
        while True:
            row = order[candidate]
            if len(goal) and goal[row][0].finish >= 0:
                found = _place_like(tables, plant, solution, position, row, goal[row])
            else:
                found = find_place(tables, plant, solution, position, row)
            if found or _back_off(tables, plant, solution, position, row):
                break
            candidate += 1
            while candidate < len(order) and not tables.batches[order[candidate]].holds:
                candidate += 1
            if candidate == len(order):
                if not _try_other_modes(tables, plant, solution, position):
                    return math.inf, math.inf
                candidate = position
                break
        move_item(order, candidate, position)
        row = order[position]
        batch = tables.batches[row]
        occupy(tables, plant, batch, solution.placed[row])
        solution.states[row].cost = price(tables, batch, solution.states[row], solution.placed[row])
    return totals(tables, solution)
