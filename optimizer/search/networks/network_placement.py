"""Placing a batch's tasks one by one, each at its earliest fit, and going back where one is late.

A task that is not placed has its lower limits as its start and finish, so the tasks before it
read all links in the same way. A task that lands too late for an earlier one raises its own limit
and sends the search back there. Limits only rise, but a batch can push its own uses ahead of it
for ever. It then takes its pattern, if it has one, and moves as a block.

Throughout, `placed` holds the placements of the one batch, and `index` counts its tasks. Arcs
whose firmness is `waived` or less are ignored.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine, section
from brothline.optimizer.search.encoding import ANY_MODE, BatchList, Placements
from brothline.optimizer.search.networks.fitting import (
    note_uses,
)
from brothline.optimizer.search.networks.holds import fit_task
from brothline.optimizer.search.networks.leaving import can_stay, follow_removal, staff_removal
from brothline.optimizer.search.networks.network_loads import join_load
from brothline.optimizer.search.networks.network_tables import (
    WAIT_AHEAD,
    WAIT_BEGUN,
    NetworkTables,
    NodeRow,
)
from brothline.optimizer.search.networks.pausing import finish_of, start_for, stretch
from brothline.optimizer.search.networks.times import (
    other_moment,
    overhold,
    own_moment,
    span,
    transfer,
)
from brothline.optimizer.search.profiles import book, first_gap
from brothline.optimizer.search.tables import BatchRow
from brothline.plantmodel.clock import NEVER

# A batch is given up after so many backtracks. More of them find rarer places, and fail slower.
_BACKTRACKS_PER_TASK = 8
_BACKTRACKS_PER_ROW = 4  # of a profile
_JUST_IN_TIME_TRIES = 8  # starts for a support step, ever further before its latest
_AS_PATTERN = -1  # in place of `waived`: every arc holds, and the batch moves as its pattern
_NO_FIT = 4 * NEVER  # ranks below every mode that fits

_overhold = helper(overhold)


def hold_back(tables: NetworkTables, batch: BatchRow, placed: Placements, not_before: int) -> None:
    """Keep the launch from coming before `not_before`; or the completion, if that can be early."""
    if not not_before:
        return
    for index in range(batch.task_count):
        node = tables.nodes[batch.first_task + index]
        own = placed[index]
        # A task that blocks starts just in time, rather than early only to wait in its unit.
        blocks = node.last_holder > index and not batch.started
        if not batch.opens and node.launches:
            own.earliest = max(own.earliest, not_before)
        elif batch.opens and (blocks or index == batch.target_task):
            own.earliest = max(own.earliest, not_before - node.tail)
        else:
            own.earliest = max(own.earliest, 0)


@helper
def _window(
    tables: NetworkTables, node: NodeRow, placed: Placements, waived: int, count: int
) -> tuple[int, int, int, int]:
    """The first and last start, and the first and last finish, that a task's arcs allow.

    Only the first `count` tasks set upper limits, since the others can still move.
    """
    first_start = first_finish = -NEVER
    last_start = last_finish = NEVER
    for row in range(node.first_arc_in, node.first_holder):
        arc = tables.links[row]
        if arc.firmness <= waived:
            continue
        moment = other_moment(arc, placed)
        if row < node.first_arc_out:
            if arc.own_at_finish:
                first_finish = max(first_finish, moment + arc.length)
            else:
                first_start = max(first_start, moment + arc.length)
        elif arc.other < count:
            if arc.own_at_finish:
                last_finish = min(last_finish, moment - arc.length)
            else:
                last_start = min(last_start, moment - arc.length)
    return first_start, last_start, first_finish, last_finish


@helper
def _is_ruled_out(
    tables: NetworkTables, batch: BatchRow, node: NodeRow, placed: Placements, choice: int
) -> bool:
    """Whether the task's mode number `choice` does not go with the mode of an earlier task."""
    for row in range(node.first_pairing, node.end_link):
        pair = tables.links[row]
        theirs = placed[pair.other].mode - tables.tasks[batch.first_task + pair.other].first_mode
        if pair.other_mode == theirs and pair.own_mode == choice:
            return True
    return False


@helper
def _fit_compulsory_parts(tables: NetworkTables, free: Ints, node: NodeRow, start: int) -> int:
    """The first start of a batch's first task at which each of its compulsory parts fits."""
    row = first = node.first_compulsory
    while row < node.end_compulsory and start <= tables.horizon:
        use = tables.compulsory[row]
        begin = start + use.begin
        found = first_gap(free, use.resource, use.amount, begin, use.end - use.begin, -NEVER)
        start += found - begin
        row = first if found > begin and row > first else row + 1
    return start


