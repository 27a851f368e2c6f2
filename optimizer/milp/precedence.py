"""The continuous-time MILP with global precedence of Harjunkoski and Grossmann.

A binary says which of two batches comes first at a stage, should they share a unit. Changeovers
then hold between all pairs on a unit and not just neighbours. That rules out no plan as long as
no detour through a third batch is quicker than the changeover itself.
"""

from collections import defaultdict
from collections.abc import Collection
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Timetable
from brothline.optimizer.instance.tasks import Task
from brothline.optimizer.milp.program import Label, Program, Terms
from brothline.plantmodel.clock import NEVER, to_ticks, to_time

_ROUNDING = 1e-9  # A detour that saves less is no quicker.


class Linear(NamedTuple):
    """A linear expression in the columns. Most stand for a time."""

    terms: Terms
    constant: float = 0.0


_ZERO = Linear({})


class Visit(NamedTuple):
    """One task of one batch."""

    row: int
    task: int
    recipe: str
    start: int  # A column.
    on_unit: dict[int, int]  # By resource, the column that chooses it.
    end: Linear
    takes_unit: Linear
    frees_unit: Linear
    held_until: int | None  # If it has its unit already, the earliest time that it can free it.

    @property
    def held(self) -> bool:
        return self.held_until is not None


def changeovers_are_direct(instance: Instance) -> bool:
    """Whether no batch in between can shorten a changeover."""
    plant = instance.problem.plant
    for stage, table in plant.changeovers.items():
        stays = {
            recipe: step.setup + step.shortest_process + step.removal
            for recipe in {batch.order.recipe for batch in instance.batches}
            for step in plant.recipes[recipe]
            if step.stage == stage
        }
        times = np.array([[table.get(a, {}).get(b, 0.0) for b in stays] for a in [*stays, *table]])
        for direct in times if stays else ():
            detours = (direct + list(stays.values()))[:, None] + times[: len(stays)]
            if (detours < direct - _ROUNDING).any():
                return False
    return True


