"""Solving a problem with work in progress as a whole, with proofs."""

from dataclasses import replace

from brothline.optimizer.instance.assignment import to_timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.replan.repair import in_order, repair, shared_setups
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.search.searcher import Searcher
from brothline.optimizer.timing.retiming import planned_starts
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.problem import Problem

# Limits on the look for a plan that keeps every rule. It comes before the solve proper.
_MOST_BATCHES_FOR_CP = 60
_WORK = 2


def as_strict_as_possible(problem: Problem) -> Problem:
    """Work in progress keeps every rule of a plan if it still can, so a plant on plan stays on it.

    If it cannot, a unit that is set up may wait for its batch, and work may run into downtime.
    """
    if not problem.begun:
        return problem
    begun = {order: dict(steps) for order, steps in problem.begun.items()}
    recipes = {order.id: order.recipe for order in problem.orders}
    for order, steps in begun.items():
        for name, own in steps.items():
            may_stand = order in recipes and problem.plant.step(recipes[order], name).clean_hold
            is_prompt = own.start is None and own.ready >= problem.now and not may_stand
            steps[name] = own._replace(prompt=is_prompt)
    strict = replace(problem, strict=True, begun=begun)
    late_loads = any(not begun[order][name].prompt for order, name in shared_setups(problem))
    if not late_loads and _has_plan_without_overhold(strict):
        return strict
    return with_loads_timed(problem)


def with_loads_timed(problem: Problem) -> Problem:
    """The batches of a load that is set up must start together, so give them a time that works."""
    if not (together := shared_setups(problem)):
        return problem
    starts = planned_starts(in_order(problem, []))
    begun = {order: dict(steps) for order, steps in problem.begun.items()}
    for order, name in together:
        begun[order][name] = begun[order][name]._replace(ready=starts[order, name], prompt=True)
    return replace(problem, begun=begun)


def _has_plan_without_overhold(problem: Problem) -> bool:
    """The other batches can always come later, so only the tied ones matter."""
    problem = problem.tied_part()
    incumbent = Incumbent(lower(problem), Budget(work=_WORK))
    offer_previous(incumbent)
    is_found = Searcher(incumbent).begin() and not incumbent.overhold
    if not is_found and len(problem.orders) <= _MOST_BATCHES_FOR_CP:
        from brothline.optimizer.cp.solving import run_cp

        run_cp(incumbent, 1)
    return incumbent.timetable is not None and not incumbent.overhold


def offer_previous(incumbent: Incumbent) -> None:
    """Offered first, the plan in force stays unless another is really better."""
    problem = incumbent.instance.problem
    if not problem.previous.routes:
        return
    # First with its own times, and then with all work pulled forward.
    for floors in (planned_starts(problem.previous), {}):
        try:
            plan = repair(problem, floors)
        except NoPlanError:
            return
        timetable = to_timetable(incumbent.instance, plan)
        if is_valid(problem, plan) and timetable.is_complete:
            incumbent.offer(timetable, "repair")
