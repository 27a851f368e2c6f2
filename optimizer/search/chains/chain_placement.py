"""Placing a chain at its earliest fit, under every rule of a flow shop.

`network_placement` has the same public functions, and `earliest_fit` chooses between the two.
In all of them, `placed` holds the placements of the one batch, and `index` counts its tasks.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.chains.chain_loads import join_load
from brothline.optimizer.search.compiling.jit import helper, routine, section
from brothline.optimizer.search.encoding import ANY_MODE, BatchList, Placement, Placements
from brothline.optimizer.search.profiles import (
    NOBODY,
    after_changeovers,
    book,
    first_gap,
    take,
    tidy,
)
from brothline.optimizer.search.tables import BatchRow, ModeRow, Tables, TaskRow
from brothline.plantmodel.clock import NEVER

# A batch that needs one crew twice can push its own tasks ahead of it for ever.
_BACKTRACKS_PER_RESTART = 16  # after so many, it starts over from the shortest waits
_BACKTRACKS_PER_ROW = 64  # of a profile; after so many, it is taken to have no place


def launch_and_completion(tables: Tables, batch: BatchRow, placed: Placements) -> tuple[int, int]:
    return placed[0].start, placed[batch.task_count - 1].finish


def overhold(tables: Tables, batch: BatchRow, placed: Placements) -> int:
    total = 0
    for index in range(batch.task_count - 1):
        wait = placed[index + 1].start - placed[index].finish
        total += max(0, wait - tables.tasks[batch.first_task + index].max_wait)
    return total


_overhold = helper(overhold)


@helper
def _fit_mode(
    tables: Tables, free: Ints, mode: ModeRow, recipe: int, start: int, gap: int, leaves: int
) -> int:
    """The first start from `start` on at which all the mode's uses fit.

    The next task starts `gap` after this one, or at `leaves` if that is later. The uses take turns
    to push the start, until all of them in a row fit.
    """
    row = mode.first_use
    fitting = 0
    while fitting < mode.end_use - mode.first_use and start <= tables.horizon:
        use = tables.uses[row]
        fitting += 1
        if not use.held:
            begin = start + use.begin
            length = use.end - use.begin + (gap if use.open else 0)
            until = leaves + use.end if use.open else -NEVER
            found = first_gap(free, use.resource, use.amount, begin, length, until)
            end = max(found + length, until)
            ready = after_changeovers(free, tables.changeovers, use, recipe, found, end)
            if ready > begin:
                fitting = 0 if ready > found else 1  # A changeover can push it out of its own gap.
                start += ready - begin
        row = row + 1 if row + 1 < mode.end_use else mode.first_use
    return start


@section
def _place_task(
    tables: Tables,
    free: Ints,
    recipe: int,
    task: TaskRow,
    own: Placement,
    first_start: int,
    first_finish: int,
    leaves: int,
) -> None:
    """Set `own` to the mode that ends first. Its start is NEVER if no mode fits."""
    first_mode, end_mode = task.first_mode, task.end_mode
    if own.forced_mode != ANY_MODE:
        first_mode += own.forced_mode
        end_mode = first_mode + 1
    own.start, own.finish = NEVER, 2 * NEVER
    own.joins_at = NEVER
    for row in range(first_mode, end_mode):
        mode = tables.modes[row]
        start = max(first_start, first_finish - mode.process)
        if start + mode.process < own.finish:
            gap = mode.process + task.min_wait
            start = _fit_mode(tables, free, mode, recipe, start, gap, leaves)
            if start + mode.process < own.finish and start <= task.latest:
                own.start, own.finish = start, start + mode.process
                own.mode = row


@routine
def _book_crews(tables: Tables, free: Ints, placed: Placements, give_back: bool) -> None:
    for own in placed:
        mode = tables.modes[own.mode]
        for use in tables.uses[mode.first_use : mode.end_use]:
            if use.is_crew:
                amount = -use.amount if give_back else use.amount
                take(free, use.resource, own.start + use.begin, own.start + use.end, amount, NOBODY)
                if give_back:
                    tidy(free, use.resource)


@helper
def _place_tasks(
    tables: Tables,
    free: Ints,
    before: BatchList,
    batch: BatchRow,
    placed: Placements,
    not_before: int,
    unlimited_waits: int,
) -> bool:
    """Place the tasks in turn, with no limit on the first `unlimited_waits` waits.

    A task that cannot start when the one before it must leave raises its own `min_start` and
    sends the search one task back. Those limits only rise, so this ends.
    """
    count = batch.task_count
    for index in range(count):
        placed[index].min_start = placed[index].earliest
    index = backtracks = 0
    while index < count:
        row = batch.first_task + index
        task = tables.tasks[row]
        own = placed[index]
        arrives = placed[index - 1].leaves if index else 0
        leaves = placed[index + 1].min_start if index + 1 < count else 0
        first_finish = leaves - (NEVER if index < unlimited_waits else task.max_wait)
        start = max(arrives, own.min_start, first_finish - task.longest)
        must_move_by = NEVER
        if index > unlimited_waits:
            must_move_by = placed[index - 1].finish + tables.tasks[row - 1].max_wait
        if start <= must_move_by:
            if (index and index == batch.target_task) or (count == 1 and batch.opens):
                first_finish = max(first_finish, not_before)
            if batch.reuses_crew:
                _book_crews(tables, free, placed[:index], give_back=False)
            _place_task(tables, free, batch.recipe, task, own, start, first_finish, leaves)
            if task.load_size > 1 and own.forced_mode == ANY_MODE:
                join_load(tables, free, before, task, own, start, leaves)
            if batch.reuses_crew:
                _book_crews(tables, free, placed[:index], give_back=True)
            start = own.start
            if start > tables.horizon:
                return False
            own.leaves = max(own.finish + task.min_wait, leaves)
        if index and start > arrives and (tables.tasks[row - 1].blocks or start > must_move_by):
            own.min_start = start
            index -= 1
            backtracks += 1
            if batch.reuses_crew and backtracks % _BACKTRACKS_PER_RESTART == 0:
                if backtracks > _BACKTRACKS_PER_ROW * free.shape[1]:
                    return False
                for later in range(1, count):
                    placed[later].min_start = placed[later].earliest
                placed[0].min_start = placed[0].start
                index = 0
        else:
            index += 1
    return True


def place_batch(
    tables: Tables, free: Ints, before: BatchList, batch: BatchRow, placed: Placements, target: int
) -> bool:
    """Start each task as soon after its `earliest` as it fits, and say whether all of them do.

    If the batch can be early, it does not complete before `target`.

    A batch that has started may break wait limits. The first attempt lets it wait where it is, and
    the second wherever it must. The third repeats the first, if that had less overhold.
    """
    least_overhold = NEVER
    for attempt in range(3):
        unlimited_waits = batch.task_count if attempt == 1 else int(batch.started)
        found = _place_tasks(tables, free, before, batch, placed, target, unlimited_waits)
        if not batch.started or attempt == 2:
            return found
        excess = _overhold(tables, batch, placed) if found else NEVER
        if excess == 0 or (attempt == 1 and excess <= least_overhold):
            return found
        least_overhold = excess
    return False


def hold_back(tables: Tables, batch: BatchRow, placed: Placements, not_before: int) -> None:
    """Keep the launch from coming before `not_before`; or the completion, if that can be early."""
    if batch.opens:
        # The batch starts just in time, rather than early only to wait in a unit.
        for task in tables.tasks[batch.first_task : batch.first_task + batch.task_count]:
            not_before -= task.longest + task.min_wait
        first = tables.tasks[batch.first_task]
        if not first.blocks or first.latest != NEVER:
            return
    placed[0].earliest = max(placed[0].earliest, not_before)


def take_resources(tables: Tables, free: Ints, batch: BatchRow, placed: Placements) -> None:
    for index in range(batch.task_count):
        own = placed[index]
        mode = tables.modes[own.mode]
        for row in range(mode.first_use, mode.end_use):
            use = tables.uses[row]
            begin = own.start + use.begin
            end = (placed[index + 1].start if use.open else own.start) + use.end
            if use.held:
                begin, end = -1, max(end, use.begin)
            elif own.joins_at != NEVER and not use.is_crew:
                begin, end = own.joins_at, own.joins_at + own.extra_hold
            book(free, use, batch.recipe, begin, end)
