"""Running CP-SAT on an incumbent's instance."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from brothline.optimizer.cp.cost_model import CostModel, horizons_for
from brothline.optimizer.cp.horizons import Horizon, horizons
from brothline.optimizer.cp.isolated import IsolatedSolver
from brothline.optimizer.cp.model import build_model
from brothline.optimizer.cp.objective import minimize_overhold
from brothline.optimizer.cp.strategies import (
    Parameters,
    for_neighbourhoods,
    has_fine_grid,
    strategies,
    while_no_timetable,
)
from brothline.optimizer.cp.variables import Variables
from brothline.optimizer.instance.horizon import sufficient_horizon
from brothline.optimizer.instance.instance import Instance, Timetable
from brothline.optimizer.instance.pauses import by_the_minute, cost_of_grid, pauses_hold
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent

_DETERMINISTIC_TIME_PER_WORK = 0.3  # CP-SAT's own count of effort, in about a second.
_MORE_WORK_TO_FIND_ONE = 10  # Having no timetable at all is far worse than having a poor one.
_FIRST_ONLY: Parameters = {"stop_after_first_solution": True}
# On a fine grid, CP-SAT can stall for good and count no work. Only the clock then ends it, at
# several times what the work takes on a busy machine.
_STALL_SECONDS_PER_WORK = 15
_LEAST_STALL_SECONDS = 10
# With more steps in the horizon, a stall can outlast the clock's limit too (see isolated.py).
_MOST_STEPS_IN_PROCESS = 10_000_000
_NUDGE_WORK = 0.5  # To move a timetable off its limit moments. Nearly all of it is settled.
_LEAST_SECONDS = 1e-3  # The budget may run out while the model is built.
_POLL_SECONDS = 0.02  # How soon a solve notices that it should stop.


def run_cp(incumbent: Incumbent, workers: int, length: float = math.inf) -> None:
    """Offer what CP-SAT finds, and raise the bound, for at most `length` of the budget."""
    _Run(incumbent, workers, length).run()


class _Optimum(NamedTuple):
    cost: float  # It is infinite if the model has no solution.
    is_long_enough: bool


class _Run:
    """The models of one turn. A horizon that may be too short is then tested with an open end."""

    def __init__(self, incumbent: Incumbent, workers: int, length: float) -> None:
        self.incumbent = incumbent
        self.budget = budget = incumbent.budget
        self.workers = 1 if budget.counts_work else workers
        self.until = budget.elapsed() + min(length, budget.remaining())
        self.at_limit: Timetable | None = None  # The latest solution, if it has limit moments.

    @property
    def left(self) -> float:
        return 0.0 if self.budget.over() else self.until - self.budget.elapsed()

    def run(self) -> None:
        instance = self.incumbent.instance
        for time in horizons_for(self.incumbent):
            own, limit_moments = instance, True
            best = self._settle(own, Horizon(time), limit_moments)
            if best is not None and self.at_limit is not None:
                # The best timetable is no plan. Another may cost as little, or else come close.
                own, limit_moments = by_the_minute(instance), False
                best = self._settle(own, Horizon(time), limit_moments)
            if best is None or best.is_long_enough or not instance.has_calendars:
                return
            open_ended = Horizon(time, open_ended=True)
            later = self._settle(instance, open_ended, limit_moments=True)
            if not limit_moments:
                later = self._settle(own, open_ended, limit_moments)
            if later is None or later.cost + instance.tolerance(0.0) >= best.cost:
                return

    def _settle(self, instance: Instance, horizon: Horizon, limit_moments: bool) -> _Optimum | None:
        """Try each strategy in turn. None if the model was not searched to its end."""
        for share, parameters in strategies(instance, self.workers):
            if (left := self.left) <= 0:
                break
            model = CostModel(self.incumbent, instance, horizon, limit_moments)
            if self.incumbent.timetable is None or self.incumbent.overhold:
                parameters = parameters | while_no_timetable(instance, horizon.time)
            self.at_limit = None
            cost = self._solve(model, parameters, share * left)
            if self.at_limit is not None and model.gives_plans:
                self._leave_limit_moments(self.at_limit)
            if cost is not None:
                return _Optimum(cost, model.is_long_enough)
        return None

    def _leave_limit_moments(self, guide: Timetable) -> None:
        """Look for a plan within a step of the grid from a solution that is none."""
        incumbent = self.incumbent
        instance = incumbent.instance
        if instance.cost(guide) > incumbent.cutoff() or self.budget.over():
            return
        horizon = int((guide.ends + guide.delays).max()) + instance.grid
        model = CostModel(incumbent, by_the_minute(instance), Horizon(horizon))
        variables = model.variables
        for row, tasks in enumerate(variables.batches):
            for index, own in enumerate(tasks):
                start = int(guide.starts[row, index]) // variables.grid
                reach = instance.grid // variables.grid
                variables.cp.add_linear_constraint(own.start, start - reach, start + reach)
                variables.cp.add_bool_and([own.chosen[guide.modes[row, index]]])
        self._solve(
            model, strategies(variables.instance, 1)[0].parameters, _NUDGE_WORK, is_whole=False
        )

    def _solve(
        self, model: CostModel, parameters: Parameters, length: float, is_whole: bool = True
    ) -> float | None:
        """The model's least cost, if it is proven. Only a model that `is_whole` gives bounds."""
        incumbent = self.incumbent
        budget = self.budget
        variables = model.variables
        if incumbent.timetable is not None:
            variables.hint(incumbent.timetable, variables.cp)

        def raise_bound(bound: float) -> None:
            if is_whole:
                incumbent.take_solver_bound(model.bound(bound))

        def offer(value: Callable[[Any], int]) -> None:
            found = variables.timetable(value)
            holds = pauses_hold(incumbent.instance, found)
            if is_whole:
                self.at_limit = None if holds else found
            if holds and model.gives_plans:
                incumbent.offer(found, "cp")

        parameters = parameters | {"random_seed": budget.seed % 2**31}
        if budget.counts_work:
            work = min(length, budget.remaining())
            solver = new_solver(variables, parameters, work, budget.seconds_left())
        else:
            solver = new_solver(variables, parameters, seconds=min(length, budget.seconds_left()))
            solver.best_bound_callback = raise_bound
        status = solve_until_stopped(solver, variables.cp, budget, _Listener(offer))
        budget.spend(work_done(solver))
        is_refuted = status == cp_model.INFEASIBLE and incumbent.timetable is None
        raise_bound(math.inf if is_refuted else proven_bound(solver, status))
        if status == cp_model.OPTIMAL:
            return model.objective.least_cost(solver.objective_value)
        return math.inf if status == cp_model.INFEASIBLE else None


