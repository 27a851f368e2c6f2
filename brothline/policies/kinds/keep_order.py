"""Keep the order of the launches, each as early as it fits on any unit."""

import math

from brothline.policies.builtin import Settings
from optimizer.replan.repair import in_order
from plantmodel.plan import Plan
from plantmodel.plant import Order
from plantmodel.problem import Problem
from plantmodel.snapshot import Snapshot


def decide(snapshot: Snapshot, settings: Settings) -> Plan:
    return settings.replanning(snapshot).from_list(
        lambda problem, frozen: in_order(problem, _launch_order(problem), frozen)
    )


def _launch_order(problem: Problem) -> list[str]:
    """A new or remade batch goes before the first launch that is due later."""
    plan = problem.previous
    planned = [order for order in problem.orders if order.id in plan.routes]
    planned.sort(key=lambda order: plan.launch(order.id))
    launched = [order for order in planned if problem.launched(order.id)]
    coming = [order for order in planned if not problem.launched(order.id)]
    for new in sorted((o for o in problem.orders if o.id not in plan.routes), key=_due):
        later = (place for place, order in enumerate(coming) if _due(order) > _due(new))
        coming.insert(next(later, len(coming)), new)
    return [order.id for order in launched + coming]


def _due(order: Order) -> float:
    return math.inf if order.due is None else order.due
