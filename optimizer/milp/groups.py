"""Batches that differ only in due date and weight, counted together through their tasks.

With X counting the starts of a task and Z those of the next, the rows Z(t + least) <= X(t) and
X(t) <= Z(t + most) imply every clique inequality (10) of Gicquel et al.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from optimizer.instance import Floats, Instance, Task, Timetable
from optimizer.milp.curves import Curve, Form, add_curve
from optimizer.milp.program import Program
from plantmodel.clock import NEVER


class Horizon(NamedTuple):
    """The model follows a batch as long as it could have been launched by period `last`.

    Unless it is `closed`, a batch may fall behind that, at a cost no higher than its real one.
    So the bound holds for plans of any length.
    """

    period: int
    last: int
    closed: bool = False


class Group:
    def __init__(
        self, program: Program, instance: Instance, rows: list[int], horizon: Horizon
    ) -> None:
        self.program, self.instance, self.rows = program, instance, rows
        self.period = horizon.period
        self.tasks = instance.batches[rows[0]].tasks
        self.starts: list[list[Curve]] = []  # by task and mode
        self.leaves: list[list[Curve]] = []  # the next task's starts, by this task's mode
        ranges = self._ranges(horizon)
        for index, task in enumerate(self.tasks):
            if index:
                self._add_leaves(self.tasks[index - 1], *ranges[index])
            self._add_starts(task, *ranges[index])

    def _gap(self, task: Task) -> tuple[int, int]:
        """The least and most periods from a task's start to the next one's."""
        longest = max(mode.process for mode in task.modes) + task.max_wait
        return (task.shortest + task.min_wait) // self.period, longest // self.period

    def _ranges(self, horizon: Horizon) -> list[tuple[int, int, bool]]:
        gaps = [self._gap(task) for task in self.tasks]
        firsts = [
            time // self.period for time in self.instance.batches[self.rows[0]].earliest_starts()
        ]
        lasts = [task.latest // self.period for task in self.tasks]
        for index, (_, most) in enumerate(gaps[:-1]):
            lasts[index + 1] = min(lasts[index + 1], lasts[index] + most)
        for index, (least, most) in reversed(list(enumerate(gaps[:-1]))):
            firsts[index] = max(firsts[index], firsts[index + 1] - most)
            lasts[index] = min(lasts[index], lasts[index + 1] - least)
        ranges, reach = [], horizon.last
        for first, last, (least, _) in zip(firsts, lasts, gaps, strict=True):
            closed = horizon.closed or last <= reach
            self.program.contradicts |= closed and min(last, reach) < first
            ranges.append((first, min(last, reach), closed))
            reach += least
        return ranges

    def _curves(self, count: int, first: int, last: int, closed: bool) -> list[Curve]:
        size = len(self.rows)
        curves = [
            add_curve(self.program, first, last, size, closed, count == 1) for _ in range(count)
        ]
        if count > 1:
            passed = Form()
            for curve in curves:
                passed.add(1, curve, last)
            (passed.equal if closed else passed.at_most)(self.program, size)
        return curves

    def _add_leaves(self, task: Task, first: int, last: int, closed: bool) -> None:
        starts = self.starts[-1]
        waits = [
            ((m.process + task.min_wait) // self.period, (m.process + task.max_wait) // self.period)
            for m in task.modes
        ]
        if task.min_wait == task.max_wait:
            self.leaves.append(
                [c.later(least) for c, (least, _) in zip(starts, waits, strict=True)]
            )
            return
        self.leaves.append(self._curves(len(starts), first, last, closed))
        for start, leave, (least, most) in zip(starts, self.leaves[-1], waits, strict=True):
            self._never_ahead(leave, start.later(least))
            if task.max_wait < NEVER:
                self._never_ahead(start.later(most), leave)

    def _never_ahead(self, behind: Curve, ahead: Curve) -> None:
        for period in range(behind.first, behind.end + 1):
            if ahead.known(period) and (ahead.total is None or period < ahead.end):
                Form().add(1, behind, period).add(-1, ahead, period).at_most(self.program, 0)

    def _add_starts(self, task: Task, first: int, last: int, closed: bool) -> None:
        arrivals = self.leaves[-1] if self.leaves else []
        if len(arrivals) == len(task.modes) == 1:
            self.starts.append(arrivals)
            return
        self.starts.append(self._curves(len(task.modes), first, last, closed))
        for period in range(min(c.first for c in arrivals), last + 1) if arrivals else ():
            balance = Form()
            for sign, curves in ((1, arrivals), (-1, self.starts[-1])):
                for curve in curves:
                    balance.add(sign, curve, period)
            balance.equal(self.program, 0)

    def completions(self) -> list[Curve]:
        modes = self.tasks[-1].modes
        return [
            c.later(m.process // self.period) for c, m in zip(self.starts[-1], modes, strict=True)
        ]

    def fill(self, values: Floats, timetable: Timetable) -> None:
        starts, modes = timetable.starts[self.rows] // self.period, timetable.modes[self.rows]
        for step, curves in ((0, self.starts), (1, self.leaves)):
            for index, by_mode in enumerate(curves):
                for mode, curve in enumerate(by_mode):
                    curve.fill(values, starts[modes[:, index] == mode, index + step])

    def routes(self, values: Floats) -> list[list[tuple[int, int]]]:
        """The start and mode of each task, for each batch that gets through, by completion.

        First in, first out within a mode keeps every wait within its limits.
        """
        routes: list[list[tuple[int, int]]] = [[] for _ in self.rows]
        for index, curves in enumerate(self.starts):
            starts = sorted((t, mode) for mode, c in enumerate(curves) for t in c.passings(values))
            routes = [[*route, start] for route, start in zip(routes, starts, strict=False)]
            if index < len(self.leaves):
                queues = [deque(curve.passings(values)) for curve in self.leaves[index]]
                left = [(queues[r[-1][1]].popleft(), r) for r in routes if queues[r[-1][1]]]
                routes = [route for _, route in sorted(left)]
        modes = self.tasks[-1].modes
        return sorted(routes, key=lambda r: r[-1][0] * self.period + modes[r[-1][1]].process)

    def read(self, values: Floats, timetable: Timetable) -> None:
        """Write the routes into the timetable, each under the order that it serves best."""
        from scipy.optimize import linear_sum_assignment

        routes, batches = self.routes(values), [self.instance.batches[row] for row in self.rows]
        ends = [r[-1][0] * self.period + self.tasks[-1].modes[r[-1][1]].process for r in routes]
        beyond = min(curve.end for curve in self.completions()) * self.period
        done = np.array(ends + [beyond] * (len(batches) - len(routes)), float)
        late = np.maximum(0, done - np.array([[float(b.due)] for b in batches]))
        costs = late * np.array([[batch.order.weight] for batch in batches])
        # Among equal costs, keep the orders in their planned sequence, or else by due date.
        ranks = np.argsort(
            np.argsort([b.due if b.previous_launch is None else b.previous_launch for b in batches])
        )
        costs += np.subtract.outer(ranks, np.arange(len(batches))) ** 2
        for member, slot in zip(*linear_sum_assignment(costs), strict=True):
            row = self.rows[member]
            timetable.modes[row] = -1
            for index, (start, mode) in enumerate(routes[slot] if slot < len(routes) else ()):
                timetable.starts[row, index] = start * self.period
                timetable.ends[row, index] = (
                    start * self.period + self.tasks[index].modes[mode].process
                )
                timetable.modes[row, index] = mode