def any_timetable(
    instance: Instance, work: float, earliest: tuple[int, int] | None = None
) -> tuple[Timetable | None, bool]:
    """One with little overhold and early starts; and, with none, whether that is proven.

    It takes `work` to improve on the first one found, and several times that to find one at all.
    `earliest` names a row and a task to start as early as it can, whatever overhold that takes.
    """
    sufficient = sufficient_horizon(instance)

    def solve(
        own: Instance, horizon: Horizon, limit_moments: bool
    ) -> tuple[Timetable | None, bool]:
        until = horizon.allowed(own)
        model = build_model(
            own,
            [until] * len(own.batches),
            soft_waits=True,
            limit_moments=limit_moments,
            until=until,
            open_from=horizon.open_from,
        )
        parameters = while_no_timetable(own, horizon.time)
        if earliest is not None:
            model.cp.minimize(model.batches[earliest[0]][earliest[1]].start)
            parameters |= for_neighbourhoods(own)  # One start gains nothing from a relaxation.
        elif not horizon.open_ended:
            minimize_overhold(model)
        found, is_refuted = _best_within(model, work, parameters)
        return found, is_refuted and (not horizon.open_ended or until == horizon.needed(own))

    def settle(horizon: Horizon) -> tuple[Timetable | None, bool]:
        found, is_refuted = solve(instance, horizon, limit_moments=True)
        if found is None or pauses_hold(instance, found):
            return found, is_refuted
        finer = by_the_minute(instance)
        found, is_refuted = solve(finer, horizon, limit_moments=False)
        return found, is_refuted and math.isfinite(cost_of_grid(instance, finer.grid))

    for time in horizons(instance, sufficient):
        found, is_refuted = settle(Horizon(time))
        if not is_refuted or time == sufficient:
            return found, is_refuted
        if instance.has_calendars and settle(Horizon(time, open_ended=True))[1]:
            return None, True
    return None, False


def _best_within(
    model: Variables, work: float, parameters: Parameters
) -> tuple[Timetable | None, bool]:
    """The best timetable found; and, with none, whether the model has none."""
    instance = model.instance
    if has_fine_grid(instance):
        parameters = strategies(instance, 1)[0].parameters | parameters
    for solver in (
        new_solver(model, parameters, work),
        new_solver(model, parameters | _FIRST_ONLY, _MORE_WORK_TO_FIND_ONE * work),
    ):
        status = solver.solve(model.cp)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return model.timetable(solver.value), False
        if status == cp_model.INFEASIBLE:
            return None, True
    return None, False


def new_solver(
    model: Variables, parameters: Parameters, work: float = math.inf, seconds: float = math.inf
) -> Any:
    """It has one worker unless the parameters say otherwise, and leaves Ctrl-C to the caller."""
    solver = IsolatedSolver() if model.horizon > _MOST_STEPS_IN_PROCESS else cp_model.CpSolver()
    for name, value in ({"num_workers": 1, "catch_sigint_signal": False} | parameters).items():
        setattr(solver.parameters, name, value)
    solver.parameters.max_deterministic_time = work * _DETERMINISTIC_TIME_PER_WORK
    stalled = max(_LEAST_STALL_SECONDS, _STALL_SECONDS_PER_WORK * work)
    solver.parameters.max_time_in_seconds = max(_LEAST_SECONDS, min(seconds, stalled))
    return solver


def work_done(solver: Any) -> float:
    return float(solver.deterministic_time / _DETERMINISTIC_TIME_PER_WORK)


def proven_bound(solver: Any, status: Any) -> float:
    """A bound on the model's objective. A search that was cut short cannot have closed its gap."""
    if status == cp_model.OPTIMAL or (
        status == cp_model.FEASIBLE and solver.best_objective_bound < solver.objective_value
    ):
        return float(solver.best_objective_bound)
    return -math.inf


def solve_until_stopped(solver: Any, cp: Any, budget: Budget, listener: Any = None) -> Any:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if budget.flag[0]:
                solver.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        return solver.solve(cp, listener)
    finally:
        done.set()


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Callable[[Any], int]], object]) -> None:
        super().__init__()
        self.on_solution = on_solution

    def on_solution_callback(self) -> None:
        self.on_solution(self.value)
