"""What the kernels need to know of networks, beyond the tables that chains have too."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Instance, Ints, Timetable
from brothline.optimizer.instance.pools import stacked
from brothline.optimizer.instance.tasks import Tasks, Use, backward, pushed
from brothline.optimizer.search.compiling.record_arrays import Table, table_of, zeroed_table
from brothline.optimizer.search.encoding import ANY_MODE, Placement, Placements
from brothline.optimizer.search.tables import BatchRow, ModeRow, Tables, TaskRow, UseRow
from brothline.plantmodel.clock import NEVER

# How firm an arc is. A started batch first gives up the limits on waits that have begun, and then
# those on waits ahead. Least gaps and ties always hold.
WAIT_BEGUN, WAIT_AHEAD, FIRM = range(1, 4)

_STRIDES_PER_PROCESS = 4  # More place a support step nearer its latest start, by more tries.


class LinkRow(NamedTuple):
    """What ties a task to an `other` of its batch. A moment is a task's start or its finish."""

    other: int
    other_at_finish: bool = False
    length: int = 0  # of an arc: the least time between its moments; of a holder: its tail
    own_at_finish: bool = False
    firmness: int = FIRM
    other_mode: int = 0  # A pairing rules out these two modes together.
    own_mode: int = 0


class NodeRow(NamedTuple):
    """A task's place in its network. Each of its ranges of `links` ends where the next begins."""

    first_arc_in: int  # the arcs that hold the task back
    first_arc_out: int  # the arcs by which it holds others back
    first_holder: int  # the flows that keep its units
    first_affected: int  # the tasks whose units it keeps
    first_pairing: int
    end_link: int
    first_slot: int  # its range of `own_uses`
    end_slot: int
    emptied: int  # its transfer comes no earlier
    least_hold: int  # from its finish to its transfer
    last_holder: int  # the last task on which its transfer depends
    kept_for: int  # the task that continues on its units, or -1
    kept_setup: int  # the setup of that task
    line: int  # the first of the tasks that continue each other on its units
    tail: int  # the least time from its start to the batch's completion
    stride: int  # between the starts that are tried to make it just in time; 0 if it is not
    launches: bool  # its start can be the batch's launch
    has_wait_limits: bool  # some task of the batch has a limit on a wait ahead
    first_compulsory: int = 0  # its range of `compulsory`; only a batch's first task has any
    end_compulsory: int = 0
    pattern_start: int = 0  # see `Pattern`
    pattern_mode: int = ANY_MODE  # ANY_MODE if its kind has no pattern
    pattern_only: bool = False


class OwnUse:
    """A use by the batch that is being placed."""

    resource: int
    amount: int
    begin: int
    end: int
    owner: int  # the task whose placing settled its times
    use: int  # its row of `uses`
    reach: int  # how far past the beginning of a new use it is bound to last


class NetworkTables(NamedTuple):
    """The fields of `Tables`, and then its own."""

    uses: Table[UseRow]
    modes: Table[ModeRow]
    tasks: Table[TaskRow]
    batches: Table[BatchRow]
    changeovers: Ints
    predecessors: Ints
    horizon: int
    nodes: Table[NodeRow]  # by task
    links: Table[LinkRow]
    compulsory: Table[UseRow]  # see `_compulsory_parts`
    fixed: Table[Placements]  # the times and forced modes of the batches that may not move
    own_uses: Table[OwnUse]  # working space for `fitting`


class Pattern(NamedTuple):
    """Times and modes at which a kind of batch is known to fit a plant that is otherwise empty."""

    starts: list[int]
    modes: list[int]
    only: bool  # placing its tasks one by one does not work even there


def placements_of(timetable: Timetable) -> Table[Placements]:
    placed: Table[Placements] = zeroed_table(Placement, *timetable.starts.shape)
    fields = "start", "finish", "forced_mode", "lead", "delay"
    for field, values in zip(fields, timetable, strict=True):
        placed[field] = values
    return placed


def with_networks(
    tables: Tables, instance: Instance, patterns: Mapping[int, Pattern], fixed: Timetable | None
) -> NetworkTables:
    """The batches that have modes in `fixed` stay at its times."""
    capacities = tuple(resource.capacity for resource in instance.resources)
    parts = []
    link_count = compulsory_count = 0
    for kind, tasks in instance.kinds.items():
        nodes, links, compulsory = _tables_of(tasks, capacities, instance.grid)
        nodes = nodes.copy()
        for field in NodeRow._fields[: NodeRow._fields.index("end_link") + 1]:
            nodes[field] += link_count
        nodes["first_compulsory"][0] = compulsory_count
        nodes["end_compulsory"][0] = compulsory_count + len(compulsory)
        if (pattern := patterns.get(kind)) is not None:
            nodes["pattern_start"] = np.array(pattern.starts) - min(pattern.starts)
            nodes["pattern_mode"] = pattern.modes
            nodes["pattern_only"] = pattern.only
        parts.append((nodes, links, compulsory))
        link_count += len(links)
        compulsory_count += len(compulsory)
    fixed_placements = zeroed_table(Placement, 0, 0)
    if fixed is not None:
        rows = np.flatnonzero(fixed.modes[:, 0] >= 0)
        fixed_placements = placements_of(fixed)
        tables.batches["fixed_row"][rows] = rows
        tables.batches["holds"][rows] = False
        # As a kind of its own, a batch never trades places with another.
        tables.batches["kind"][rows] = len(instance.kinds) + rows
    joined: list[Any] = [np.concatenate(part) for part in zip(*parts, strict=True)]
    nodes, links, compulsory = joined
    own_uses = zeroed_table(OwnUse, 2 * nodes["end_slot"].max() + 1)
    return NetworkTables(*tables, nodes, links, compulsory, fixed_placements, own_uses)


