"""What a rolling window cannot see of an overloaded plant: the late batches far behind it."""

from collections.abc import Sequence

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Timetable
from brothline.optimizer.instance.tasks import Tasks
from brothline.plantmodel.clock import NEVER, TICKS_PER_UNIT

# Of an hour that a bottleneck loses, about this share reaches each late batch behind it.
_PASSED_ON = 0.3
_LEAST_GAIN = 0.05  # of the guide's cost, for putting batches off to be worth a worse first list
_HEAD_START = 1.5  # lead times: how long before its latest launch a batch may come in that list
_MOST_TO_REORDER = 300  # batches on one resource; the time grows with their cube


class Bottlenecks:
    """Each batch counts toward the busiest resource that it cannot avoid."""

    def __init__(self, instance: Instance, guide: Timetable) -> None:
        self.instance = instance
        self.guide = guide
        batches = instance.batches
        by_kind = {
            kind: _unavoidable_work(instance, tasks) for kind, tasks in instance.kinds.items()
        }
        work = np.array([by_kind[batch.kind] for batch in batches])
        self.resource = np.argmax((work > 0) * work.sum(axis=0), axis=1)
        self.work = work[np.arange(len(batches)), self.resource]
        is_late = instance.completions(guide) > [batch.due for batch in batches]
        self.weight = np.array([batch.order.weight * (batch.due < NEVER) for batch in batches])
        self.late_weight = is_late * self.weight

    def list_with_postponements(self) -> list[int] | None:
        """A list in which long batches are put off to spare many short ones, if that gains much."""
        batches = self.instance.batches
        latest = np.array([batch.due - batch.lead for batch in batches], float)
        head_start = _HEAD_START * np.mean([batch.lead for batch in batches])
        launches = latest.copy()
        gain = 0.0
        for resource in np.unique(self.resource):
            rows = np.flatnonzero(self.resource == resource)
            work = self.work[rows]
            order, saved = _postpone(work, latest[rows] + work, self.weight[rows])
            starts = np.cumsum(work[order]) - work[order]
            launches[rows[order]] = np.maximum(starts, latest[rows[order]] - head_start)
            gain += saved / TICKS_PER_UNIT
        if gain <= _LEAST_GAIN * self.instance.cost(self.guide):
            return None
        return [int(row) for row in np.argsort(launches, kind="stable")]

    def delay_prices(self, rows: Sequence[int], later: Sequence[int]) -> Floats:
        """A price on the completion of each of `rows`, for the sake of those that come `later`.

        In proportion to their work, so that only idle time costs and no sequence is preferred.
        """
        count = int(self.resource.max()) + 1
        resource = self.resource[list(rows)]
        work = self.work[list(rows)]
        behind = np.bincount(self.resource[list(later)], self.late_weight[list(later)], count)
        total = np.bincount(resource, work, count)
        return np.asarray(_PASSED_ON * behind[resource] * work / np.maximum(1.0, total[resource]))


def _postpone(work: Floats, due: Floats, weight: Floats) -> tuple[list[int], float]:
    """An order on one machine, and what it saves on that by due date.

    Each step moves the job later that saves the others most, net of its own loss.
    """
    order = np.argsort(due, kind="stable").tolist()
    saved = 0.0
    for _ in range(len(order) if len(order) <= _MOST_TO_REORDER else 0):
        length, limit, price = work[order], due[order], weight[order]
        ends = np.cumsum(length)
        late = np.maximum(0, ends - limit)
        # In these matrices, the job of the row moves to just after the job of the column.
        spared = np.triu(price * np.minimum(late, length[:, None]), 1).cumsum(axis=1)
        lost = price[:, None] * (np.maximum(0, ends - limit[:, None]) - late[:, None])
        net = np.triu(spared - lost, 1)
        source, target = np.unravel_index(net.argmax(), net.shape)
        if net[source, target] <= 0:
            break
        order.insert(int(target), order.pop(int(source)))
        saved += float(net[source, target])
    return order, saved


def _unavoidable_work(instance: Instance, tasks: Tasks) -> Floats:
    """By resource, for how long the tasks that have no choice take all of it."""
    work = np.zeros(len(instance.resources))
    for task in tasks:
        if len(task.modes) != 1:
            continue
        for use in task.modes[0].uses:
            if use.held:
                continue
            length = use.end - use.begin + (task.shortest if use.open and not use.late else 0)
            work[use.resource] += length * use.amount / instance.resources[use.resource].capacity
    return work
