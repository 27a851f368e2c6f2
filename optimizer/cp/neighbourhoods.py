"""CP-SAT on neighbourhoods of a timetable: some tasks are free, and the others keep their order.

It suits loose networks, whose batches interleave too freely for a list of whole batches.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.sat.python import cp_model

from brothline.optimizer.cp.cost_model import CostModel, horizons_for
from brothline.optimizer.cp.horizons import Horizon
from brothline.optimizer.cp.solving import new_solver, proven_bound, solve_until_stopped, work_done
from brothline.optimizer.cp.strategies import for_neighbourhoods
from brothline.optimizer.cp.variables import Occupation
from brothline.optimizer.instance.pauses import by_the_minute
from brothline.optimizer.runtime.incumbent import Incumbent

TaskMask = NDArray[np.bool_]  # By batch and task.

_FIRST_SHARE = 0.2  # The first neighbourhood of each kind frees this share of the tasks.
_GROWTH = 1.08  # The share grows so after a search to the end, and else shrinks, so that half end.
_WORK_EACH = 0.3  # Short, so that many neighbourhoods are tried.
_WORK_PER_TASK = 2e-4  # For copying and presolving the model, which CP-SAT's own count leaves out.


class Neighbourhoods:
    """One thread's search. It moves on among equal costs, and joins the incumbent when behind."""

    def __init__(self, incumbent: Incumbent, stream: int) -> None:
        assert incumbent.timetable is not None
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.parameters = for_neighbourhoods(self.instance)
        self.current, self.cost = incumbent.timetable, incumbent.cost
        self.model = self._new_model()
        self.random = np.random.default_rng([incumbent.budget.seed, stream])
        self.shares = dict.fromkeys((self._free_a_stretch, self._free_batches), _FIRST_SHARE)

    def step(self) -> None:
        if self.incumbent.cost < self.cost and self.incumbent.timetable is not None:
            self.current, self.cost = self.incumbent.timetable, self.incumbent.cost
            if not self._is_in_model():
                self.model = self._new_model()
        kind = list(self.shares)[self.random.integers(len(self.shares))]
        is_exhausted = self._solve(kind(self.shares[kind]))
        self.shares[kind] = min(1.0, self.shares[kind] * (_GROWTH if is_exhausted else 1 / _GROWTH))

    def _new_model(self) -> CostModel:
        instance = self.instance
        # Next to a pause, a plan may need a minute's work that the data's grid has no room for.
        if instance.has_pauses and (self.current.starts % instance.grid).any():
            instance = by_the_minute(instance)
        horizon = Horizon(horizons_for(self.incumbent)[0])
        return CostModel(self.incumbent, instance, horizon, stage_totals=False)

    def _is_in_model(self) -> bool:
        """Only under calendars is the model made to fit one timetable."""
        if not self.instance.has_calendars:
            return True
        variables, current = self.model.variables, self.current
        last = (current.ends + current.delays).max() // variables.grid
        return bool(last <= variables.last_removal) and not (current.starts % variables.grid).any()

    def _free_a_stretch(self, share: float) -> TaskMask:
        starts = np.sort(self.current.starts[self.instance.is_task])
        size = max(1, round(share * len(starts)))
        # The stretch may jut out, so that the first and last tasks are freed as often as any.
        drawn = self.random.integers(-size // 2, len(starts) - size // 2)
        first = np.clip(drawn, 0, len(starts) - size)
        since, until = int(starts[first]), int(starts[first + size - 1])
        return (self.current.starts >= since) & (self.current.starts <= until)

    def _free_batches(self, share: float) -> TaskMask:
        count = len(self.instance.batches)
        size = min(count, max(1, int(share * count + self.random.random())))
        free = np.zeros(self.current.starts.shape, bool)
        free[self.random.choice(count, size, replace=False)] = True
        return free

    def _solve(self, free: TaskMask) -> bool:
        """Say whether the neighbourhood was searched to its end."""
        budget = self.incumbent.budget
        parameters = self.parameters | {"random_seed": int(self.random.integers(2**31))}
        cp = self._restricted_model(free)
        solver = new_solver(self.model.variables, parameters, _WORK_EACH, budget.seconds_left())
        status = solve_until_stopped(solver, cp, budget)
        budget.spend(work_done(solver) + _WORK_PER_TASK * int(self.instance.is_task.sum()))
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            found = self.model.variables.timetable(solver.value)
            if (cost := self.instance.cost(found)) <= self.cost:
                self.current, self.cost = found, cost
                self.incumbent.offer(found, "cp")
            if free[self.instance.is_task].all():
                self.incumbent.take_solver_bound(self.model.bound(proven_bound(solver, status)))
        return bool(status == cp_model.OPTIMAL)

    def _restricted_model(self, free: TaskMask) -> Any:
        """A copy in which the other tasks keep their modes and order, and the cost cannot rise."""
        variables, objective = self.model.variables, self.model.objective
        cp = variables.cp.clone()
        for row, tasks in enumerate(variables.batches):
            for index, own in enumerate(tasks):
                if not free[row, index] and len(own.chosen) > 1:
                    cp.add_bool_and([own.chosen[self.current.modes[row, index]]])
        for occupations in variables.occupations.values():
            self._keep_order(cp, occupations, free)
        ceiling = self.cost + self.instance.tolerance(self.cost)
        cp.add(objective.expression <= objective.highest_value(ceiling))
        variables.hint(self.current, cp)
        return cp

    def _keep_order(self, cp: Any, occupations: list[Occupation], free: TaskMask) -> None:
        """Each occupation that is not free follows those that last had the units it now takes."""
        kept = []
        for own in occupations:
            if own.origin is None:
                continue
            row, index, mode, use = own.origin
            if not free[row, index] and self.current.modes[row, index] == mode:
                times = self.current.times(row, self.instance.batches[row].tasks)
                kept.append((use.span(times[index]), own))
        units: list[tuple[int, Occupation]] = []  # Until when each is taken, and by what.
        for (begin, end), own in sorted(kept, key=lambda entry: entry[0]):
            units.sort(key=lambda unit: (unit[0] > begin, -unit[0]))  # The latest freed first.
            before = [other for until, other in units[: own.amount] if until <= begin]
            for other in before:
                cp.add(other.end <= own.begin)
            units[: len(before)] = [(end, own)] * own.amount