class PrecedenceModel:
    """The instance must have each unit as a resource of its own, and no crews, loads or downtime.

    The batches `kept` stay on their units in `fixed`, and in their order there. `select` makes the
    others optional. `packing_price` is charged on the end of every step, to leave no idle time.
    The components are indexed by the numbers of rows, tasks and resources.
    """

    def __init__(
        self,
        instance: Instance,
        horizon: int,
        fixed: Timetable | None = None,
        kept: Collection[int] = (),
        select: bool = False,
        packing_price: float = 0.0,
    ) -> None:
        self.instance = instance
        self.program = Program(instance.least_price)
        self.horizon = to_time(horizon)
        lower = 0 if select else 1
        self.selected = self.program.add_columns(
            ("selected",), range(len(instance.batches)), 1, select, lower
        )
        self.visits: list[Visit] = []
        self._orderings: dict[int, tuple[Visit, Visit]] = {}  # By the binary: 1 if in this order.
        for row in range(len(instance.batches)):
            self._add_batch(row, fixed.modes[row] if fixed is not None and row in kept else None)
        self._add_sequencing(fixed, kept)
        self._add_objective(packing_price)

    def _later(
        self, label: Label, second: Linear, first: Linear, gap: float, unless: Linear = _ZERO
    ) -> None:
        """Add the row `second + unless >= first + gap`."""
        terms: Terms = defaultdict(float, unless.terms)
        for sign, time in ((1, second), (-1, first)):
            for column, factor in time.terms.items():
                terms[column] += sign * factor
        least = first.constant + gap - second.constant - unless.constant
        self.program.add_row(label, least, terms, None)

    def _add_batch(self, row: int, modes: Ints | None) -> None:
        batch = self.instance.batches[row]
        starts = []
        for index, first in enumerate(batch.earliest_starts()):
            last = min(self.horizon, to_time(batch.tasks[index].latest))
            starts.append(
                self.program.add_column(("start", row, index), last, False, to_time(first))
            )
        for index, task in enumerate(batch.tasks):
            allowed = task if modes is None else task._replace(modes=(task.modes[modes[index]],))
            self.visits.append(visit := self._add_visit(row, index, allowed, starts))
            if index + 1 < len(starts):
                following = Linear({starts[index + 1]: 1})
                self._later(("least_gap", row, index), following, visit.end, to_time(task.min_wait))
                if task.max_wait < NEVER:
                    self._later(
                        ("wait_limit", row, index), visit.end, following, -to_time(task.max_wait)
                    )

    def _add_visit(self, row: int, index: int, task: Task, starts: list[int]) -> Visit:
        start = starts[index]
        columns = self.program.add_columns(("mode", row, index), range(len(task.modes)), 1, True)
        chosen = dict.fromkeys(columns, 1) | {self.selected[row]: -1}
        self.program.add_row(("one_mode", row, index), 0, chosen, 0)
        modes = dict(zip(columns, task.modes, strict=True))
        end = Linear({start: 1} | {column: to_time(mode.process) for column, mode in modes.items()})
        on_unit = {mode.uses[0].resource: column for column, mode in modes.items() if mode.uses}
        takes_unit = frees_unit = end
        held_until = None
        if on_unit:
            use = task.modes[0].uses[0]
            takes_unit = Linear({start: 1}, to_time(use.begin))
            if use.open:
                frees_unit = Linear({starts[index + 1]: 1}, to_time(use.end))
            else:
                frees_unit = Linear(end.terms, to_time(use.end - task.modes[0].process))
            held_until = use.begin if use.held else None
        recipe = self.instance.batches[row].order.recipe
        return Visit(row, index, recipe, start, on_unit, end, takes_unit, frees_unit, held_until)

    def _add_sequencing(self, fixed: Timetable | None, kept: Collection[int]) -> None:
        by_unit: dict[int, list[Visit]] = defaultdict(list)
        for visit in self.visits:
            for unit in visit.on_unit:
                by_unit[unit].append(visit)
        binaries: dict[tuple[int, int], int] = {}  # By two starts. All units of a stage share it.
        for unit, visits in by_unit.items():
            self._add_releases(unit, visits)
            if fixed is not None:
                settled = [visit for visit in visits if visit.row in kept]
                settled.sort(key=lambda v: (not v.held, fixed.starts[v.row, v.task]))
                for before, after in pairwise(settled):
                    self._add_order(unit, before, after)
            for one, other in combinations(visits, 2):
                if one.row in kept and other.row in kept:
                    continue
                if one.held or other.held:
                    self._add_order(unit, *((one, other) if one.held else (other, one)))
                    continue
                if (one.start, other.start) not in binaries:
                    label = "before", one.row, one.task, other.row, other.task
                    binaries[one.start, other.start] = self.program.add_column(label, 1, True)
                in_order = binaries[one.start, other.start]
                self._orderings[in_order] = one, other
                self._add_order(unit, one, other, unless=Linear({in_order: -1}, 1))
                self._add_order(unit, other, one, unless=Linear({in_order: 1}))

    def _add_releases(self, unit: int, visits: list[Visit]) -> None:
        """A unit is released once all that is booked on it is over, and changed over from that."""
        resource = self.instance.resources[unit]
        holds = [visit.held_until for visit in visits if visit.held_until is not None]
        ready = holds[0] if holds else max((end for _, end, _ in resource.taken), default=0)
        for visit in visits:
            changeover = resource.changeovers.get((resource.last_recipe, visit.recipe), 0)
            since = max(ready, resource.vacated + changeover if changeover and not holds else 0)
            if since and not visit.held:
                released = Linear({visit.on_unit[unit]: to_time(since)})
                self._later(("release", unit, visit.row, visit.task), visit.takes_unit, released, 0)

    def _add_order(self, unit: int, before: Visit, after: Visit, unless: Linear = _ZERO) -> None:
        """`after` follows `before`, if both are on the unit and `unless` is 0."""
        changeovers = self.instance.resources[unit].changeovers
        gap = to_time(changeovers.get((before.recipe, after.recipe), 0))
        big_m = 2 * self.horizon + gap
        terms = unless.terms | {before.on_unit[unit]: -1, after.on_unit[unit]: -1}
        slack = Linear({c: big_m * f for c, f in terms.items()}, big_m * (2 + unless.constant))
        label = "sequence", unit, before.row, before.task, after.row, after.task
        self._later(label, after.takes_unit, before.frees_unit, gap, slack)

    def _add_objective(self, packing_price: float) -> None:
        program = self.program
        problem = self.instance.problem
        makespan = program.add_column(("makespan", 0), None, integer=False)
        if problem.objective == "makespan":
            program.add_cost(makespan, 1)
            program.constant += problem.now

        def charge(name: str, row: int, price: float, *pairs: tuple[Linear, Linear]) -> None:
            """Charge for the most by which the first of a pair exceeds the second."""
            program.add_cost(excess := program.add_column((name, row), None, integer=False), price)
            for side, (more, less) in enumerate(pairs):
                covered = Linear({excess: 1} | less.terms, less.constant)
                self._later((f"least_{name}", row, side), covered, more, 0)

        for row, own in groupby(self.visits, key=lambda visit: visit.row):
            batch = self.instance.batches[row]
            visits = list(own)
            done = visits[-1].end
            if problem.objective == "makespan":
                left_out = Linear({self.selected[row]: -self.horizon}, self.horizon)
                self._later(
                    ("least_makespan", row), Linear({makespan: 1}), done, 0, unless=left_out
                )
            elif batch.due < NEVER:
                charge("tardiness", row, batch.order.weight, (done, Linear({}, to_time(batch.due))))
            if batch.opens:
                charge(
                    "earliness",
                    row,
                    batch.order.early_weight,
                    (Linear({}, to_time(batch.opens)), done),
                )
            if problem.change_penalty and batch.previous_launch is not None:
                launch = Linear({visits[0].start: 1})
                previous = Linear({}, to_time(batch.previous_launch))
                charge("shift", row, problem.change_penalty, (launch, previous), (previous, launch))
            for column, factor in (term for visit in visits for term in visit.end.terms.items()):
                program.add_cost(column, packing_price * program.cost_unit * factor)

    def start(self, timetable: Timetable) -> Floats:
        """The timetable's binaries. HiGHS fills in the rest."""
        values = np.full(len(self.program.columns), np.nan)
        for visit in self.visits:
            task = self.instance.batches[visit.row].tasks[visit.task]
            mode = task.modes[timetable.modes[visit.row, visit.task]]
            for unit, column in visit.on_unit.items():
                values[column] = unit == mode.uses[0].resource
        starts = timetable.starts
        for column, (one, other) in self._orderings.items():
            values[column] = starts[one.row, one.task] < starts[other.row, other.task]
        return values

    def timetable(self, values: Floats) -> Timetable:
        """Right in its units and sequences. Its times carry the solver's rounding."""
        timetable = self.instance.empty_timetable()
        grid = self.instance.grid
        for visit in self.visits:
            modes = self.instance.batches[visit.row].tasks[visit.task].modes
            mode = 0
            if visit.on_unit:
                unit = max(visit.on_unit, key=lambda unit: values[visit.on_unit[unit]])
                mode = [own.uses[0].resource for own in modes].index(unit)
            start = round(to_ticks(float(values[visit.start])) / grid) * grid
            timetable.starts[visit.row, visit.task] = start
            timetable.ends[visit.row, visit.task] = start + modes[mode].process
            timetable.modes[visit.row, visit.task] = mode
        return timetable
