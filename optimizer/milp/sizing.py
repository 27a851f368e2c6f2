"""Whether, and over how many periods, the discrete-time MILP is worth building. Needs no Pyomo."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from brothline.optimizer.instance.instance import Instance
from brothline.optimizer.instance.tasks import Task, Tasks

MOST_COLUMNS = 60_000  # Beyond that, a single relaxation takes too long to branch on.
MOST_PERIODS_PER_BATCH = 160  # From launch to completion. On finer grids, CP-SAT proves instead.
_COLUMNS_IN_A_SECOND = 4_000  # Built and relaxed. The time grows as the square of the columns.
_LEAST_SECONDS = 0.5  # A shorter limit is sized as this one, so that tiny models still qualify.
_LEAST_LEAD_TIMES = 1.5  # A shorter horizon shows too little of how batches compete.
_HORIZON_GROWTH = 1.25  # Small, since each longer model is solved from nothing.


class Grouping(NamedTuple):
    """Which batches the model counts together. By default, all that lose nothing by it.

    Attributes:
        apart: The orders that are each counted alone.
        despite_changes: Count under a change penalty too. The model is then far smaller, but lets
            two orders of a recipe trade places for nothing.
    """

    apart: Collection[str] = ()
    despite_changes: bool = False


def is_series(tasks: Tasks) -> bool:
    """Each task has one link, from its end to the next, and no choice of units binds another."""
    return all(
        [(link.target, link.from_end) for link in task.links]
        == [(index + 1, True)][: len(tasks) - index - 1]
        and not (task.pairings or task.emptied or task.continues is not None)
        and not any(holder.to_end for holder in task.holders)
        for index, task in enumerate(tasks)
    )


def counts_setups(task: Task) -> bool:
    """An early setup gains nothing unless it needs a crew or open hours."""
    crews = (use for use in task.uses if use.early and not use.open)
    return task.clean_hold > task.least_lead and any(crews)


def counts_removals(task: Task) -> bool:
    """Nor does a late removal."""
    return bool(task.dirty_hold) and any(use.late for use in task.uses)


def can_be_counted(tasks: Tasks) -> bool:
    """Whether batches of this kind can share their counts, and keep all their rules by it."""
    if is_series(tasks):
        return True
    # The last of several flows differs from batch to batch, and a removal's crew goes by it.
    return not any(
        len(task.modes) > 1 or (len(task.holders) > 1 and any(use.late for use in task.uses))
        for task in tasks
    )


def grouped_rows(instance: Instance, grouping: Grouping | None = None) -> list[list[int]]:
    """The batches that are counted together. Each of the others is a group of its own."""
    apart, despite_changes = grouping or Grouping()
    pays_if_early = any(batch.opens for batch in instance.batches)
    may_count = instance.regular or (despite_changes and not pays_if_early)
    counted = {kind: may_count and can_be_counted(own) for kind, own in instance.kinds.items()}
    linked = {row for own, earlier in instance.predecessors.items() for row in (own, *earlier)}
    groups: dict[object, list[int]] = defaultdict(list)
    for row, batch in enumerate(instance.batches):
        is_counted = counted[batch.kind] and row not in linked and batch.order.id not in apart
        key = (batch.kind, batch.release) if is_counted else row
        groups[key].append(row)
    return list(groups.values())


def columns_per_period(instance: Instance, grouping: Grouping | None = None) -> int:
    """An estimate: each group's launches and backlog, free waits, modes, holds and pauses."""
    columns = 0
    for rows in grouped_rows(instance, grouping):
        tasks = instance.batches[rows[0]].tasks
        waits = sum(len(t.modes) for t in tasks for link in t.links if link.least < link.most)
        columns += 2 + waits + sum(len(task.modes) for task in tasks if len(task.modes) > 1)
        for task in tasks:
            more = counts_setups(task) + counts_removals(task) + task.pauses
            columns += more * len(task.modes)
    return columns


def longest_horizon(instance: Instance, seconds: float) -> int:
    columns = min(MOST_COLUMNS, _COLUMNS_IN_A_SECOND * max(_LEAST_SECONDS, seconds) ** 0.5)
    return int(columns / columns_per_period(instance))


def next_horizon(last: int) -> int:
    """The horizon to try after this one. Two more periods let the shortest grow too."""
    return int(last * _HORIZON_GROWTH) + 2


def lead_periods(instance: Instance) -> int:
    return max(batch.lead for batch in instance.batches) // instance.grid


def fits_exact_grid(instance: Instance, seconds: float) -> bool:
    if instance.has_changeovers or instance.has_loads:
        return False
    lead = lead_periods(instance)
    is_coarse = lead <= MOST_PERIODS_PER_BATCH
    return is_coarse and longest_horizon(instance, seconds) >= _LEAST_LEAD_TIMES * lead
