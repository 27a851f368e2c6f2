"""How a placed task leaves its units: the stay, the removal, and the task that continues it."""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import section
from brothline.optimizer.search.encoding import Placements
from brothline.optimizer.search.networks.fitting import (
    ALL_BUT_REMOVAL,
    NOTHING,
    REMOVAL_CREWS,
    fit,
    note_uses,
)
from brothline.optimizer.search.networks.network_loads import has_room
from brothline.optimizer.search.networks.network_tables import NetworkTables
from brothline.optimizer.search.networks.pausing import start_for
from brothline.optimizer.search.networks.times import (
    kept_until,
    other_moment,
    span,
    transfer,
)
from brothline.optimizer.search.tables import BatchRow
from brothline.plantmodel.clock import NEVER


@section
def can_stay(
    tables: NetworkTables, free: Ints, batch: BatchRow, placed: Placements, source: int, index: int
) -> bool:
    """Whether the task `source` can keep its units for as long as the later `index` now needs."""
    node = tables.nodes[batch.first_task + source]
    later = tables.nodes[batch.first_task + index]
    mode = tables.modes[placed[source].mode]
    use = tables.uses[mode.first_use]
    begin, end = span(node, placed, source, use, transfer(tables, node, placed, source))
    stays_longer = end > tables.own_uses[node.first_slot].end
    if not stays_longer and node.kept_for < 0:
        return True
    if use.held:
        # No other batch has its units, but tasks in between may have counted on them.
        for other in tables.own_uses[node.end_slot : later.first_slot]:
            for held in tables.own_uses[node.first_slot : node.end_slot]:
                if stays_longer and held.resource != NOTHING and held.resource == other.resource:
                    return False
        return True
    if placed[source].joins_at != NEVER:
        return has_room(tables.own_uses[: later.end_slot], free, source, use.resource, begin, end)
    own = placed[source]
    part = ALL_BUT_REMOVAL
    return (
        fit(tables, free, batch, placed, source, index + 1, mode, own.start, part, own.lead)
        == own.start
    )


@section
def staff_removal(
    tables: NetworkTables, free: Ints, batch: BatchRow, placed: Placements, source: int, index: int
) -> int:
    """List the crews of the source's removal, and return the task to place next.

    If the crews are not free within its dirty hold, that is the task whose flow or finish lets the
    batch leave, which is delayed. If its units cannot stand dirty until then, it is the source.
    """
    node = tables.nodes[batch.first_task + source]
    own = placed[source]
    mode = tables.modes[own.mode]
    if not tables.uses[mode.end_use - 1].from_transfer:
        return index + 1
    leaves = transfer(tables, node, placed, source)
    earliest = max(leaves, own.removal)
    staffed = fit(tables, free, batch, placed, source, index + 1, mode, earliest, REMOVAL_CREWS, 0)
    needed = staffed - tables.tasks[batch.first_task + source].dirty_hold
    if needed <= leaves:
        if staffed > earliest:
            own.removal = staffed
            if not can_stay(tables, free, batch, placed, source, index):
                placed[index].min_start = placed[index].start
                return source
        note_uses(tables, node, placed, source, with_removal=True)
        return index + 1
    last = index
    last_end = own.finish if node.first_holder == node.first_affected else -NEVER
    at_finish = True
    for holder in tables.links[node.first_holder : node.first_affected]:
        end = other_moment(holder, placed) + holder.length
        if end >= last_end:
            last = holder.other
            last_end = end
            at_finish = holder.other_at_finish
    late = placed[last]
    late.min_start = min(NEVER, late.start + needed - last_end)
    if at_finish and tables.modes[late.mode].hours >= 0:
        finish = min(NEVER, late.finish + needed - last_end)
        late.min_start = start_for(free, tables.modes[late.mode], finish)
    return last


@section
def follow_removal(
    tables: NetworkTables, batch: BatchRow, placed: Placements, source: int, index: int
) -> int:
    """The task that continues the source if its setup begins too soon, and else `index` + 1.

    The links see to this, but for the holds.
    """
    node = tables.nodes[batch.first_task + source]
    if not 0 <= node.kept_for <= index or node.last_holder > index:
        return index + 1
    own = placed[source]
    following = placed[node.kept_for]
    is_set_up = tables.uses[tables.modes[following.mode].first_use].held
    if is_set_up or not (own.removal or following.lead):
        return index + 1
    use = tables.uses[tables.modes[own.mode].first_use]
    removal = max(own.removal, transfer(tables, node, placed, source))
    freed = max((removal if use.open else own.start) + use.end, use.begin)
    if freed <= kept_until(node, placed):
        return index + 1
    following.min_ready = freed + node.kept_setup
    return node.kept_for
