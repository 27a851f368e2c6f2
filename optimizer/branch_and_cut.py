"""The discrete-time models under HiGHS's own branch and cut."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from brothline.optimizer.instance.assignment import to_timetable
from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.coarsening import Grid, usable_period
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel, horizon_of
from brothline.optimizer.milp.highs import Solver, Watch
from brothline.optimizer.milp.prover import first_horizon, offer_solution
from brothline.optimizer.milp.sizing import fits_exact_grid, longest_horizon, next_horizon
from brothline.optimizer.papers.gicquel import PaperModel, add_cliques, longest_paper_horizon
from brothline.optimizer.replan.repair import in_order
from brothline.optimizer.runtime.budget import Budget, OutOfTimeError
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.runtime.threads import run_all
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.priorities import in_progress_first
from brothline.optimizer.search.searcher import Searcher
from brothline.optimizer.timing.retiming import planned_starts, retime
from brothline.plantmodel.errors import NoPlanError, UnsupportedError
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem

Formulation = Literal["cumulative", "initial", "cpa"]

_NODES_PER_WORK = 10  # HiGHS spends long on cuts at each node.
_GAP_IN_QUANTA = 0.99  # No cost lies less than a quantum below another, so this gap is a proof.
_SEARCH_SHARES = (0.02, 0.08)  # A quick round and a longer one, which leave most to the MILP.
_MOST_SEARCH_PER_BATCH = 0.5  # The shares are of at most this, so small plants search briefly.


def solve_on_grid(
    problem: Problem, budget: Budget, formulation: Formulation, search: bool
) -> Result:
    """With `search`, a short search gives the first plan; else the priority rules do."""
    exact = Incumbent(lower(problem), budget)
    if fits_exact_grid(exact.instance, math.inf):
        _run(exact, formulation, search)
    else:
        Searcher(exact).begin()
        if not exact.proven:
            _run_on_coarse_grid(exact, formulation, search)
    return exact.result()


def _run_on_coarse_grid(exact: Incumbent, formulation: Formulation, search: bool) -> None:
    """There the model is only a guide: its plan is retimed, and its bounds are not passed on."""
    problem = exact.instance.problem
    grid = Grid(problem.now, usable_period(problem.plant, exact.budget.period))
    coarse = lower(grid.problem(problem))
    if coarse.has_calendars or any(batch.is_pinned for batch in coarse.batches):
        listed = in_progress_first(coarse, list(range(len(coarse.batches))))
        if Engine(coarse).decode(listed, aided=False) is None:
            coarse = lower(replace(grid, loose=True).problem(problem))
    rough = Incumbent(coarse, replace(exact.budget, on_progress=None))
    if not fits_exact_grid(rough.instance, math.inf):
        raise UnsupportedError(
            "the grid is too fine for the MILP. Set a longer `period`, or use auto."
        )
    _run(rough, formulation, search)
    exact.budget.interrupted = rough.budget.interrupted
    exact.details |= rough.details
    if (guide := rough.result().plan) is not None:
        floors = {} if exact.instance.regular else planned_starts(guide)
        launch_order = sorted(guide.routes, key=guide.launch)
        with suppress(NoPlanError):
            plan = retime(problem, guide, floors) or in_order(problem, launch_order)
            exact.offer(to_timetable(exact.instance, plan), "milp")


def _run(incumbent: Incumbent, formulation: Formulation, search: bool) -> None:
    """Solve the model over ever longer horizons."""
    instance = incumbent.instance
    budget = incumbent.budget
    searcher = Searcher(incumbent)
    searcher.begin()
    longest = longest_horizon(instance, math.inf)
    if formulation != "cumulative":
        longest = longest_paper_horizon(instance)

    def work() -> None:
        most_search = _MOST_SEARCH_PER_BATCH * len(instance.batches)
        for share in _SEARCH_SHARES if search else ():
            searcher.round(share * min(budget.remaining(), most_search))
        last = first_horizon(incumbent)
        if not search and incumbent.timetable is not None:
            last = horizon_of(instance, incumbent.timetable, instance.grid)
        with suppress(OutOfTimeError):
            while not budget.over():
                horizon = Horizon(instance.grid, min(last, longest), limit_moments=True)
                if instance.has_pauses:
                    # The model that gives bounds often gives no plans.
                    _solve(incumbent, formulation, horizon._replace(limit_moments=False))
                if not _solve(incumbent, formulation, horizon) or last >= longest:
                    break
                last = next_horizon(last)

    run_all(budget, [work])


def _solve(incumbent: Incumbent, formulation: Formulation, horizon: Horizon) -> bool:
    """Say whether the model was solved, so that only a longer horizon can add to it."""
    instance = incumbent.instance
    budget = incumbent.budget
    details = incumbent.details
    gives_bounds = horizon.limit_moments or not instance.has_pauses
    model: CumulativeModel | PaperModel
    if formulation == "cumulative":
        model = CumulativeModel(instance, horizon)
    else:
        model = PaperModel(instance, horizon, budget)
    if budget.over():
        return False
    gap = max(instance.tolerance(0.0) / 2, _GAP_IN_QUANTA * instance.quantum)
    solver = Solver(model.program, {"mip_abs_gap": gap, "random_seed": budget.seed % 2**31})
    if isinstance(model, PaperModel) and formulation == "cpa":
        details["cuts"], root = add_cliques(model, solver, budget)
    else:
        details["cuts"] = 0
        root = solver.relaxation(budget.seconds_left(), budget.over).bound
    if gives_bounds:
        if math.isfinite(root):
            details["root_bound"] = root
        incumbent.take_solver_bound(root)
    if budget.over():
        return False
    if budget.counts_work:
        solver.set({"mip_max_nodes": max(1, int(budget.remaining() * _NODES_PER_WORK))})
    earlier_nodes = float(details.get("nodes") or 0)

    def on_bound(bound: float, nodes: int) -> None:
        details["nodes"] = earlier_nodes + nodes
        if gives_bounds:
            incumbent.take_solver_bound(bound)

    def offer(values: Floats) -> None:
        offer_solution(incumbent, model.timetable(values))

    start = None if incumbent.timetable is None else model.values(incumbent.timetable)
    outcome = solver.solve(start, budget.seconds_left(), Watch(budget.over, on_bound, offer))
    if outcome.values is not None:
        offer(outcome.values)
    on_bound(outcome.bound, outcome.nodes)
    budget.spend((outcome.nodes + 1) / _NODES_PER_WORK)
    return outcome.ending == "optimal"
