"""The best timetable and the best bound so far, shared by all that work on one instance."""

import math
import threading

from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.bounds import simple_bound
from brothline.optimizer.instance.instance import Instance, Timetable
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.timing.retiming import retime
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.plan import Plan, Result

# Longer plans are not retimed at the end: they come from the search, which packs them itself.
_MOST_BATCHES_TO_RETIME = 500
_MOST_NETWORK_STEPS_TO_RETIME = 2_000
_SOLVER_ERROR = 1e-6  # The share of a cost that solvers' rounding may add to a bound.
_LEAST_GAIN = 1e-9  # In time units at the least price. A smaller gain is rounding.
_QUANTUM_ERROR = 0.01  # A bound within this share of a quantum above a possible cost is that cost.


class Incumbent:
    """A timetable is better if it has less overhold, and then if it costs less.

    Overhold is the time by which started batches wait past their limits. The quantum is the step
    by which costs can differ (see `Instance.quantum`). `version` counts the improvements.
    """

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.instance = instance
        self.budget = budget
        self.timetable: Timetable | None = None
        self.cost = math.inf
        self.overhold = 0
        self.version = 0
        self._quantum = 0.0
        self.details: dict[str, float | str | None] = {}
        self._lock = threading.Lock()
        self._simple_bound = simple_bound(instance)
        self.bound = self._simple_bound
        self._trusts_solvers = True

    def offer(self, timetable: Timetable, source: str) -> bool:
        """Keep the timetable if it is better, and say whether it was. `source` is its solver."""
        cost = self.instance.cost(timetable)
        overhold = self.instance.overhold(timetable)
        rank = overhold, cost + _LEAST_GAIN * self.instance.least_price
        with self._lock:
            if self.timetable is not None and rank >= (self.overhold, self.cost):
                return False
            if not overhold:
                self._test_bound(cost)
            # Threads that read without the lock must not pair the old quantum with this cost.
            self._quantum = 0.0
            self.timetable = timetable
            self.cost = cost
            self.overhold = overhold
            self.version += 1
            # Costs differ by whole quanta only between timetables on the grid.
            times = timetable.starts, timetable.leads, timetable.delays
            off_grid = any((array % self.instance.grid).any() for array in times)
            self._quantum = 0.0 if off_grid else self.instance.quantum
            self.details["source"] = source
        self._announce()
        return True

    def _solver_error(self, cost: float) -> float:
        error = _SOLVER_ERROR * max(self.instance.least_price, abs(cost))
        return max(error, self.instance.tolerance(cost))

    def _test_bound(self, cost: float) -> None:
        """A plan below the bound shows that a solver was wrong. Then none of its bounds stand."""
        if self.bound > max(self._simple_bound, cost + 2 * self._solver_error(cost)):
            fault = f"its bound of {self.bound:g} was above a plan of {cost:g}"
            self.budget.failures.append(ArithmeticError(fault))
            self.bound = self._simple_bound
            self._trusts_solvers = False

    def cutoff(self) -> float:
        """A better timetable without overhold costs no more than this."""
        if self.timetable is None or self.overhold:
            return math.inf
        cost = self.cost
        quantum = self._quantum
        # The next possible cost is a quantum lower. Rounding is allowed a part of that step.
        least_gain = quantum - min(self._solver_error(cost), quantum / 4)
        return cost - max(self.instance.tolerance(cost), least_gain)

    def take_solver_bound(self, bound: float) -> None:
        """Take a bound from a model that admits the incumbent, so that a higher one is wrong."""
        if bound <= self.cost + self._solver_error(self.cost):
            self.raise_bound(bound)

    def raise_bound(self, bound: float) -> None:
        """`bound` must hold for every timetable without overhold that beats the incumbent."""
        if not self.instance.complete or self.overhold:
            return
        with self._lock:
            if not self._trusts_solvers:
                return
            if bound > self.cutoff():
                bound = self.cost
            elif self._quantum and math.isfinite(bound + self.cost):
                steps = math.floor((self.cost - bound) / self._quantum + _QUANTUM_ERROR)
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
        """Whether the instance is proven to have no timetable."""
        return self.timetable is None and self.bound == math.inf

    def _announce(self) -> None:
        if self.proven or self.refuted:
            self.budget.stop()
        if self.budget.on_progress is not None:
            cost = None if self.timetable is None else self.cost
            self.budget.on_progress(cost, min(self.bound, self.cost))

    def result(self) -> Result:
        """The best timetable as a plan, with its status and its bound."""
        if self.timetable is None:
            return Result("infeasible" if self.refuted else "unknown", details=self.details)
        self.raise_bound(self.bound)  # This rounds a simple bound up to the next possible cost.
        problem = self.instance.problem
        plan = self._left_shifted(to_plan(self.instance, self.timetable))
        objective = problem.cost(plan)
        if problem.change_penalty:
            # The bounds include the penalty, so they say nothing of the objective alone.
            return Result("feasible", plan, objective, None, self.details)
        if not self.overhold:
            self._test_bound(objective)
        meets_bound = objective <= self.bound + self.instance.tolerance(objective)
        if self.proven or (meets_bound and not self.overhold):
            return Result("optimal", plan, objective, objective, self.details)
        bound = self._simple_bound if self.overhold else self.bound
        return Result("feasible", plan, objective, min(bound, objective), self.details)

    def _left_shifted(self, plan: Plan) -> Plan:
        """Tardiness leaves early work free to drift, but early starts leave room for trouble."""
        instance = self.instance
        problem = instance.problem
        is_fresh = instance.complete and not (problem.begun or problem.previous.routes)
        is_short = len(problem.orders) <= _MOST_BATCHES_TO_RETIME and (
            instance.is_flow_shop or instance.is_task.sum() <= _MOST_NETWORK_STEPS_TO_RETIME
        )
        early = retime(problem, plan) if is_fresh and instance.regular and is_short else None
        if early is None or problem.cost(early) > problem.cost(plan):
            return plan
        return early if is_valid(problem, early) else plan
