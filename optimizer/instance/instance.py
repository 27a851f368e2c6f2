"""A problem as the solvers see it: whole ticks counted from now, and pooled resources.

A task is a step that is still to be timed. Past work is gone, or is part of a resource's `taken`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brothline.optimizer.instance.tasks import Task, Tasks, Times, Use
from brothline.plantmodel.clock import NEVER, TICKS_PER_UNIT, to_ticks, to_time
from brothline.plantmodel.plan import cost_of
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.shifts import ShiftCalendar

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

NO_MODE = -1  # In a timetable, it marks a task that has not been placed.

_TOLERANCE = 1e-6  # A bound within this share of a cost proves it.
_MOST_TOLERATED_TIME = 1e-3  # At the least price. It keeps heavy orders from hiding light ones.
_LEAST_TOLERANCE = 1e-9  # A share of the cost. Sums of floats are no surer than this.
_PRICE_SCALE = 1000  # Prices of up to three decimals give the costs a quantum.


class Batch(NamedTuple):
    """One order, with the tasks that it has left.

    Attributes:
        kind: Batches of one kind have the same tasks.
        due: Its due date, or NEVER.
        opens: Finishing before this is early. It is 0 where earliness is free.
        started: A step has started, so a plan may have to break its wait limits.
        previous_launch: Its launch in the plan in force, if that is still to come.
        precedes_tied: A batch that is in progress or pinned must wait for it.
    """

    order: Order
    tasks: Tasks
    kind: int
    release: int
    due: int
    opens: int
    started: bool = False
    previous_launch: int | None = None
    precedes_tied: bool = False

    @property
    def lead(self) -> int:
        return self.tasks.lead

    @property
    def holds(self) -> bool:
        return self.tasks.holds

    @property
    def in_progress(self) -> bool:
        return self.started or self.holds

    @property
    def is_tied(self) -> bool:
        """Whether it is in progress or pinned, and so cannot simply come later."""
        return self.in_progress or self.precedes_tied or self.is_pinned

    @property
    def is_pinned(self) -> bool:
        return any(task.latest < NEVER for task in self.tasks)

    def earliest_starts(self) -> list[int]:
        limits = zip(self.tasks.heads, self.tasks.floors, strict=True)
        return [max(self.release + head, floor) for head, floor in limits]

    @property
    def earliest_end(self) -> int:
        starts = self.earliest_starts()
        return max(starts[index] + self.tasks[index].shortest for index in self.tasks.finishers)

    def overhold(self, starts: list[int], ends: list[int]) -> int:
        """The total time by which it waits past its limits, given its tasks' times."""
        return sum(
            max(0, starts[link.target] - (ends if link.from_end else starts)[index] - link.most)
            for index, task in enumerate(self.tasks)
            for link in task.links
        )


class Span(NamedTuple):
    start: int
    end: int
    amount: int