@section
def _place_task(
    tables: NetworkTables,
    free: Ints,
    before: BatchList,
    batch: BatchRow,
    placed: Placements,
    index: int,
    waived: int,
) -> bool:
    """Of the modes that are in time, take the first to end; if none is, the first to start."""
    task = tables.tasks[batch.first_task + index]
    node = tables.nodes[batch.first_task + index]
    own = placed[index]
    forced_mode = node.pattern_mode if waived == _AS_PATTERN else own.forced_mode
    window = _window(tables, node, placed, waived, index)
    first_start, last_start, first_finish, last_finish = window
    first_start = max(first_start, own.min_start)
    if index == 0 and waived < WAIT_AHEAD:
        first_start = _fit_compulsory_parts(tables, free, node, first_start)
    latest = min(tables.horizon, task.latest)
    best_rank = _NO_FIT
    in_time = False
    for row in range(task.first_mode, task.end_mode):
        choice = row - task.first_mode
        if forced_mode != ANY_MODE and choice != forced_mode:
            continue
        if _is_ruled_out(tables, batch, node, placed, choice):
            continue
        mode = tables.modes[row]
        start = max(first_start, start_for(free, mode, first_finish))
        if not in_time or start + mode.process < best_rank:
            start, lead = fit_task(tables, free, batch, placed, index, index, mode, start)
            finish = finish_of(free, mode, min(start, NEVER))
            is_late = start > last_start or finish > last_finish
            rank = NEVER + start if is_late else finish
            if rank < best_rank and start <= latest:
                best_rank = rank
                in_time = not is_late
                own.start, own.finish = start, finish
                own.lead = lead
                own.mode = row
                own.joins_at = NEVER
        if task.load_size > 1 and forced_mode == ANY_MODE:
            limits = first_start, min(last_start, latest), first_finish, min(last_finish, best_rank)
            if join_load(tables, free, before, batch, placed, index, row, limits):
                best_rank = own.finish
                in_time = True
    return best_rank < _NO_FIT


@section
def _next_to_place(
    tables: NetworkTables, free: Ints, batch: BatchRow, placed: Placements, index: int, waived: int
) -> int:
    """The first task that conflicts with the newly placed `index`; or `index` + 1 if none does."""
    node = tables.nodes[batch.first_task + index]
    own = placed[index]
    affected = tables.links[node.first_affected : node.first_pairing]
    following = index + 1
    for row in range(node.first_arc_out, node.first_holder):
        arc = tables.links[row]
        counts = arc.other < index and arc.firmness > waived
        if counts and own_moment(arc, own) + arc.length > other_moment(arc, placed):
            following = min(following, arc.other)
    if following > index:
        note_uses(tables, node, placed, index, with_removal=False)
        for link in affected:
            if not can_stay(tables, free, batch, placed, link.other, index):
                following = min(following, link.other)
            # A task that only continues the source leaves the crews of its removal as they are.
            source = tables.nodes[batch.first_task + link.other]
            note_uses(tables, source, placed, link.other, with_removal=source.last_holder < index)
    if following <= index:
        own.min_start, own.min_finish = own.start, own.finish
        return following
    for link in affected:
        if following > index and tables.nodes[batch.first_task + link.other].last_holder == index:
            following = staff_removal(tables, free, batch, placed, link.other, index)
        if following > index:
            following = follow_removal(tables, batch, placed, link.other, index)
    return following


@helper
def _unplace(
    tables: NetworkTables, batch: BatchRow, placed: Placements, first: int, end: int
) -> None:
    """Put these tasks back at their lower limits."""
    for index in range(first, end):
        own = placed[index]
        own.start = own.min_start
        task = tables.tasks[batch.first_task + index]
        own.finish = max(own.min_finish, own.start + task.shortest)
        own.lead = task.clean_hold


@helper
def _start_over(
    tables: NetworkTables, batch: BatchRow, placed: Placements, as_pattern: bool
) -> None:
    """Unplace all tasks. A pattern moves on whole, as far as any of its tasks has had to."""
    origin = 0
    for index in range(batch.task_count):
        offset = tables.nodes[batch.first_task + index].pattern_start
        origin = max(origin, placed[index].min_start - offset)
        placed[index].min_finish = placed[index].min_ready = placed[index].removal = 0
    if as_pattern:
        for index in range(batch.task_count):
            placed[index].min_start = origin + tables.nodes[batch.first_task + index].pattern_start
    _unplace(tables, batch, placed, 0, batch.task_count)


