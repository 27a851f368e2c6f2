"""A problem as the solvers see it: whole ticks counted from now, and pooled resources.

A task is a step that is still to be timed. It starts once, in one mode, and each use of a
resource is placed relative to that start. Past work is gone, or is part of a resource's `taken`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantmodel.clock import NEVER, to_ticks, to_time
from plantmodel.plan import cost_of
from plantmodel.plant import Order, Step
from plantmodel.problem import Problem

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class Use(NamedTuple):
    resource: int
    amount: int
    begin: int  # after the task's start; for a held use, the earliest time it can end
    end: int  # after the task's start; for an open use, after the next task's start
    open: bool = False
    held: bool = False  # the units are already taken, and stay so until the use ends


class Mode(NamedTuple):
    process: int
    uses: tuple[Use, ...]


class Task(NamedTuple):
    modes: tuple[Mode, ...]
    min_wait: int = 0
    max_wait: int = NEVER
    earliest: int = 0
    latest: int = NEVER
    load_size: int = 1  # above 1, it may share its unit
    process_max: int = 0  # 0: the process time of its mode

    @property
    def shortest(self) -> int:
        return min(mode.process for mode in self.modes)


class Batch(NamedTuple):
    order: Order
    tasks: tuple[Task, ...]
    kind: int  # batches of one kind have the same tasks
    release: int
    due: int  # NEVER if it has none
    opens: int  # finishing before this is early
    launched: bool = False  # its wait limits are soft
    previous_launch: int | None = None

    @property
    def lead(self) -> int:
        return sum(task.shortest + task.min_wait for task in self.tasks)

    @property
    def holds(self) -> bool:
        return any(use.held for task in self.tasks for use in task.modes[0].uses)

    @property
    def in_progress(self) -> bool:
        return self.launched or self.holds

    def earliest_starts(self) -> list[int]:
        starts, time = [], self.release
        for task in self.tasks:
            starts.append(time := max(time, task.earliest))
            time += task.shortest + task.min_wait
        return starts

    @property
    def earliest_end(self) -> int:
        return self.earliest_starts()[-1] + self.tasks[-1].shortest


class Outage(NamedTuple):
    start: int
    end: int
    amount: int
    every: int = 0

    def windows(self, until: int) -> Iterator[tuple[int, int]]:
        for shift in range(0, until - self.start, self.every) if self.every else (0,):
            yield self.start + shift, self.end + shift


@dataclass(frozen=True)
class Resource:
    """A crew, or a pool of units that no rule tells apart."""

    name: str
    capacity: int
    units: tuple[str, ...] = ()
    outages: tuple[Outage, ...] = ()
    taken: tuple[tuple[int, int, int], ...] = ()  # start, end, amount
    changeovers: Mapping[tuple[str, str], int] = field(default_factory=dict)
    last_recipe: str = ""
    vacated: int = 0


class Timetable(NamedTuple):
    """A solver's answer, by batch and task. A task of a shared load may end later than its own."""

    starts: Ints
    ends: Ints
    modes: Ints

    def rows(self, rows: Sequence[int], depth: int) -> "Timetable":
        return Timetable(*(array[list(rows), :depth] for array in self))

    def put(self, rows: Sequence[int], part: "Timetable") -> None:
        for array, values in zip(self, part, strict=True):
            array[list(rows), : values.shape[1]] = values

    def copy(self) -> "Timetable":
        return Timetable(*(array.copy() for array in self))


