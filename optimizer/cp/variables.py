"""The variables of the CP model. All times are in steps of the instance's exact grid."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from brothline.optimizer.instance.instance import Instance, Timetable
from brothline.optimizer.instance.tasks import Task, Use
from brothline.plantmodel.clock import NEVER


class TaskVariables(NamedTuple):
    task: Task
    start: Any
    end: Any
    chosen: list[Any]  # A literal for each mode.
    transfer: Any = None  # When the batch has left the task's units.
    ready: Any = None  # When its setup ends.
    removal: Any = None  # When its removal begins.


class Origin(NamedTuple):
    """The batch, task, mode and use that an occupation stands for."""

    row: int
    task: int
    mode: int
    use: Use


class Occupation(NamedTuple):
    """An interval for which, if it is `present`, an `amount` of one resource is taken."""

    interval: Any
    amount: int
    begin: Any
    end: Any
    present: Any
    recipe: str = ""
    origin: Origin | None = None  # Shared loads and reservations have none.

    @property
    def held(self) -> bool:
        return self.origin is not None and self.origin.use.held


class Variables:
    """The CP-SAT model `cp`, and what its constraints share.

    Attributes:
        horizon: No time in the model is later.
        last_removal: No dirty hold lasts beyond this.
        open_from: In ticks, the time from which calendars and downtime are left out.
        batches: The variables of each task, by the batch's row.
        occupations: What the tasks take of each resource.
        reservations: By resource, the times for which units are kept between two tasks.
        overholds: By how much each soft wait limit is overrun.
    """

    def __init__(
        self,
        instance: Instance,
        deadlines: list[int],
        until: int = NEVER,
        open_from: int = NEVER,
    ) -> None:
        """`until` limits how far past the deadlines a dirty hold may put off a removal."""
        self.cp: Any = cp_model.CpModel()
        self.instance = instance
        self.grid = instance.grid
        longest_use = max((use.end for use in instance.uses), default=0)
        fixed_times = [use.begin for use in instance.uses if use.held]
        fixed_times += [task.emptied for tasks in instance.kinds.values() for task in tasks]
        last = max(*deadlines, *fixed_times, 0)
        last = max(last, min(until, last + instance.longest_dirty_hold))
        self.last_removal = last // self.grid
        self.horizon = (last + longest_use) // self.grid + 1
        self.open_from = -(-open_from // self.grid) * self.grid  # Rounded up.
        self.batches: list[list[TaskVariables]] = []
        self.occupations: dict[int, list[Occupation]] = defaultdict(list)
        self.reservations: dict[int, list[Occupation]] = defaultdict(list)
        self.overholds: list[Any] = []

    def integer(self, least: int = 0, most: int | None = None) -> Any:
        """A new variable, by default up to the horizon. An empty range makes the model fail."""
        most = self.horizon if most is None else most
        if most < least:
            self.cp.add_bool_or([])
        return self.cp.new_int_var(least, max(least, most), "")

    def literal(self) -> Any:
        return self.cp.new_bool_var("")

    def maximum(self, values: list[Any], most: int | None = None) -> Any:
        self.cp.add_max_equality(largest := self.integer(most=most), values)
        return largest

    def both(self, one: Any, other: Any) -> Any:
        self.cp.add_min_equality(both := self.literal(), [one, other])
        return both

    def add_batch(self, row: int, deadline: int) -> list[TaskVariables]:
        batch = self.instance.batches[row]
        limits = zip(batch.tasks, batch.earliest_starts(), batch.tasks.tails, strict=True)
        tasks = [self._add_task(task, first, deadline, tail) for task, first, tail in limits]
        tasks = [own._replace(transfer=self._transfer(own, tasks)) for own in tasks]
        self.batches.append(
            [own._replace(ready=self._ready(own), removal=self._removal(own)) for own in tasks]
        )
        return self.batches[-1]

    def _add_task(self, task: Task, earliest: int, deadline: int, tail: int) -> TaskVariables:
        grid = self.grid
        latest = deadline - tail
        start = self.integer(earliest // grid, min(task.latest, latest) // grid)
        chosen = [self.literal() for _ in task.modes]
        self.cp.add_exactly_one(chosen)
        end = start + task.shortest // grid
        if task.pauses:  # Its calendar sets its end.
            end = self.integer((earliest + task.shortest) // grid, deadline // grid)
        elif task.load_size > 1 or len({mode.process for mode in task.modes}) > 1:
            latest_end = min(self.horizon, (latest + task.longest) // grid)
            end = self.integer((earliest + task.shortest) // grid, latest_end)
            if task.load_size == 1:  # Else the load that it joins sets its end.
                modes = zip(task.modes, chosen, strict=True)
                self.cp.add(end == start + sum(mode.process // grid * on for mode, on in modes))
        return TaskVariables(task, start, end, chosen)

    def _transfer(self, own: TaskVariables, tasks: list[TaskVariables]) -> Any:
        """The end of the task's last flow. No flow is over before the task itself has ended."""
        moments = [
            (tasks[flow.task].end if flow.to_end else tasks[flow.task].start)
            + flow.tail // self.grid
            for flow in own.task.holders
        ]
        moments = moments or [own.end]
        if own.task.emptied:
            moments.append(own.task.emptied // self.grid)
        return moments[0] if len(moments) == 1 else self.maximum(moments)

    def _ready(self, own: TaskVariables) -> Any:
        if not own.task.clean_hold:
            return own.start
        setup = -min(use.begin for use in own.task.uses if use.early)
        ready = self.integer(setup // self.grid)
        self._keep_apart(ready, own.start, own.task.least_lead, own.task.clean_hold)
        return ready

    def _removal(self, own: TaskVariables) -> Any:
        # A clean hold leaves the end of the task's uses open, so they too need this limit.
        if not (own.task.dirty_hold or own.task.clean_hold):
            return own.transfer
        removal = self.integer(most=self.last_removal)
        self._keep_apart(own.transfer, removal, 0, own.task.dirty_hold)
        return removal

    def _keep_apart(self, first: Any, second: Any, least: int, most: int) -> None:
        most = min(most // self.grid, self.horizon)
        self.cp.add_linear_constraint(second - first, least // self.grid, most)

    def hint(self, timetable: Timetable, cp: Any) -> None:
        """Give `cp`, which is the model or a copy of it, a timetable to start from."""
        for row, tasks in enumerate(self.batches):
            times = timetable.times(row, self.instance.batches[row].tasks)
            for index, own in enumerate(tasks):
                cp.add_hint(own.start, times[index].start // self.grid)
                if own.task.pauses:
                    cp.add_hint(own.end, times[index].end // self.grid)
                if own.task.clean_hold:
                    cp.add_hint(own.ready, times[index].ready // self.grid)
                if own.task.dirty_hold:
                    cp.add_hint(own.removal, times[index].removal // self.grid)
                for mode, literal in enumerate(own.chosen):
                    cp.add_hint(literal, mode == int(timetable.modes[row, index]))

    def timetable(self, value: Callable[[Any], int]) -> Timetable:
        timetable = self.instance.empty_timetable()
        for row, tasks in enumerate(self.batches):
            for index, own in enumerate(tasks):
                timetable.starts[row, index] = value(own.start) * self.grid
                timetable.ends[row, index] = value(own.end) * self.grid
                timetable.modes[row, index] = [value(literal) for literal in own.chosen].index(1)
                if own.task.clean_hold:
                    timetable.leads[row, index] = value(own.start - own.ready) * self.grid
                if own.task.dirty_hold:
                    timetable.delays[row, index] = value(own.removal - own.transfer) * self.grid
        return timetable