class Outage(NamedTuple):
    """Downtime of `amount` units or crew members. It recurs if `every` is not 0.

    With a `calendar`, it is that calendar's closed hours, and `now` is the plant's time in ticks.
    They recur every week from `end` on, but for the clock changes.
    """

    start: int
    end: int
    amount: int
    every: int = 0
    calendar: ShiftCalendar | None = None
    now: int = 0

    def windows(self, until: int, since: int = 0) -> Iterator[tuple[int, int]]:
        """Those that begin before `until`, but for recurring ones that are over by `since`."""
        if self.calendar is not None:
            for start, end in self.calendar.closed_ticks(self.now + since, self.now + until):
                yield start - self.now, end - self.now
        elif self.every:
            over = max(0, (since - self.end) // self.every) * self.every
            for shift in range(over, until - self.start, self.every):
                yield self.start + shift, self.end + shift
        else:
            yield self.start, self.end

    @property
    def grid(self) -> int:
        """All its windows begin and end on multiples of this."""
        if self.calendar is None:
            return math.gcd(self.start, self.end, self.every)
        edge = next(iter(self.calendar.edges(self.calendar.settled + self.every)), self.now)
        return math.gcd(self.calendar.spacing, edge - self.now)


@dataclass(frozen=True)
class Resource:
    """A crew, a pool of units that no rule tells apart, or the open hours of a stage's units.

    Open hours act as a crew that all of the stage's work needs, ample while it is there.

    Attributes:
        name: The crew's, or that of the units' stage.
        units: The names of a pool's units. A crew has none.
        taken: What repairs, past work and batches outside the instance take of it.
        changeovers: By the recipe before and the recipe after. Such a pool has a single unit.
        last_recipe: What that unit last held.
        vacated: When it came free of that.
        changeover_hours: If its changeovers are attended, the resource whose outages stop them. All
            time before now then counts as open, and `vacated` leaves out what was closed.
        is_hours: It stands for open hours. Its one outage is their calendar.
    """

    name: str
    capacity: int
    units: tuple[str, ...] = ()
    outages: tuple[Outage, ...] = ()
    taken: tuple[Span, ...] = ()
    changeovers: Mapping[tuple[str, str], int] = field(default_factory=dict)
    last_recipe: str = ""
    vacated: int = 0
    is_hours: bool = False
    changeover_hours: int | None = None


class Timetable(NamedTuple):
    """A solver's answer, by batch and task. A task of a shared load may end later than its own.

    Attributes:
        leads: How long before the start the setup ends, under a clean hold.
        delays: How long after the transfer the removal begins, under a dirty hold.
    """

    starts: Ints
    ends: Ints
    modes: Ints
    leads: Ints
    delays: Ints

    @classmethod
    def without_holds(cls, starts: Ints, ends: Ints, modes: Ints) -> "Timetable":
        return cls(starts, ends, modes, np.zeros_like(starts), np.zeros_like(starts))

    def times(self, row: int, tasks: Tasks) -> list[Times]:
        """Those of each task of one batch."""
        starts, ends, _, leads, delays = (array[row].tolist() for array in self)
        return [
            Times(
                starts[n] - leads[n], starts[n], ends[n], task.transfer(n, starts, ends) + delays[n]
            )
            for n, task in enumerate(tasks)
        ]

    @property
    def is_complete(self) -> bool:
        """Whether every batch has been placed."""
        return bool((self.modes[:, 0] != NO_MODE).all())

    def rows(self, rows: Sequence[int], depth: int) -> "Timetable":
        """A copy for some batches, of which none has more than `depth` tasks."""
        return Timetable(*(array[list(rows), :depth] for array in self))

    def put(self, rows: Sequence[int], part: "Timetable") -> None:
        """Overwrite these batches with the rows of `part`."""
        for array, values in zip(self, part, strict=True):
            array[list(rows), : values.shape[1]] = values

    def copy(self) -> "Timetable":
        return Timetable(*(array.copy() for array in self))


@dataclass(frozen=True)
class Instance:
    """What a solver has to schedule.

    Attributes:
        complete: Every plan of the problem is a timetable, so that bounds carry over to it.
        grid_divides: If not 0, the grid is made fine enough to divide this time too.
    """

    problem: Problem
    resources: tuple[Resource, ...]
    batches: tuple[Batch, ...]
    complete: bool = True
    grid_divides: int = 0

    @cached_property
    def kinds(self) -> dict[int, Tasks]:
        return {batch.kind: batch.tasks for batch in self.batches}

    @cached_property
    def _distinct_tasks(self) -> list[Task]:
        return [task for tasks in self.kinds.values() for task in tasks]

    @cached_property
    def uses(self) -> list[Use]:
        return [use for task in self._distinct_tasks for use in task.uses]

    def steps(self, batch: Batch) -> list[tuple[Step, Task]]:
        """The batch's tasks, each with the step behind it."""
        plant = self.problem.plant
        return [
            (plant.step(batch.order.recipe, task.step), task) for task in batch.tasks if task.step
        ]

    @property
    def is_flow_shop(self) -> bool:
        return self.problem.plant.is_flow_shop

    @cached_property
    def depth(self) -> int:
        """The most tasks that a batch has, and so the width of a timetable."""
        return max((len(tasks) for tasks in self.kinds.values()), default=1)

    @cached_property
    def has_loads(self) -> bool:
        return any(task.load_size > 1 for task in self._distinct_tasks)

    @cached_property
    def has_pauses(self) -> bool:
        return any(task.pauses for task in self._distinct_tasks)

    @cached_property
    def week(self) -> int:
        """In ticks, if there are calendars; else 0."""
        outages = (outage for resource in self.resources for outage in resource.outages)
        return max((outage.every for outage in outages if outage.calendar), default=0)

    @property
    def has_calendars(self) -> bool:
        return self.week > 0

    @cached_property
    def longest_dirty_hold(self) -> int:
        return max((task.dirty_hold for task in self._distinct_tasks), default=0)

    @cached_property
    def has_changeovers(self) -> bool:
        return any(resource.changeovers for resource in self.resources)

    @cached_property
    def predecessors(self) -> dict[int, list[int]]:
        """By row, the rows that must be complete before any of its tasks starts, if any."""
        rows = {batch.order.id: row for row, batch in enumerate(self.batches)}
        return {
            row: own
            for row, batch in enumerate(self.batches)
            if not batch.started and (own := [rows[o] for o in batch.order.after if o in rows])
        }

    @cached_property
    def penalty_groups(self) -> list[list[int]]:
        """The rows of each split order whose batches pay one late penalty between them."""
        groups = defaultdict(list)
        for row, batch in enumerate(self.batches):
            if batch.order.late_penalty and batch.due < NEVER:
                groups[batch.order.placed_as].append(row)
        is_counted = self.problem.objective != "makespan"
        return [rows for rows in groups.values() if is_counted and len(rows) > 1]

    def calendar(self, hours: int) -> ShiftCalendar:
        """That of a resource which stands for open hours."""
        calendar = self.resources[hours].outages[0].calendar
        assert calendar is not None
        return calendar

    def open_spans(self, hours: int, start: int, end: int) -> list[tuple[int, int]]:
        """The spans between two times in which the resource `hours` is open."""
        now = to_ticks(self.problem.now)
        spans = self.calendar(hours).open_ticks(now + start, now + end)
        return [(begin - now, until - now) for begin, until in spans]

    @cached_property
    def regular(self) -> bool:
        """Whether finishing a batch earlier never costs more."""
        early = any(batch.opens > 0 for batch in self.batches)
        return not early and not self.problem.change_penalty

    @cached_property
    def grid(self) -> int:
        """The coarsest grid on which some optimal timetable lies; but see pauses.py."""
        times = {self.grid_divides, *(batch.release for batch in self.batches)}
        if not self.regular:
            times |= {t or 0 for b in self.batches for t in (b.due, b.opens, b.previous_launch)}
        times |= {t for use in self.uses for t in (use.begin, use.end)}
        for task in self._distinct_tasks:
            times |= {task.earliest, task.latest, task.emptied, task.clean_hold, task.dirty_hold}
            times |= {t for link in task.links for t in (link.least, link.most)}
            times |= {holder.tail for holder in task.holders}
            times |= {mode.process for mode in task.modes}
        for resource in self.resources:
            times |= {outage.grid for outage in resource.outages}
            times |= {max(0, t) for span in resource.taken for t in (span.start, span.end)}
            if resource.changeovers:
                times |= {resource.vacated, *resource.changeovers.values()}
        return math.gcd(*times - {NEVER}) or 1

    def empty_timetable(self) -> Timetable:
        return Timetable(
            *np.zeros((len(Timetable._fields), len(self.batches), self.depth), np.int64)
        )

    @cached_property
    def is_task(self) -> NDArray[np.bool_]:
        """Which cells of a timetable hold a task. The rest pad the shorter batches."""
        counts = np.array([len(batch.tasks) for batch in self.batches])
        return np.arange(self.depth) < counts[:, None]

    @cached_property
    def _is_launcher(self) -> NDArray[np.bool_]:
        mask = np.zeros((len(self.batches), self.depth), bool)
        for row, batch in enumerate(self.batches):
            for index in batch.tasks.launchers:
                mask[row, index] = True
        return mask

    def completions(self, timetable: Timetable) -> Ints:
        return np.asarray(np.where(self.is_task, timetable.ends, 0).max(axis=1))

    def launches(self, timetable: Timetable) -> Ints:
        return np.asarray(np.where(self._is_launcher, timetable.starts, NEVER).min(axis=1))

    def overhold(self, timetable: Timetable) -> int:
        return sum(
            batch.overhold(timetable.starts[row].tolist(), timetable.ends[row].tolist())
            for row, batch in enumerate(self.batches)
            if batch.started
        )

    def cost(self, timetable: Timetable) -> float:
        """The problem's objective, and its penalty for launches that move."""
        problem = self.problem
        now = to_ticks(problem.now)
        done = (to_time(now + end) for end in self.completions(timetable).tolist())
        cost = cost_of(problem.objective, zip((b.order for b in self.batches), done, strict=True))
        if problem.change_penalty:
            pairs = zip(self.launches(timetable).tolist(), self.batches, strict=True)
            moves = (abs(t - b.previous_launch) for t, b in pairs if b.previous_launch is not None)
            cost += problem.change_penalty * to_time(sum(moves))
        return cost

    @cached_property
    def least_price(self) -> float:
        """The least that a unit of time adds to the cost. Tolerances are measured by it."""
        prices = [self.problem.change_penalty]
        if self.problem.objective == "makespan":
            prices.append(1.0)
        else:
            prices += [batch.order.weight for batch in self.batches if batch.due < NEVER]
            prices += [batch.order.early_weight for batch in self.batches if batch.opens]
            prices += [batch.order.late_penalty for batch in self.batches if batch.due < NEVER]
        return min(filter(None, prices), default=1.0)

    @cached_property
    def _date_rounding(self) -> float:
        """The most that a cost changes when its dates are rounded to ticks."""
        if self.problem.objective == "makespan":
            return 0.0
        return sum(
            price * abs(date - to_time(to_ticks(date)))
            for order in (batch.order for batch in self.batches)
            for price, date in ((order.weight, order.due), (order.early_weight, order.early_before))
            if date is not None
        )

    def tolerance(self, cost: float) -> float:
        """A bound that comes this close to a cost proves it."""
        usual = _TOLERANCE * max(abs(cost), self.least_price)
        most = _MOST_TOLERATED_TIME * self.least_price
        return max(min(usual, most), _LEAST_TOLERANCE * abs(cost)) + self._date_rounding

    @cached_property
    def quantum(self) -> float:
        """Costs of timetables on the grid differ by multiples of this; 0 if by any amount."""
        # Each term of the cost is a price times a multiple of some step of time.
        terms = {(self.problem.change_penalty, self.grid)}
        if self.problem.objective == "makespan":
            if not self.problem.change_penalty:
                return to_time(self.grid)
            terms.add((1.0, self.grid))
        for batch in self.batches:
            if batch.due < NEVER:
                terms.add((batch.order.weight, math.gcd(self.grid, batch.due)))
                terms.add((batch.order.order_penalty, TICKS_PER_UNIT))
            if batch.opens:
                terms.add((batch.order.early_weight, self.grid))
        scaled = [(price * _PRICE_SCALE, step) for price, step in terms]
        if not all(math.isclose(price, round(price), rel_tol=1e-14) for price, _ in scaled):
            return 0.0
        return to_time(math.gcd(*(round(price) * step for price, step in scaled))) / _PRICE_SCALE
