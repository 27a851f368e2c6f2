"""A solution of the list search: an order of the batches, a few decisions, and the times they give.

Decoding places the batches in order, each at its earliest fit. The decisions can delay a task or
force its mode, so that every timetable can be reached.
"""

from typing import NamedTuple

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper
from brothline.optimizer.search.compiling.record_arrays import Table

ANY_MODE = -1  # The task takes whichever mode ends first.
SAME_COST = 1e-9  # Costs that differ by less count as equal.


class Placement:
    """One task of one batch. Times are in ticks."""

    # The search decides these two.
    lag: int  # how much later than its earliest fit it starts
    forced_mode: int  # counted among the task's own modes, or ANY_MODE
    # Decoding finds these.
    start: int
    finish: int
    mode: int  # a row of `Tables.modes`
    joins_at: int  # if it joins a load, when the unit would have come free without it; else NEVER
    extra_hold: int  # if it joins a load: how long it keeps the unit after `joins_at` (chains)
    load_removal: int  # if it joins a load: the length of the load's removal (networks)
    lead: int  # as in a timetable (networks)
    delay: int  # likewise
    removal: int  # its removal begins at this time or at its transfer, whichever is later
    # These matter only while the batch is being placed.
    earliest: int  # the first start that the release and the decisions allow
    min_start: int  # begins as `earliest`, and rises with each conflict
    min_finish: int  # likewise (networks)
    min_ready: int  # likewise, for the end of its setup
    leaves: int  # the first time at which the next task can start (chains)


class BatchState:
    """One batch as a whole. The search decides `not_before`, and decoding finds the rest."""

    not_before: int  # holds back its launch, or its completion if that can be early
    launch: int
    completion: int
    cost: float


Placements = Table[Placement]  # those of one batch, by task


class BatchList(NamedTuple):
    order: Ints
    states: Table[BatchState]  # by batch
    placed: Table[Placements]  # by batch

    def copy(self) -> "BatchList":
        return BatchList(self.order.copy(), self.states.copy(), self.placed.copy())


class Occupancy(NamedTuple):
    """What the batches that are placed so far leave to the next one."""

    free: Ints  # the profiles of the resources
    hints: Ints  # by kind of batch: its first task is known not to fit before this time


@helper
def move_item(order: Ints, source: int, target: int) -> None:
    item = order[source]
    step = 1 if target > source else -1
    for position in range(source, target, step):
        order[position] = order[position + step]
    order[target] = item
