"""Fitting a task whose setup may come early, under a clean hold.

The setup goes as late as its crews allow, so that the units stand clean for the least time.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.encoding import Placements
from brothline.optimizer.search.networks.fitting import (
    ALL_BUT_REMOVAL,
    SETUP_CREWS,
    WITHOUT_SETUP_CREWS,
    first_block,
    fit,
    gather,
)
from brothline.optimizer.search.networks.network_tables import NetworkTables
from brothline.optimizer.search.tables import BatchRow, ModeRow
from brothline.plantmodel.clock import NEVER


@helper
def _last_ready(
    tables: NetworkTables,
    free: Ints,
    batch: BatchRow,
    index: int,
    count: int,
    mode: ModeRow,
    ready: int,
    lowest: int,
) -> int:
    """The last end of the setup, up to `ready`, at which its crews fit; below `lowest` if none."""
    row = mode.first_use
    while row < mode.end_use and ready >= lowest:
        use = tables.uses[row]
        row += 1
        if use.early and use.is_crew:
            first, _ = gather(tables, free, batch, index, count, use, 0, 0)
            begin, end = ready + use.begin, ready + use.end
            since, _ = first_block(
                tables.own_uses[first:], free, use.resource, use.amount, begin, end
            )
            if since < NEVER:
                ready = since - use.end
                row = mode.first_use
    return ready


@routine
def _fit_with_early_setup(
    tables: NetworkTables,
    free: Ints,
    batch: BatchRow,
    placed: Placements,
    index: int,
    count: int,
    mode: ModeRow,
    start: int,
) -> tuple[int, int]:
    hold = tables.tasks[batch.first_task + index].clean_hold
    first_ready = max(placed[index].min_ready, -tables.uses[mode.first_use].begin)
    part = WITHOUT_SETUP_CREWS
    while start <= tables.horizon:
        start = fit(tables, free, batch, placed, index, count, mode, start, part, 0)
        if start > tables.horizon:
            break
        lowest = max(first_ready, start - hold)
        lead = start - _last_ready(tables, free, batch, index, count, mode, start, lowest)
        if lead == 0:
            return start, 0
        if lead <= start - lowest and (
            fit(tables, free, batch, placed, index, count, mode, start, part, lead) == start
        ):
            return start, lead
        # No setup up to this start will do, so the next start is the end of the next setup.
        start = fit(tables, free, batch, placed, index, count, mode, start, SETUP_CREWS, 0)
    return start, 0


@helper
def fit_task(
    tables: NetworkTables,
    free: Ints,
    batch: BatchRow,
    placed: Placements,
    index: int,
    count: int,
    mode: ModeRow,
    start: int,
) -> tuple[int, int]:
    """The first start from `start` on, as for `fit`, and how long before it the setup ends."""
    task = tables.tasks[batch.first_task + index]
    lead = task.least_lead
    start = max(start, placed[index].min_ready + lead)
    if task.clean_hold > lead:
        return _fit_with_early_setup(tables, free, batch, placed, index, count, mode, start)
    return fit(tables, free, batch, placed, index, count, mode, start, ALL_BUT_REMOVAL, lead), lead