@section
def _place_tasks(
    tables: NetworkTables,
    free: Ints,
    before: BatchList,
    batch: BatchRow,
    placed: Placements,
    waived: int,
) -> bool:
    """Place the tasks in turn, going back after each conflict. False if that does not end."""
    count = batch.task_count
    as_pattern = waived == _AS_PATTERN
    profile_rows = free.shape[1] * (1 + count if as_pattern else 1)
    backtracks_left = _BACKTRACKS_PER_TASK * count + _BACKTRACKS_PER_ROW * profile_rows
    for index in range(count):
        placed[index].min_start = placed[index].earliest
    index = 0
    starts_over = True
    while index < count:
        if starts_over:
            _start_over(tables, batch, placed, as_pattern)
        if backtracks_left < 0:
            return False
        if not _place_task(tables, free, before, batch, placed, index, waived):
            return False
        if as_pattern and placed[index].start > placed[index].min_start:
            placed[index].min_start = placed[index].start
            following = 0
        else:
            following = _next_to_place(tables, free, batch, placed, index, waived)
        if following <= index:
            _unplace(tables, batch, placed, following, index + 1)
            backtracks_left -= 1
        starts_over = as_pattern and following <= index
        index = 0 if starts_over else following
    return True


@routine
def _make_just_in_time(
    tables: NetworkTables, free: Ints, batch: BatchRow, placed: Placements
) -> None:
    """Move each support step as late as it fits without moving any other."""
    count = batch.task_count
    for index in range(count - 1, -1, -1):
        node = tables.nodes[batch.first_task + index]
        if not node.stride:
            continue
        own = placed[index]
        mode = tables.modes[own.mode]
        _, last_start, _, last_finish = _window(tables, node, placed, 0, count)
        latest = min(last_start, last_finish - mode.process)
        for attempt in range(_JUST_IN_TIME_TRIES):
            start = latest - node.stride * (2**attempt - 1)
            if start <= own.start:
                break
            found, lead = fit_task(tables, free, batch, placed, index, count, mode, start)
            if found == start:
                own.start, own.finish = start, start + mode.process
                own.lead = lead
                note_uses(tables, node, placed, index, with_removal=True)
                break


def place_batch(
    tables: NetworkTables,
    free: Ints,
    before: BatchList,
    batch: BatchRow,
    placed: Placements,
    _: int,
) -> bool:
    """Start each task as soon after its `earliest` as it fits, and say whether all of them do.

    A batch that has not started is tried task by task, and then as its pattern. One that has
    started may break wait limits. The first attempt lets it wait where it is, and the second
    wherever it must. The third repeats the first, if that had less overhold.

    The last argument is for chains. Here, `hold_back` has already kept the batch from being early.
    """
    if batch.fixed_row >= 0:
        for index in range(batch.task_count):
            fixed, own = tables.fixed[batch.fixed_row][index], placed[index]
            own.start, own.finish = fixed.start, fixed.finish
            own.lead, own.delay = fixed.lead, fixed.delay
            own.mode = tables.tasks[batch.first_task + index].first_mode + fixed.forced_mode
            own.joins_at = NEVER
        return True
    first_node = tables.nodes[batch.first_task]
    least_overhold = NEVER
    found = False
    for attempt in range(1 if first_node.pattern_only else 0, 3):
        if batch.started:
            waived = WAIT_AHEAD if attempt == 1 else WAIT_BEGUN
        else:
            waived = _AS_PATTERN if attempt else 0
        found = _place_tasks(tables, free, before, batch, placed, waived)
        if found and batch.has_support:
            _make_just_in_time(tables, free, batch, placed)
        if not batch.started:
            if found or attempt or first_node.pattern_mode == ANY_MODE:
                break
            continue
        excess = _overhold(tables, batch, placed) if found else NEVER
        second_is_best = attempt == 1 and excess <= least_overhold
        if excess == 0 or second_is_best or not first_node.has_wait_limits:
            break
        least_overhold = excess
    for index in range(batch.task_count):
        own = placed[index]
        node = tables.nodes[batch.first_task + index]
        own.delay = own.removal and max(0, own.removal - transfer(tables, node, placed, index))
    return found


def take_resources(tables: NetworkTables, free: Ints, batch: BatchRow, placed: Placements) -> None:
    if batch.fixed_row >= 0:
        return  # It has been in the profiles from the start.
    for index in range(batch.task_count):
        node = tables.nodes[batch.first_task + index]
        mode = tables.modes[placed[index].mode]
        leaves = transfer(tables, node, placed, index)
        for row in range(mode.first_use, mode.end_use):
            use = tables.uses[row]
            begin, end = span(node, placed, index, use, leaves)
            if use.pausing:
                since, until = stretch(free, mode.hours, begin, end)
                while since < end:
                    book(free, use, batch.recipe, since, until)
                    since, until = stretch(free, mode.hours, until, end)
            elif not use.is_hours:
                book(free, use, batch.recipe, begin, end)
