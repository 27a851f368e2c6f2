"""The moments that follow from where a batch's tasks lie. `placed` holds that one batch."""

from brothline.optimizer.search.compiling.jit import helper
from brothline.optimizer.search.encoding import Placement, Placements
from brothline.optimizer.search.networks.network_tables import LinkRow, NetworkTables, NodeRow
from brothline.optimizer.search.tables import BatchRow, UseRow
from brothline.plantmodel.clock import NEVER


@helper
def own_moment(link: LinkRow, own: Placement) -> int:
    return own.finish if link.own_at_finish else own.start


@helper
def other_moment(link: LinkRow, placed: Placements) -> int:
    other = placed[link.other]
    return other.finish if link.other_at_finish else other.start


@helper
def held_until(tables: NetworkTables, node: NodeRow, placed: Placements) -> int:
    """When the flows out of the task are over. Those into tasks not yet placed may last longer."""
    time = node.emptied
    for row in range(node.first_holder, node.first_affected):
        holder = tables.links[row]
        time = max(time, other_moment(holder, placed) + holder.length)
    return time


@helper
def transfer(tables: NetworkTables, node: NodeRow, placed: Placements, index: int) -> int:
    """When the batch has left the units of its task `index`, whose node is `node`."""
    return max(placed[index].finish + node.least_hold, held_until(tables, node, placed))


@helper
def kept_until(node: NodeRow, placed: Placements) -> int:
    """When the task that continues this one begins its setup."""
    if node.kept_for < 0:
        return -NEVER
    return placed[node.kept_for].start - placed[node.kept_for].lead - node.kept_setup


@helper
def span(
    node: NodeRow, placed: Placements, index: int, use: UseRow, leaves: int
) -> tuple[int, int]:
    """From when to when a placed task takes a resource. `leaves` is its transfer.

    A use that pauses has gaps in between.
    """
    own = placed[index]
    removal = max(leaves, own.removal)
    anchor = own.start - own.lead if use.early else own.start
    begin = (removal if use.from_transfer else anchor) + use.begin
    end = own.finish if use.pausing else (removal if use.open else anchor) + use.end
    if use.held:
        begin, end = -1, max(end, use.begin)
    elif own.joins_at != NEVER:
        begin, end = own.joins_at, leaves + own.load_removal
    if not use.is_crew:
        end = max(end, kept_until(node, placed))
    return begin, end


def launch_and_completion(
    tables: NetworkTables, batch: BatchRow, placed: Placements
) -> tuple[int, int]:
    launch = NEVER
    completion = 0
    for index in range(batch.task_count):
        completion = max(completion, placed[index].finish)
        if tables.nodes[batch.first_task + index].launches:
            launch = min(launch, placed[index].start)
    return launch, completion


def overhold(tables: NetworkTables, batch: BatchRow, placed: Placements) -> int:
    """By how much the arcs are broken in all. Only those of wait limits ever are."""
    total = 0
    for index in range(batch.task_count):
        node = tables.nodes[batch.first_task + index]
        for arc in tables.links[node.first_arc_in : node.first_arc_out]:
            total += max(0, other_moment(arc, placed) + arc.length - own_moment(arc, placed[index]))
    return total
