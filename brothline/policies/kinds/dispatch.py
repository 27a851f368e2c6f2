"""Place the batches anew by a priority rule."""

from brothline.optimizer.replan.repair import by_rule, ranked
from brothline.optimizer.replan.window.deciding import list_in_window
from brothline.optimizer.replan.window.selection import Book
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings


def decide(snapshot: Snapshot, settings: Settings) -> Plan:
    rule = settings.table.rule

    def place(part: Snapshot) -> Plan:
        return settings.replanning(part).from_list(
            lambda problem, frozen: by_rule(problem, rule, frozen)
        )

    def head(book: Book) -> list[str]:
        orders = tuple([order for order in snapshot.orders if order.id not in snapshot.progress])
        return ranked(Problem(snapshot.plant, orders, now=snapshot.now), rule) if orders else []

    return list_in_window(snapshot, place, head, settings.table.freeze)
