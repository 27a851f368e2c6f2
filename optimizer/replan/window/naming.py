"""Giving a window and the far batches units that agree.

A new sequence in the window leaves other units free at its end than the far batches expect.
Where units are exchangeable, the far batches trade them and keep their times.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Route, on_units
from brothline.plantmodel.problem import Problem


class _Use(NamedTuple):
    """One unit, as a step and those that continue it take it."""

    begin: float
    end: float
    order: str
    unit: str
    positions: list[int]  # Of the steps, in the route.
    is_far: bool


class Naming(NamedTuple):
    routes: dict[str, Route]
    later_names: dict[str, str]  # By unit, the one that all later batches take in its place.


def name_units(
    problem: Problem, near: Mapping[str, Route], far: Mapping[str, Route], since: float
) -> Naming | None:
    """None if at some time too few units are free. Uses that begin before `since` keep theirs."""
    group_of = {unit: group for group in problem.exchangeable_units() for unit in group}
    routes = {**near, **far}
    uses = [use for order in routes for use in _uses(problem, routes[order], order in far)]
    free_from: dict[str, float] = defaultdict(float, problem.unit_ready)
    names = {unit: unit for unit in group_of}
    changes: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    for use in sorted(uses):
        unit = names.get(use.unit, use.unit) if use.is_far else use.unit
        if use.begin >= since and free_from[unit] > use.begin + TOLERANCE:
            if unit not in group_of:
                if _may_be_shared(problem, routes[use.order], use):
                    continue
                return None
            taken, unit = unit, min(group_of[unit], key=free_from.__getitem__)
            if free_from[unit] > use.begin + TOLERANCE:
                return None
            if use.is_far:
                names = {old: taken if new == unit else new for old, new in names.items()}
                names[use.unit] = unit
        free_from[unit] = max(free_from[unit], use.end)
        for position in use.positions if unit != use.unit else ():
            changes[use.order, position][use.unit] = unit
    for (order, position), own in changes.items():
        operations = list(routes[order])
        units = operations[position].units
        operations[position] = on_units(operations[position], tuple(own.get(u, u) for u in units))
        routes[order] = Route(operations)
    return Naming(routes, {old: new for old, new in names.items() if old != new})


def _uses(problem: Problem, route: Route, is_far: bool) -> Iterator[_Use]:
    steps = problem.plant.recipes[route[0].recipe]
    chains: dict[str, list[int]] = {}
    for position, step in enumerate(steps):
        chains[step.name] = chains[step.continues] if step.continues else []
        chains[step.name].append(position)
    for step, operation in zip(steps, route, strict=True):
        if step.continues is None:
            positions = chains[step.name]
            end = route[positions[-1]].free
            for unit in operation.units:
                yield _Use(operation.setup_start, end, operation.order, unit, positions, is_far)


def _may_be_shared(problem: Problem, route: Route, use: _Use) -> bool:
    return problem.plant.stages[route[use.positions[0]].stage].capacity > 1
