"""Asking a user's function for a plan. It shares nothing changeable with the simulation."""

import pickle
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from brothline.formats.schedule import plan_from_frame
from brothline.plantmodel.plan import Operation, Plan, Result, Route, labelled_route, on_units
from brothline.plantmodel.plant import Order, Plant
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.choice import OwnPolicy

_Operations = tuple[Operation, ...]


class Copies:
    """Those that the policy has been given. One that it has left as it was serves again.

    On a long order book, that spares copying the orders and routes that no replan has touched.
    """

    def __init__(self) -> None:
        # Each is by the `id` of the original, which the pair keeps alive.
        self._orders: dict[int, tuple[Order, Order]] = {}
        self._routes: dict[int, tuple[_Operations, Route]] = {}

    def of_snapshot(self, snapshot: Snapshot) -> Snapshot:
        """A copy, not a read-only view: a policy may pad the plant's times, and plan with those."""
        # Pickling is several times as fast as `deepcopy`. Events are immutable.
        rest = replace(snapshot, events=(), orders=(), plan=Plan(), first_plan=Plan())
        copied: Snapshot = pickle.loads(pickle.dumps(rest))
        orders = {id(order): (order, self._of_order(order)) for order in snapshot.orders}
        plans = snapshot.plan, snapshot.first_plan
        routes = {id(route): route for plan in plans for route in plan.routes.values()}
        self._orders = orders
        self._routes = {key: (route, self._of_route(route)) for key, route in routes.items()}
        plan, first_plan = (
            Plan({order: self._routes[id(route)][1] for order, route in own.routes.items()})
            for own in plans
        )
        own_orders = tuple([orders[id(order)][1] for order in snapshot.orders])
        return replace(
            copied, events=snapshot.events, orders=own_orders, plan=plan, first_plan=first_plan
        )

    def of_answer(self, answer: Any, snapshot: Snapshot) -> Any:
        """A schedule becomes a plan. What is neither is left for the controller to refuse."""
        if hasattr(answer, "to_dict") and hasattr(answer, "columns"):
            return plan_from_frame(answer, snapshot.plant)
        if isinstance(answer, Result) and isinstance(answer.plan, Plan):
            plan = self._of_plan(answer.plan, snapshot)
            return replace(answer, plan=plan, details=dict(answer.details))
        return self._of_plan(answer, snapshot) if isinstance(answer, Plan) else answer

    def _of_plan(self, plan: Plan, snapshot: Snapshot) -> Plan:
        """The policy may hold on to its plan, and change it after it has been checked."""
        routes = {}
        for order, route in plan.routes.items():
            original, given = self._routes.get(id(snapshot.plan.routes.get(order)), ((), None))
            is_kept = route is given and _is_untouched(route, original)
            routes[order] = original if is_kept else _plain_route(route, snapshot.plant)
        return Plan(routes)

    def _of_order(self, order: Order) -> Order:
        _, given = self._orders.get(id(order), (None, None))
        return given if given is not None and vars(given) == vars(order) else copy(order)

    def _of_route(self, route: _Operations) -> Route:
        original, given = self._routes.get(id(route), (None, None))
        if given is not None and original is route and _is_untouched(given, route):
            return given
        return Route([on_units(operation, operation.units) for operation in route])


@dataclass(frozen=True)
class Own:
    function: OwnPolicy
    _copies: Copies = field(default_factory=Copies, compare=False, repr=False)

    def __call__(self, snapshot: Snapshot) -> Any:
        answer = self.function(self._copies.of_snapshot(snapshot))
        return self._copies.of_answer(answer, snapshot)


def _is_untouched(given: _Operations, original: _Operations) -> bool:
    """An operation's columns cannot be written to, but its other attributes can."""
    return list(map(vars, given)) == list(map(vars, original))


def _plain_route(route: _Operations, plant: Plant) -> Route:
    return labelled_route(tuple(map(_plain_operation, route)), plant)


def _plain_operation(op: Operation) -> Operation:
    times = map(float, (op.setup_start, op.start, op.end, op.transfer, op.free))
    setup_start, start, end, transfer, free = times
    names = op.order, op.recipe, op.stage, tuple(op.units)
    return Operation(*names, setup_start, start, end, transfer, free, op.step, op.support)
