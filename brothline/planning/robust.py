"""A plan for the declared uncertainty: first the best for recipe times, then one that stands up."""

import time
import warnings
from dataclasses import replace

from brothline.planning.solving import Solving, solve_problem, solve_with_share
from brothline.plantmodel.checker import TOLERANCE, check
from brothline.plantmodel.errors import BrothlineWarning
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

_NOMINAL_SHARE = 0.5  # of the limits, at most


def solve_as_asked(
    scenario: Scenario, snapshot: Snapshot, problem: Problem, how: Solving
) -> PlanResult:
    """For recipe times, or with `how.robust` for the uncertainty. `problem` is the snapshot's."""
    if not how.robust:
        return solve_problem(scenario, problem, how)
    if not snapshot.uncertainty.upsets_plans or not problem.orders:
        nominal = solve_problem(scenario, problem, how)
        return replace(nominal, nominal_plan=nominal.plan)

    from brothline.optimizer.replan.robust import robust_plan

    nominal, budget = solve_with_share(scenario, problem, how, _NOMINAL_SHARE)
    nominal.nominal_plan = nominal.plan
    if nominal.status == "unknown":
        nominal.explanation += " A robust solve has half of the limit for its first plan."
    if nominal.plan is None or nominal.interrupted:
        return nominal
    # Orders that cannot be made have been left out of the problem.
    progress = {order: own for order, own in snapshot.progress.items() if order in problem.begun}
    known = replace(snapshot, orders=problem.orders, progress=progress, plan=problem.previous)
    plan = nominal.plan
    try:
        plan = robust_plan(replace(known, seed=budget.seed), problem, plan, budget)
    except KeyboardInterrupt:
        budget.interrupted = True
    if breaches := check(problem, plan):
        cause = f"the search for a robust plan failed (its plan breaks a rule: {breaches[0]})"
        warnings.warn(f"{cause}. This is the best plan for recipe times.", BrothlineWarning, 3)
        plan = nominal.plan
    return replace(
        _with_plan(nominal, problem, plan),
        seconds=nominal.seconds + time.perf_counter() - budget.began,
        interrupted=budget.interrupted,
    )


def _with_plan(nominal: PlanResult, problem: Problem, plan: Plan) -> PlanResult:
    """The bound holds for every plan. The proof holds only for one that is as good."""
    if plan == nominal.plan:
        return nominal
    objective = problem.cost(plan)
    # Work in progress may overhold, and a plan that does is outside the proof and its bound.
    is_proven = nominal.status == "optimal" and not problem.begun
    is_optimal = is_proven and objective <= (nominal.bound or 0.0) + TOLERANCE
    is_bounded = nominal.bound is not None and nominal.bound <= objective + TOLERANCE
    return replace(
        nominal,
        status="optimal" if is_optimal else "feasible",
        plan=plan,
        objective=objective,
        bound=nominal.bound if is_bounded else None,
    )
