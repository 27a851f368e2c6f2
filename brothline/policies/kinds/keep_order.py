"""Keep the order of the launches, each as early as it fits on any unit."""

import math

from brothline.optimizer.replan.repair import in_order
from brothline.optimizer.replan.window.deciding import list_in_window
from brothline.optimizer.replan.window.selection import Book
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings


def decide(snapshot: Snapshot, settings: Settings) -> Plan:
    def place(part: Snapshot) -> Plan:
        return settings.replanning(part).from_list(
            lambda problem, frozen: in_order(problem, _launch_order(problem), frozen)
        )

    def head(book: Book) -> list[str] | None:
        """None if a new batch belongs behind the next launches."""
        dues = [_due(book.orders[order]) for order in book.next_launches(freeze)]
        is_near = (any(due > _due(book.orders[new]) for due in dues) for new in book.new)
        return book.coming if all(is_near) else None

    freeze = settings.table.freeze
    return list_in_window(snapshot, place, head, freeze)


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