@dataclass(frozen=True)
class Instance:
    problem: Problem
    resources: tuple[Resource, ...]
    batches: tuple[Batch, ...]
    complete: bool = True  # every plan of the problem is a timetable, so bounds carry over

    @cached_property
    def kinds(self) -> dict[int, tuple[Task, ...]]:
        return {batch.kind: batch.tasks for batch in self.batches}

    @cached_property
    def uses(self) -> list[Use]:
        tasks = (task for tasks in self.kinds.values() for task in tasks)
        return [use for task in tasks for mode in task.modes for use in mode.uses]

    def steps(self, batch: Batch) -> tuple[Step, ...]:
        """The step behind each of the batch's tasks."""
        return self.problem.plant.recipes[batch.order.recipe][-len(batch.tasks) :]

    @cached_property
    def depth(self) -> int:
        return max((len(tasks) for tasks in self.kinds.values()), default=1)

    @cached_property
    def has_loads(self) -> bool:
        return any(task.load_size > 1 for tasks in self.kinds.values() for task in tasks)

    @cached_property
    def has_changeovers(self) -> bool:
        return any(resource.changeovers for resource in self.resources)

    @cached_property
    def regular(self) -> bool:
        """Finishing a batch earlier never costs more."""
        early = any(batch.opens > 0 for batch in self.batches)
        return not early and not self.problem.change_penalty

    @cached_property
    def grid(self) -> int:
        """The coarsest grid on which some optimal timetable lies."""
        times = {batch.release for batch in self.batches}
        if not self.regular:
            times |= {t or 0 for b in self.batches for t in (b.due, b.opens, b.previous_launch)}
        for tasks in self.kinds.values():
            for task in tasks:
                times |= {task.min_wait, task.max_wait, task.earliest, task.latest}
                for mode in task.modes:
                    times |= {mode.process, *(t for u in mode.uses for t in (u.begin, u.end))}
        for resource in self.resources:
            times |= {t for outage in resource.outages for t in (*outage[:2], outage.every)}
            times |= {max(0, t) for span in resource.taken for t in span[:2]}
            if resource.changeovers:
                times |= {resource.vacated, *resource.changeovers.values()}
        return math.gcd(*times - {NEVER}) or 1

    def empty_timetable(self) -> Timetable:
        return Timetable(*np.zeros((3, len(self.batches), self.depth), np.int64))

    def completions(self, timetable: Timetable) -> Ints:
        last = [len(batch.tasks) - 1 for batch in self.batches]
        return timetable.ends[np.arange(len(last)), last]

    def overhold(self, timetable: Timetable) -> int:
        waits = timetable.starts[:, 1:] - timetable.ends[:, :-1]
        return sum(
            max(0, int(waits[row, index]) - task.max_wait)
            for row, batch in enumerate(self.batches)
            if batch.launched
            for index, task in enumerate(batch.tasks[:-1])
        )

    def cost(self, timetable: Timetable) -> float:
        """The problem's objective, and its penalty for launches that move."""
        problem, now = self.problem, to_ticks(self.problem.now)
        done = (to_time(now + end) for end in self.completions(timetable).tolist())
        cost = cost_of(problem.objective, zip((b.order for b in self.batches), done, strict=True))
        if problem.change_penalty:
            launches = zip(timetable.starts[:, 0].tolist(), self.batches, strict=True)
            moved = (
                abs(t - b.previous_launch) for t, b in launches if b.previous_launch is not None
            )
            cost += problem.change_penalty * to_time(sum(moved))
        return cost

    @cached_property
    def quantum(self) -> float:
        """Costs of timetables on the grid differ by multiples of this; 0 if by any amount."""
        if self.problem.objective == "makespan" and not self.problem.change_penalty:
            return to_time(self.grid)
        prices = {
            (self.problem.change_penalty, self.grid),
            (1.0, self.grid if self.problem.objective == "makespan" else 0),
        }
        for batch in self.batches:
            if batch.due < NEVER:
                prices.add((batch.order.weight, math.gcd(self.grid, batch.due)))
            if batch.opens:
                prices.add((batch.order.early_weight, self.grid))
        if any(abs(price * 1000 - round(price * 1000)) > 1e-9 for price, _ in prices):
            return 0.0
        return to_time(math.gcd(*(round(price * 1000) * step for price, step in prices))) / 1000
