"""Building blocks for a policy of your own. Each takes a snapshot and returns a valid plan."""

from __future__ import annotations

from collections.abc import Iterable

from brothline.inputs import arguments
from brothline.optimizer.methods import METHODS, require_fit
from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.repair import in_order
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.optimizer.replan.window.deciding import is_planned_in_order, list_in_window
from brothline.optimizer.replan.window.selection import Book
from brothline.planning.solving import default_change_penalty
from brothline.plantmodel.costs import Costs
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Plan, Result
from brothline.plantmodel.plant import Order
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies import builtin
from brothline.policies.choice import settings_table
from brothline.scenario.tables.policy_table import POLICY_KINDS, TRIGGER_KEYS


def plan_in_order(snapshot: Snapshot, orders: Iterable[Order | str]) -> Plan:
    """A valid plan from a list: each batch goes as early as it fits, after those before it.

    Args:
        snapshot: What the policy was given.
        orders: Open orders, or their ids. Batches in progress come before them, and any others
            after.
    """
    arguments.require("snapshot", snapshot, Snapshot, "a Snapshot")
    arguments.require("orders", orders, Iterable, "a list of orders or of their ids")
    ids = [order.id if isinstance(order, Order) else order for order in orders]
    known = dict.fromkeys(order.id for order in snapshot.orders)
    for order in ids:
        arguments.one_of("open order", order, known)

    def place(part: Snapshot) -> Plan:
        replanning = Replanning(replan_problem(part), Rolling())
        return replanning.from_list(lambda problem, frozen: in_order(problem, ids, frozen))

    def head(book: Book) -> list[str] | None:
        named = set(ids)
        listed = ids + [order for order in known if order not in named]
        return listed if is_planned_in_order(book, listed) else None

    return list_in_window(snapshot, place, head)


def plan_with(snapshot: Snapshot, kind: str, **settings: object) -> Plan:
    """What a built-in policy would do now, as in `plan_with(snapshot, "search", freeze=12)`.

    Args:
        snapshot: What the policy was given.
        kind: The name of a built-in policy.
        **settings: Its settings, with times in time units, but none that says when it is asked.
    """
    arguments.require("snapshot", snapshot, Snapshot, "a Snapshot")
    arguments.one_of("policy", kind, POLICY_KINDS)
    table = settings_table({"kind": kind, **settings}, kind)
    if (method := table.method) is not None:
        arguments.one_of("method", method, METHODS)
        if "change_penalty" not in settings:
            # Without a plan in force, no launch can move.
            costs = snapshot.costs if snapshot.plan.routes else Costs()
            price = default_change_penalty(method, costs)
            table = settings_table({"kind": kind, "change_penalty": price, **settings}, kind)
        require_fit(method, replan_problem(snapshot, table.change_penalty))
    if timing := table.model_fields_set & TRIGGER_KEYS:
        raise InputError(f"`{min(timing)}` says when a policy is asked. Give it to `Policy`.")
    answer = builtin.BuiltIn(builtin.Settings(table))(snapshot)
    plan = answer.plan if isinstance(answer, Result) else answer
    assert plan is not None
    return plan


def expected_cost(snapshot: Snapshot, plan: Plan) -> float:
    """What the open orders cost if all goes by the plan, in weighted time units.

    Args:
        snapshot: What the policy was given.
        plan: A plan that has every open order.
    """
    arguments.require("snapshot", snapshot, Snapshot, "a Snapshot")
    arguments.require("plan", plan, Plan, "a Plan")
    if missing := [order.id for order in snapshot.orders if order.id not in plan.routes]:
        raise InputError(f"plan: it lacks the open order {missing[0]}.")
    return plan.cost(snapshot.objective, snapshot.orders)
