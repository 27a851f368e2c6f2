"""Where one task fits, beside other batches and beside the tasks of its own that are placed.

Other batches are in the profiles. The batch's own uses are in the short list `own_uses`, since they
are moved many times before it has settled. Each task has a range of slots at the front of that
list, and the uses that matter to one fit are gathered at its end.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import Placements
from brothline.optimizer.search.networks.network_tables import NetworkTables, NodeRow, OwnUse
from brothline.optimizer.search.networks.pausing import finish_of, last_start, stretch
from brothline.optimizer.search.networks.times import held_until, kept_until, span, transfer
from brothline.optimizer.search.profiles import (
    DOWN,
    LEVEL,
    TIME,
    after_changeovers,
    first_gap,
    locate,
    paused_finish,
)
from brothline.optimizer.search.tables import BatchRow, ModeRow, UseRow
from brothline.plantmodel.clock import NEVER

NOTHING = -1  # in place of a resource or a task

# Which of a mode's uses to fit.
ALL_BUT_REMOVAL, WITHOUT_SETUP_CREWS, SETUP_CREWS, REMOVAL_CREWS = range(4)


@helper
def note_uses(
    tables: NetworkTables, node: NodeRow, placed: Placements, index: int, with_removal: bool
) -> None:
    """List the task's uses. The crews of its removal have no times until all its flows have."""
    mode = tables.modes[placed[index].mode]
    leaves = transfer(tables, node, placed, index)
    slot = node.first_slot
    for row in range(mode.first_use, mode.end_use):
        use = tables.uses[row]
        if (with_removal or not use.from_transfer) and not use.is_hours:
            own = tables.own_uses[slot]
            own.resource = use.resource
            own.amount = use.amount
            own.begin, own.end = span(node, placed, index, use, leaves)
            own.owner = node.last_holder if use.from_transfer else index
            own.use = row
            slot += 1
    for unused in range(slot, node.end_slot):
        tables.own_uses[unused].resource = NOTHING


@helper
def _reach(tables: NetworkTables, source: NodeRow, index: int, process: int) -> int:
    """How long after the start of task `index` its flows keep the units of the task `source`."""
    reach = -NEVER
    for row in range(source.first_holder, source.first_affected):
        holder = tables.links[row]
        if holder.other == index:
            reach = max(reach, holder.length + (process if holder.other_at_finish else 0))
    return reach


@helper
def gather(
    tables: NetworkTables,
    free: Ints,
    batch: BatchRow,
    index: int,
    count: int,
    use: UseRow,
    process: int,
    lead: int,
) -> tuple[int, int]:
    """Gather what the first `count` tasks, but for `index`, take of the use's resource.

    Returns the first row gathered, and the units held, which the profiles count as gone for good.
    """
    row = len(tables.own_uses)
    held = 0
    slots = tables.nodes[batch.first_task + count - 1].end_slot if count else 0
    for slot in range(slots):
        other = tables.own_uses[slot]
        if other.resource != use.resource or other.owner == index or other.owner >= count:
            continue
        other_use = tables.uses[other.use]
        if other_use.held:
            held += other.amount
        changeover = 0
        reach = -NEVER
        if not use.is_crew:
            owner = tables.nodes[batch.first_task + other.owner]
            if other_use.open:
                reach = _reach(tables, owner, index, process) + other_use.end - use.begin + lead
            line = tables.nodes[batch.first_task + index].line
            if use.changeover_table >= 0 and owner.line != line:
                changeover = tables.changeovers[use.changeover_table, batch.recipe, batch.recipe]
        row -= 1
        gathered = tables.own_uses[row]
        gathered.amount = other.amount
        gathered.reach = reach + changeover
        gathered.begin, gathered.end = other.begin - changeover, other.end + changeover
        if changeover and use.changeover_hours >= 0:
            gathered.begin = last_start(free, use.changeover_hours, other.begin, changeover)
            gathered.end = paused_finish(free, use.changeover_hours, other.end, changeover)
    return row, held


