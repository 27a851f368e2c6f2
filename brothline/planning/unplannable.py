"""Where some orders cannot be made at all: name them, and plan the rest."""

from collections.abc import Callable, Mapping

from brothline.plantmodel.problem import Problem
from brothline.results.plan_result import PlanResult


def with_the_rest(
    result: PlanResult,
    problem: Problem,
    solve: Callable[[Problem], PlanResult],
    stranded: Mapping[str, str] | None = None,
) -> PlanResult:
    """`result` itself stays infeasible, as no plan has every order.

    `stranded` holds the orders, with their causes, that are already left out of the `problem`.
    """
    from brothline.optimizer.diagnosis import impossible_orders

    if result.status != "infeasible":
        return result
    impossible = dict(impossible_orders(problem))
    causes = {**(stranded or {}), **impossible}
    result.unplannable = {o.id: causes[o.id] for o in result.scenario.orders if o.id in causes}
    if causes and len(impossible) < len(problem.orders):
        # An order that waits for one of them may be set up already.
        setups = [(order, step) for order in impossible for step in problem.begun.get(order, ())]
        rest = solve(problem.without_setups(setups).without(impossible))
        rest.unplannable = result.unplannable
        if rest.plan is None:
            result.explanation += f" Nor is there a plan for the rest. {rest.explanation}"
        else:
            result.rest = rest
    return result
