"""Letting a task of a network share a load that batches before it in the list have formed."""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import BatchList, Placements
from brothline.optimizer.search.loads import is_load_on, removal_time, suits
from brothline.optimizer.search.networks.network_tables import NetworkTables, OwnUse
from brothline.optimizer.search.networks.times import held_until, transfer
from brothline.optimizer.search.profiles import is_free
from brothline.optimizer.search.tables import BatchRow


@routine
def has_room(own: Table[OwnUse], free: Ints, index: int, unit: int, begin: int, end: int) -> bool:
    """Whether the load of task `index` can keep its unit that much longer, beside the `own` uses.

    It also keeps two tasks of one batch out of one load, whose places are counted by batch.
    """
    for other in own:
        overlaps = other.begin <= max(begin, end) and other.end >= begin
        if other.resource == unit and other.owner != index and overlaps:
            return False
    return end <= begin or is_free(free, unit, 1, begin, end)


@helper
def _load_so_far(
    tables: NetworkTables, before: BatchList, unit: int, start: int
) -> tuple[int, int]:
    """The number of its members, and the last transfer among them."""
    members = emptied = 0
    for row in before.order:
        placed = before.placed[row]
        for step in range(tables.batches[row].task_count):
            task = tables.batches[row].first_task + step
            member = placed[step]
            mode = tables.modes[member.mode]
            if member.start == start and is_load_on(tables.uses, tables.tasks[task], mode, unit):
                members += 1
                emptied = max(emptied, transfer(tables, tables.nodes[task], placed, step))
    return members, emptied


@routine
def join_load(
    tables: NetworkTables,
    free: Ints,
    before: BatchList,
    batch: BatchRow,
    placed: Placements,
    index: int,
    mode_row: int,
    limits: tuple[int, int, int, int],
) -> bool:
    """Move task `index` into the first suitable load of `before` on the mode's unit, if any."""
    first_start, last_start, first_finish, last_finish = limits
    task = tables.tasks[batch.first_task + index]
    node = tables.nodes[batch.first_task + index]
    mode = tables.modes[mode_row]
    use = tables.uses[mode.first_use]
    for row in before.order:
        leader = tables.batches[row]
        if leader.fixed_row >= 0:
            continue
        for step in range(leader.task_count):
            load = before.placed[row][step]
            if not first_start <= load.start <= last_start:
                continue
            if not first_finish <= load.finish <= last_finish:
                continue
            load_task = tables.tasks[leader.first_task + step]
            if not suits(tables.uses, task, mode, load, load_task, tables.modes[load.mode]):
                continue
            removal = removal_time(tables.uses, tables.modes[load.mode])
            if removal_time(tables.uses, mode) > removal:
                continue
            members, emptied = _load_so_far(tables, before, use.resource, load.start)
            leaves = max(load.finish + node.least_hold, held_until(tables, node, placed))
            begin, end = emptied + removal, leaves + removal
            earlier = tables.own_uses[: node.first_slot]
            if members < task.load_size and has_room(
                earlier, free, index, use.resource, begin, end
            ):
                own = placed[index]
                own.start, own.finish = load.start, load.finish
                own.lead = 0
                own.mode = mode_row
                own.joins_at = begin
                own.load_removal = removal
                return True
    return False
