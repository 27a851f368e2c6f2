"""Every rule of the plant as intervals on resources, in steps of the instance's exact grid."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from optimizer.instance import Batch, Instance, Resource, Task, Timetable
from plantmodel.clock import NEVER, to_time


class Timing(NamedTuple):
    task: Task
    start: Any
    end: Any
    chosen: list[Any]  # a literal for each mode


class Occupation(NamedTuple):
    interval: Any
    amount: int
    begin: Any
    end: Any
    present: Any
    recipe: str
    held: bool = False


class Model:
    def __init__(
        self, instance: Instance, deadlines: list[int], add_loads: Callable[["Model"], None]
    ) -> None:
        self.instance, self.grid = instance, instance.grid
        self.cp: Any = cp_model.CpModel()
        reach = max((use.end for use in instance.uses), default=0)
        floors = [use.begin for use in instance.uses if use.held]
        self.limit = (max(*deadlines, *floors, 0) + reach) // self.grid + 1
        self.occupations: dict[int, list[Occupation]] = defaultdict(list)
        self._by_stage: dict[str, list[tuple[Any, int]]] = defaultdict(list)
        self.timings = [
            self._add_batch(b, last) for b, last in zip(instance.batches, deadlines, strict=True)
        ]
        add_loads(self)
        for index, own in self.occupations.items():
            self._add_resource(instance.resources[index], own)
        self._add_stage_totals()
        self.scale, self.offset = self._add_objective()

    def variable(self, least: int = 0, most: int | None = None) -> Any:
        most = self.limit if most is None else most
        if most < least:
            self.cp.add_bool_or([])
        return self.cp.new_int_var(least, max(least, most), "")

    def _add_batch(self, batch: Batch, deadline: int) -> list[Timing]:
        cp, grid, timings, tail = self.cp, self.grid, [], batch.lead
        for task, earliest in zip(batch.tasks, batch.earliest_starts(), strict=True):
            start = self.variable(earliest // grid, min(task.latest, deadline - tail) // grid)
            tail -= task.shortest + task.min_wait
            chosen = [cp.new_bool_var("") for _ in task.modes]
            cp.add_exactly_one(chosen)
            end = start + task.shortest // grid
            if task.load_size > 1 or len({mode.process for mode in task.modes}) > 1:
                end = self.variable((earliest + task.shortest) // grid, (deadline - tail) // grid)
                if task.load_size == 1:
                    lengths = zip(task.modes, chosen, strict=True)
                    cp.add(end == start + sum(m.process // grid * on for m, on in lengths))
            timings.append(Timing(task, start, end, chosen))
        for timing, following in pairwise(timings):
            cp.add(following.start >= timing.end + timing.task.min_wait // grid)
            if timing.task.max_wait < NEVER:
                cp.add(following.start <= timing.end + timing.task.max_wait // grid)
        for index, timing in enumerate(timings):
            self._add_uses(batch, timing, timings[min(index + 1, len(timings) - 1)].start)
        return timings

    def _add_uses(self, batch: Batch, timing: Timing, leaves: Any) -> None:
        cp, grid, modes = self.cp, self.grid, timing.task.modes
        shared = timing.task.load_size > 1  # then its load takes the unit
        for mode, present in zip(modes, timing.chosen, strict=True):
            for use in mode.uses[shared:]:
                begin = timing.start + use.begin // grid
                end = (leaves if use.open else timing.start) + use.end // grid
                if use.held:
                    begin, released, end = 0, end, self.variable()
                    cp.add_max_equality(end, [released, use.begin // grid])
                    interval = cp.new_interval_var(0, end, end, "")
                elif use.open:
                    size = self.variable(
                        (mode.process + timing.task.min_wait + use.end - use.begin) // grid
                    )
                    interval = cp.new_optional_interval_var(begin, size, end, present, "")
                else:
                    interval = cp.new_optional_fixed_size_interval_var(
                        begin, (use.end - use.begin) // grid, present, ""
                    )
                occupation = Occupation(
                    interval, use.amount, begin, end, present, batch.order.recipe, use.held
                )
                self.occupations[use.resource].append(occupation)
        pools = [
            use
            for use in modes[0].uses
            if self.instance.resources[use.resource].units and not use.held
        ]
        if pools and not shared:
            size = (
                self.variable(timing.task.shortest // grid)
                if len(modes) > 1
                else timing.task.shortest // grid
            )
            whole = cp.new_interval_var(timing.start, size, timing.end, "")
            stage = self.instance.resources[pools[0].resource].name
            self._by_stage[stage].append((whole, sum(use.amount for use in pools)))

    def _add_stage_totals(self) -> None:
        """Implied, but it propagates before units are chosen."""
        for stage, tasks in self._by_stage.items():
            pools = [r.capacity for r in self.instance.resources if r.units and r.name == stage]
            if len(pools) > 1:
                self.cp.add_cumulative(*zip(*tasks, strict=True), sum(pools))

    def _add_resource(self, resource: Resource, own: list[Occupation]) -> None:
        down = [
            (*window, o.amount)
            for o in resource.outages
            for window in o.windows(self.limit * self.grid)
        ]
        planned = [occupation for occupation in own if not occupation.held]
        self._limit_use(resource, planned, [*down, *resource.taken])
        if held := [occupation for occupation in own if occupation.held]:
            # Work that has begun may run into downtime, and the batches of one load share a unit.
            for together in [[h] for h in held] if resource.capacity == 1 else [held]:
                self._limit_use(resource, planned + together, list(resource.taken))
        if resource.changeovers:
            self._add_changeovers(resource, own)

    def _limit_use(
        self, resource: Resource, own: list[Occupation], gone: list[tuple[int, int, int]]
    ) -> None:
        demands = [(occupation.interval, occupation.amount) for occupation in own]
        changes: dict[int, int] = defaultdict(int)
        for begin, end, amount in gone:
            changes[begin // self.grid] += amount
            changes[end // self.grid] -= amount
        level = 0
        for begin, end in pairwise(sorted(changes)):
            if level := level + changes[begin]:
                fixed = self.cp.new_fixed_size_interval_var(begin, end - begin, "")
                demands.append((fixed, min(level, resource.capacity)))
        if resource.capacity == 1 and all(amount == 1 for _, amount in demands):
            self.cp.add_no_overlap([interval for interval, _ in demands])
        elif demands:
            self.cp.add_cumulative(*zip(*demands, strict=True), resource.capacity)

    def _add_changeovers(self, resource: Resource, own: list[Occupation]) -> None:
        """A tour through the unit's uses, since a changeover depends on the very next one."""
        cp, arcs = self.cp, [(0, 0, self.cp.new_bool_var(""))]

        def between(before: str, after: str) -> int:
            return resource.changeovers.get((before, after), 0) // self.grid

        for node, use in enumerate(own, 1):
            first = cp.new_bool_var("")
            arcs += [(0, node, first), (node, 0, cp.new_bool_var("")), (node, node, ~use.present)]
            cp.add_implication(arcs[0][2], ~use.present)
            if use.held:
                cp.add(first == 1)
                continue
            ready = resource.vacated // self.grid + between(resource.last_recipe, use.recipe)
            cp.add(use.begin >= ready).only_enforce_if(first)
            for other, before in enumerate(own, 1):
                if other != node:
                    arcs.append((other, node, follows := cp.new_bool_var("")))
                    cp.add(
                        use.begin >= before.end + between(before.recipe, use.recipe)
                    ).only_enforce_if(follows)
        cp.add_circuit(arcs)

    def _excess(self, *amounts: Any) -> Any:
        excess = self.variable(most=2 * self.limit + self._furthest)
        self.cp.add_max_equality(excess, [0, *amounts])
        return excess

    def _add_objective(self) -> tuple[float, float]:
        """The cost is the model's objective times the first number, plus the second."""
        problem, grid = self.instance.problem, self.grid
        batches = self.instance.batches
        self._furthest = (
            max(max(-b.due, b.opens, abs(b.previous_launch or 0)) for b in batches) // grid + 1
        )
        terms, offset = [], 0.0
        if problem.objective == "makespan":
            terms.append((to_time(grid), self._excess(*(own[-1].end for own in self.timings))))
            offset = problem.now
        for batch, own in zip(batches, self.timings, strict=True):
            done, order = own[-1].end, batch.order
            if problem.objective != "makespan" and order.weight and batch.due < self.limit * grid:
                # A due date between two steps of the grid weighs on both.
                step, rest = divmod(batch.due, grid)
                terms.append((order.weight * to_time(grid - rest), self._excess(done - step)))
                if rest:
                    terms.append((order.weight * to_time(rest), self._excess(done - step - 1)))
            if batch.opens:
                terms.append(
                    (order.early_weight * to_time(grid), self._excess(batch.opens // grid - done))
                )
            if problem.change_penalty and batch.previous_launch is not None:
                moved = own[0].start - batch.previous_launch // grid
                terms.append((problem.change_penalty * to_time(grid), self._excess(moved, -moved)))
        scale = self.instance.quantum
        whole = (
            scale > 0
            and sum(price for price, _ in terms) / scale * (self.limit + self._furthest) < 2**58
        )
        if whole:
            self.cp.minimize(sum(round(price / scale) * amount for price, amount in terms))
        else:
            self.cp.minimize(sum(price * amount for price, amount in terms))
        return scale if whole else 1.0, offset

    def hint(self, timetable: Timetable) -> None:
        for row, own in enumerate(self.timings):
            for index, timing in enumerate(own):
                self.cp.add_hint(timing.start, int(timetable.starts[row, index]) // self.grid)
                for mode, literal in enumerate(timing.chosen):
                    self.cp.add_hint(literal, mode == int(timetable.modes[row, index]))

    def timetable(self, value: Callable[[Any], int]) -> Timetable:
        timetable = self.instance.empty_timetable()
        for row, own in enumerate(self.timings):
            for index, timing in enumerate(own):
                timetable.starts[row, index] = value(timing.start) * self.grid
                timetable.ends[row, index] = value(timing.end) * self.grid
                timetable.modes[row, index] = [value(literal) for literal in timing.chosen].index(1)
        return timetable
