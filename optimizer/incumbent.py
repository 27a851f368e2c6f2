"""The best timetable and the best bound so far, shared by all that work on one instance."""

import math
import threading

from optimizer.assignment import to_plan
from optimizer.bounds import simple_bound
from optimizer.budget import Budget
from optimizer.instance import Instance, Timetable
from optimizer.retiming import retime
from plantmodel.plan import Result

_MOST_TO_RETIME = 500  # batches; longer lists come from the search, which packs them itself
_MOST_STEPS_TO_RETIME = 2_000  # likewise, of networks
_SLACK = 1e-6  # relative: what solvers' rounding may add to a bound


class Incumbent:
    """A timetable is better if it has less overhold, and then if it costs less."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.instance, self.budget = instance, budget
        self.timetable: Timetable | None = None
        self.cost = math.inf
        self.overhold = 0
        self.version = 0
        self._quantum = 0.0
        self.details: dict[str, float | str | None] = {}
        self._lock = threading.Lock()
        self._simple_bound = simple_bound(instance)
        self.bound = self._simple_bound

    def offer(self, timetable: Timetable, source: str) -> bool:
        cost, overhold = self.instance.cost(timetable), self.instance.overhold(timetable)
        with self._lock:
            if self.timetable is not None and (overhold, cost + 1e-9) >= (self.overhold, self.cost):
                return False
            self._quantum = 0.0  # other threads read these without the lock
            self.timetable, self.cost, self.overhold = timetable, cost, overhold
            self.version += 1
            # Costs differ by whole quanta only between timetables on the grid.
            off_grid = (timetable.starts % self.instance.grid).any()
            self._quantum = 0.0 if off_grid else self.instance.quantum
            self.details["source"] = source
        self._announce()
        return True

    def cutoff(self) -> float:
        """A better timetable costs no more than this."""
        if self.timetable is None:
            return math.inf
        margin = _SLACK * max(1.0, abs(self.cost))
        return self.cost - max(margin, self._quantum - min(margin, self._quantum / 4))

    def raise_bound(self, bound: float) -> None:
        """`bound` must hold for every timetable without overhold that beats the incumbent."""
        if not self.instance.complete or self.overhold:
            return
        with self._lock:
            if bound > self.cutoff():
                bound = self.cost
            elif self._quantum and math.isfinite(bound + self.cost):
                steps = math.floor((self.cost - bound) / self._quantum + 0.01)
                bound = self.cost - steps * self._quantum
            if bound <= self.bound:
                return
            self.bound = bound
        self._announce()

    @property
    def proven(self) -> bool:
        return not self.overhold and self.timetable is not None and self.bound > self.cutoff()

    @property
    def refuted(self) -> bool:
        return self.timetable is None and self.bound == math.inf

    def _announce(self) -> None:
        if self.proven or self.refuted:
            self.budget.stop()
        if self.budget.on_progress is not None:
            cost = None if self.timetable is None else self.cost
            self.budget.on_progress(cost, min(self.bound, self.cost))

    def result(self) -> Result:
        if self.timetable is None:
            return Result("infeasible" if self.refuted else "unknown", details=self.details)
        self.raise_bound(self.bound)  # rounds a simple bound up to the next possible cost
        problem = self.instance.problem
        plan = to_plan(self.instance, self.timetable)
        fresh = self.instance.complete and not (problem.begun or problem.previous.routes)
        is_short = len(problem.orders) <= _MOST_TO_RETIME and (
            self.instance.is_flow_shop or self.instance.is_task.sum() <= _MOST_STEPS_TO_RETIME
        )
        if fresh and self.instance.regular and is_short:
            # Tardiness leaves early work free to drift. Early starts leave room for trouble.
            early = retime(problem, plan)
            plan = early if early and problem.cost(early) <= problem.cost(plan) else plan
        objective = problem.cost(plan)
        if problem.change_penalty:
            # The bounds include the penalty, so they say nothing of the objective alone.
            return Result("feasible", plan, objective, None, self.details)
        if self.proven or (not self.overhold and objective <= self.bound + 1e-9):
            return Result("optimal", plan, objective, objective, self.details)
        bound = self._simple_bound if self.overhold else self.bound
        return Result("feasible", plan, objective, min(bound, objective), self.details)
