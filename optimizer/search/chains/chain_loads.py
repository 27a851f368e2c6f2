"""Letting a task of a chain share a load that batches before it in the list have formed."""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.encoding import BatchList, Placement
from brothline.optimizer.search.loads import is_load_on, removal_time, suits
from brothline.optimizer.search.profiles import is_free
from brothline.optimizer.search.tables import ModeRow, Tables, TaskRow


@routine
def join_load(
    tables: Tables,
    free: Ints,
    before: BatchList,
    task: TaskRow,
    own: Placement,
    earliest: int,
    leaves: int,
) -> None:
    """Move the task from its placement `own` into a load of `before`, if that ends no later.

    The load must start at `earliest` or later, and let the task wait until `leaves`.
    """
    for mode_row in range(task.first_mode, task.end_mode):
        mode = tables.modes[mode_row]
        use = tables.uses[mode.first_use]
        for leader in before.order:
            for step in range(tables.batches[leader].task_count):
                load = before.placed[leader][step]
                if not earliest <= load.start <= task.latest:
                    continue
                if load.finish > own.finish or load.finish + task.max_wait < leaves:
                    continue
                load_task = tables.tasks[tables.batches[leader].first_task + step]
                if not suits(tables.uses, task, mode, load, load_task, tables.modes[load.mode]):
                    continue
                if not _crews_fit(tables, free, mode, load.start):
                    continue
                members, emptied, removal = _load_so_far(tables, before, use.resource, load.start)
                free_at = emptied + removal
                if use.open:
                    emptied = max(emptied, leaves, load.finish + task.min_wait)
                end = emptied + max(removal, removal_time(tables.uses, mode))
                has_room = end == free_at or is_free(free, use.resource, 1, free_at, end)
                if members < task.load_size and has_room:
                    own.start, own.finish = load.start, load.finish
                    own.mode = mode_row
                    own.joins_at = free_at
                    own.extra_hold = end - free_at


@helper
def _crews_fit(tables: Tables, free: Ints, mode: ModeRow, start: int) -> bool:
    """A load has no crews, but its start sets off the removal of the step before."""
    for use in tables.uses[mode.first_use + 1 : mode.end_use]:
        if not is_free(free, use.resource, use.amount, start + use.begin, start + use.end):
            return False
    return True


@routine
def _load_so_far(tables: Tables, before: BatchList, unit: int, start: int) -> tuple[int, int, int]:
    """The number of its members, the last transfer among them, and their longest removal."""
    members = emptied = removal = 0
    for row in before.order:
        batch = tables.batches[row]
        placed = before.placed[row]
        for step in range(batch.task_count):
            member = placed[step]
            task = tables.tasks[batch.first_task + step]
            mode = tables.modes[member.mode]
            if member.start == start and is_load_on(tables.uses, task, mode, unit):
                blocks = tables.uses[mode.first_use].open
                members += 1
                emptied = max(emptied, placed[step + 1].start if blocks else member.finish)
                removal = max(removal, removal_time(tables.uses, mode))
    return members, emptied, removal