@helper
def _first_gap(
    gathered: Table[OwnUse],
    free: Ints,
    resource: int,
    amount: int,
    begin: int,
    length: int,
    until: int,
    kept: int,
) -> int:
    """The first time from `begin` with `amount` free for `length`, and at least up to `until`.

    From there up to `kept` the units stand idle, so downtime does not matter.
    """
    at = locate(free, resource, begin)
    time = begin
    while time < max(begin + length, until, kept):
        level = free[resource, at, LEVEL]
        if time >= max(begin + length, until):
            level = (level + DOWN // 2) % DOWN - DOWN // 2  # This leaves out all multiples of DOWN.
        next_fall = next_rise = free[resource, at + 1, TIME]
        for own in gathered:
            if own.begin > time:
                next_fall = min(next_fall, own.begin)
            elif time < begin + own.reach:
                level -= own.amount  # It would move along, so waiting for its end is no use.
            elif time < own.end:
                level -= own.amount
                next_rise = min(next_rise, own.end)
        if level >= amount:
            time = next_fall
        elif next_rise >= NEVER:
            return NEVER
        else:
            time = begin = next_rise
        if free[resource, at + 1, TIME] <= time:
            at += 1
    return begin


@routine
def first_block(
    gathered: Table[OwnUse], free: Ints, resource: int, amount: int, begin: int, end: int
) -> tuple[int, int]:
    """The first span that lacks `amount` and overlaps this one; NEVER, twice, if there is none."""
    at = locate(free, resource, begin)
    while begin < end:
        level = free[resource, at, LEVEL]
        since = free[resource, at, TIME]
        until = free[resource, at + 1, TIME]
        for own in gathered:
            if own.begin > begin:
                until = min(until, own.begin)
            elif begin < own.end:
                level -= own.amount
                since = max(since, own.begin)
                until = min(until, own.end)
        if level < amount:
            return since, min(NEVER, until)
        begin = until
        if free[resource, at + 1, TIME] <= begin:
            at += 1
    return NEVER, NEVER


@helper
def _staffed_from(
    gathered: Table[OwnUse], free: Ints, use: UseRow, hours: int, start: int, finish: int
) -> int:
    """`start` if the crew is there whenever a pausing task works; else the next start to try."""
    begin, end = stretch(free, hours, start, finish)
    while begin < finish:
        since, until = first_block(gathered, free, use.resource, use.amount, begin, end)
        if since < NEVER:
            return min(until, end)
        begin, end = stretch(free, hours, end, finish)
    return start


@helper
def _is_in(use: UseRow, part: int) -> bool:
    if use.held or use.from_transfer != (part == REMOVAL_CREWS):
        return False
    is_setup_crew = use.early and use.is_crew
    return is_setup_crew if part == SETUP_CREWS else part == ALL_BUT_REMOVAL or not is_setup_crew


@routine
def fit(
    tables: NetworkTables,
    free: Ints,
    batch: BatchRow,
    placed: Placements,
    index: int,
    count: int,
    mode: ModeRow,
    start: int,
    part: int,
    lead: int,
) -> int:
    """The first start from `start` on at which task `index` fits beside the first `count` tasks.

    Its setup ends `lead` before that. For REMOVAL_CREWS, it is the first begin of the removal. The
    uses take turns to push the time, until all of them in a row fit.
    """
    node = tables.nodes[batch.first_task + index]
    pauses = mode.hours >= 0 and part < SETUP_CREWS
    row = mode.first_use
    fitting = 0
    while fitting < mode.end_use - mode.first_use and start <= tables.horizon:
        finish = start + mode.process
        if pauses:
            least = min(mode.least_stretch, mode.process)
            start = first_gap(free, mode.hours, 1, start, least, -NEVER)
            finish = finish_of(free, mode, start)
            if finish >= NEVER:
                return NEVER
        use = tables.uses[row]
        fitting += 1
        if _is_in(use, part):
            begin = start + use.begin - (lead if use.early else 0)
            length = use.end - use.begin
            until = kept = -NEVER
            if not use.is_crew:
                kept = kept_until(node, placed)
                if use.open:
                    length += lead + mode.process + node.least_hold
                    leaves = max(finish + node.least_hold, held_until(tables, node, placed))
                    until = max(leaves, placed[index].removal) + use.end
            left_out = NOTHING if part == REMOVAL_CREWS else index
            first, held = gather(tables, free, batch, left_out, count, use, finish - start, lead)
            gathered = tables.own_uses[first:]
            if use.pausing:
                found = _staffed_from(gathered, free, use, mode.hours, start, finish)
            else:
                amount = use.amount - held
                found = _first_gap(gathered, free, use.resource, amount, begin, length, until, kept)
            end = max(found + length, until, kept)
            ready = after_changeovers(free, tables.changeovers, use, batch.recipe, found, end)
            if ready > begin:
                # A changeover can push it out of its own gap, and a pause can lengthen it.
                fitting = 0 if ready > found or pauses else 1
                start += ready - begin
        row = row + 1 if row + 1 < mode.end_use else mode.first_use
    return start
