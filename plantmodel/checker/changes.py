"""Checking a long plan only where it differs from one that has passed, and near the present."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from brothline.plantmodel.checker.all_rules import breaches
from brothline.plantmodel.checker.entry import TOLERANCE, Entry
from brothline.plantmodel.plan import Operation, Plan, Route, as_route
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Problem

Period = tuple[float, float]


class ChangeChecker:
    """Remembers the last plan that has passed. The plant must be the same at every call."""

    def __init__(self) -> None:
        self._routes: dict[str, Route] = {}
        self._orders: dict[str, Order] = {}

    def faults(self, problem: Problem, plan: Plan) -> list[str]:
        """All that the whole checker would find."""
        routes = {order: as_route(route) for order, route in plan.routes.items()}
        orders = {order.id: order for order in problem.orders}
        is_valid = bool(self._routes) and self._changes_are_valid(problem, orders, routes)
        if not is_valid and (found := [str(breach) for breach in breaches(problem, plan)]):
            return found
        self._routes = routes
        self._orders = orders
        return []

    def _changes_are_valid(
        self, problem: Problem, orders: Mapping[str, Order], routes: Mapping[str, Route]
    ) -> bool:
        if routes.keys() != orders.keys() or not all(routes.values()):
            return False
        old = self._routes
        changed = {order for order, route in routes.items() if route is not old.get(order)}
        if 2 * len(changed) > len(routes):
            changed = _changed_but_for_names(problem, old, routes)
        changed |= {name for name, order in orders.items() if order is not self._orders.get(name)}
        left = [old[order] for order in changed | (old.keys() - routes.keys()) if order in old]
        periods = [(route.begin, route.end) for route in (*left, *(routes[o] for o in changed))]
        periods.append((-math.inf, problem.disturbed_until))
        return is_valid_during(problem, routes, periods, {*changed, *problem.begun})


def is_valid_during(
    problem: Problem,
    routes: Mapping[str, Route],
    periods: Iterable[Period],
    suspects: Collection[str] = (),
) -> bool:
    """Whether the batches that come near these periods, and the `suspects`, keep every rule.

    Every `after` is checked too. It can say no to a valid plan, if a changeover is shorter by way
    of a batch that is left out.
    """
    near = _Periods(periods, problem.plant.longest_changeover + TOLERANCE)
    part = {
        order: route
        for order, route in routes.items()
        if order in suspects or near.overlap(route.begin, route.end)
    }

    def is_whole(entry: Entry) -> bool:
        operation = entry.operation
        return operation.order in suspects or near.overlap(operation.setup_start, operation.free)

    orders = tuple([order for order in problem.orders if order.id in part])
    if any(breaches(replace(problem, orders=orders), Plan(part), is_whole)):
        return False
    return all(
        routes[other].completion - TOLERANCE <= min(op.start for op in routes[order.id])
        for order in problem.orders
        if order.after and order.id in routes and not problem.started(order.id)
        for other in order.after
        if other in routes
    )


class _Periods:
    """Each is widened by a margin on both sides."""

    def __init__(self, periods: Iterable[Period], margin: float) -> None:
        self._begins: list[float] = []
        self._ends: list[float] = []
        for begin, end in sorted(periods):
            if self._ends and begin - margin <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end + margin)
            else:
                self._begins.append(begin - margin)
                self._ends.append(max(begin, end) + margin)

    def overlap(self, begin: float, end: float) -> bool:
        index = bisect_left(self._ends, begin)
        return index < len(self._ends) and self._begins[index] <= end


def _changed_but_for_names(
    problem: Problem, old: Mapping[str, Route], new: Mapping[str, Route]
) -> set[str]:
    """The orders whose routes differ by more than one trade among exchangeable units.

    Such a trade leaves a valid plan valid. The last batches say which trade it is.
    """
    group_of = {unit: group for group in problem.exchangeable_units() for unit in group}
    names: dict[str, str] = {}
    known: set[tuple[tuple[str, ...], tuple[str, ...]]] = set()

    def is_traded(before: tuple[str, ...], after: tuple[str, ...]) -> bool:
        if len(before) != len(after):
            return False
        for unit, other in zip(before, after, strict=True):
            may_trade = other in group_of.get(unit, (unit,))
            if unit not in names and may_trade and other not in names.values():
                names[unit] = other
            if names.get(unit) != other:
                return False
        known.add((before, after))
        return True

    def is_same(before: Operation, after: Operation) -> bool:
        if before is not after and not (
            before[4:] == after[4:]
            and before[:3] == after[:3]
            and (before.step, before.support) == (after.step, after.support)
        ):
            return False
        units = before.units, tuple(after.units)
        return units in known or is_traded(*units)

    kept = sorted((order for order in new if order in old), key=lambda order: -old[order].begin)
    return new.keys() - {
        order
        for order in kept
        if len(old[order]) == len(new[order]) and all(map(is_same, old[order], new[order]))
    }
