"""Running CP-SAT on an incumbent's instance."""

import math
import threading
from collections.abc import Callable
from typing import Any

from ortools.sat.python import cp_model

from optimizer.budget import Budget
from optimizer.cp.loads import add_loads
from optimizer.cp.model import Model
from optimizer.horizon import deadlines, sufficient_horizon
from optimizer.incumbent import Incumbent
from optimizer.lowering import lower
from optimizer.search.searcher import Searcher
from optimizer.threads import run_all
from plantmodel.plan import Result
from plantmodel.problem import Problem

_MOST_WINDOWS = 20_000  # of recurring downtime, in one model
_LONGEST = 2**48  # in steps of the grid
_DETERMINISTIC_TIME_PER_WORK = 0.3


def solve_cp(problem: Problem, budget: Budget) -> Result:
    incumbent = Incumbent(lower(problem), budget)
    Searcher(incumbent).begin()
    run_all(
        budget, [lambda: run_cp(incumbent, max(8, budget.threads) if budget.threads > 1 else 1)]
    )
    return incumbent.result()


def run_cp(incumbent: Incumbent, workers: int, length: float = math.inf) -> None:
    """Offer what it finds, and raise the bound, for at most `length` of the budget."""
    instance, budget = incumbent.instance, incumbent.budget
    if budget.over():
        return
    needed = deadlines(
        instance, math.inf if incumbent.overhold else incumbent.cost, sufficient_horizon(instance)
    )
    rate = sum(1 / o.every for r in instance.resources for o in r.outages if o.every)
    reach = int(min(_LONGEST * instance.grid, _MOST_WINDOWS / rate if rate else math.inf))
    covers_all_plans = max(needed) <= reach
    model = Model(instance, [min(deadline, reach) for deadline in needed], add_loads)
    if incumbent.timetable is not None:
        model.hint(incumbent.timetable)
    solver: Any = cp_model.CpSolver()
    settings = solver.parameters
    settings.random_seed, settings.catch_sigint_signal = budget.seed % 2**31, False
    settings.num_workers = 1 if budget.counts_work else workers
    settings.absolute_gap_limit = 1e-7
    settings.max_time_in_seconds = max(
        1e-3, min(budget.seconds_left(), math.inf if budget.counts_work else length)
    )
    if budget.counts_work:
        settings.max_deterministic_time = (
            min(length, budget.remaining()) * _DETERMINISTIC_TIME_PER_WORK
        )

    def raise_bound(bound: float) -> None:
        if covers_all_plans:
            incumbent.raise_bound(bound * model.scale + model.offset)

    if not budget.counts_work:
        solver.best_bound_callback = raise_bound
    listener = _Listener(lambda value: incumbent.offer(model.timetable(value), "cp"))
    status = _solve(solver, model, listener, budget)
    budget.spend(solver.deterministic_time / _DETERMINISTIC_TIME_PER_WORK)
    if status == cp_model.INFEASIBLE and incumbent.timetable is None:
        raise_bound(math.inf)
    elif status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise_bound(solver.best_objective_bound)


def _solve(solver: Any, model: Model, listener: "_Listener", budget: Budget) -> Any:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            if budget.flag[0]:
                solver.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        return solver.solve(model.cp, listener)
    finally:
        done.set()


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Callable[[Any], int]], object]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(self.value)