@lru_cache(maxsize=1024)  # The same kinds come again in every window and every replan.
def _tables_of(
    tasks: Tasks, capacities: tuple[int, ...], grid: int
) -> tuple[Table[NodeRow], Table[LinkRow], Table[UseRow]]:
    """The nodes, the links and the compulsory parts of one kind of batch."""
    arcs = list(_arcs(tasks))
    continued_by = {task.continues: index for index, task in enumerate(tasks)}
    nodes: list[NodeRow] = []
    links: list[LinkRow] = []
    for index, task in enumerate(tasks):
        affected = [
            at for at, other in enumerate(tasks) if index in (h.task for h in other.holders)
        ]
        if task.continues is not None and task.continues not in affected:
            affected.append(task.continues)
        if not task.holders and any(use.late for use in task.uses):
            affected.append(index)  # Its own finish sets off its removal.
        ranges = [
            [arc for later, arc in arcs if later == index],
            [_reversed(later, arc) for later, arc in arcs if arc.other == index],
            [LinkRow(holder.task, holder.to_end, holder.tail) for holder in task.holders],
            [LinkRow(other) for other in affected],
            list(_ruled_out(tasks, index)),
        ]
        bounds: Any = accumulate(map(len, ranges), initial=len(links))
        following = continued_by.get(index, -1)
        first_slot = nodes[-1].end_slot if nodes else 0
        stride = max(grid, task.shortest // _STRIDES_PER_PROCESS // grid * grid)
        node = NodeRow(  # type: ignore[misc]
            *bounds,
            first_slot=first_slot,
            end_slot=first_slot + max(len(mode.uses) for mode in task.modes),
            emptied=task.emptied,
            least_hold=tasks.least_hold(index),
            last_holder=max([index, *(holder.task for holder in task.holders)]),
            kept_for=following,
            kept_setup=0 if following < 0 else -tasks[following].modes[0].uses[0].begin,
            line=index if task.continues is None else nodes[task.continues].line,
            tail=tasks.tails[index],
            stride=stride if not affected and _can_wait(tasks, index) else 0,
            launches=index in tasks.launchers,
            has_wait_limits=any(arc.firmness == WAIT_AHEAD for _, arc in arcs),
        )
        nodes.append(node)
        links += [link for part in ranges for link in part]
    compulsory = [UseRow(*use) for use in _compulsory_parts(tasks, capacities)]
    return table_of(NodeRow, nodes), table_of(LinkRow, links), table_of(UseRow, compulsory)


def _arcs(tasks: Tasks) -> Iterator[tuple[int, LinkRow]]:
    """Each task that is held back, and the arc into it. A wait limit is an arc that runs back."""
    for index, task in enumerate(tasks):
        for link in task.links:
            yield link.target, LinkRow(index, link.from_end, link.least)
            if link.most < NEVER:
                wait = WAIT_BEGUN if task.running else WAIT_AHEAD
                firmness = FIRM if link.firm else wait
                yield index, LinkRow(link.target, False, -link.most, link.from_end, firmness)


def _reversed(later: int, arc: LinkRow) -> LinkRow:
    """The arc into `later`, as the task at its other end sees it."""
    return LinkRow(later, arc.own_at_finish, arc.length, arc.other_at_finish, arc.firmness)


def _ruled_out(tasks: Tasks, index: int) -> Iterator[LinkRow]:
    for source, allowed in tasks[index].pairings:
        for theirs in range(len(tasks[source].modes)):
            for own in range(len(tasks[index].modes)):
                if (theirs, own) not in allowed:
                    yield LinkRow(source, other_mode=theirs, own_mode=own)


def _can_wait(tasks: Tasks, index: int) -> bool:
    """Whether it is a support step that is free to be made just in time."""
    task = tasks[index]
    is_free = task.latest == NEVER and task.load_size == 1 and not task.running
    is_free &= not task.pauses
    has_begun = any(use.held for use in task.modes[0].uses)
    return task.support and is_free and not has_begun and index not in tasks.finishers


def _compulsory_parts(tasks: Tasks, capacities: tuple[int, ...]) -> list[Use]:
    """What a batch takes however its tasks lie, counted from the start of its first.

    Where the links are tight that is nearly all it takes, so most misfits are found in one pass.
    The uses that are hardest to fit come first.
    """
    if tasks.holds or any(task.running for task in tasks):
        return []
    origin = [0] + [-NEVER] * (len(tasks) - 1)
    earliest = pushed(origin, tasks.gaps)
    latest = [-time for time in pushed(origin, backward(tasks.gaps))]
    uses = []
    for index, task in enumerate(tasks):
        if task.load_size > 1 or earliest[index] == -NEVER or latest[index] == NEVER:
            continue
        by_mode = [{(u.resource, u.amount, u.begin) for u in mode.uses} for mode in task.modes]
        in_all_modes = set.intersection(*by_mode)
        for use in min(task.modes, key=lambda mode: mode.process).uses:
            held = task.shortest + tasks.least_hold(index) if use.open else 0
            begin, end = latest[index] + use.begin, earliest[index] + held + use.end
            is_certain = (use.resource, use.amount, use.begin) in in_all_modes
            is_movable = use.late or use.pausing or (use.early and not use.open)
            if is_certain and begin < end and not is_movable:
                uses.append(Use(use.resource, use.amount, begin, end))
    return sorted(
        stacked(uses), key=lambda u: (-u.amount / capacities[u.resource], u.begin - u.end)
    )
