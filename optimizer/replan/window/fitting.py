"""Fitting the last batches of a window in between the first far ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from brothline.optimizer.instance.assignment import to_plan, to_timetable
from brothline.optimizer.instance.instance import Instance, Span
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.search.engine import Engine
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.in_progress.amendment import crew_work_with, still_to_time
from brothline.plantmodel.plan import Operation, Plan, Route, as_route
from brothline.plantmodel.problem import Problem


def fit_between(
    problem: Problem, movable: Mapping[str, Route], fixed: Mapping[str, Route]
) -> dict[str, Route] | None:
    """The `movable` batches that must come later for the `fixed`, with their new routes.

    Only the number of free units counts, so a new route may name one that is taken.
    """
    since = min(route.begin for route in movable.values())
    booked = [op for op in still_to_time(problem, fixed) if op.free > since]
    crew_work = crew_work_with(problem, booked)
    plan = Plan(movable)
    orders = tuple([order for order in problem.orders if order.id in movable])
    part = replace(problem, orders=orders, begun={}, crew_work=crew_work, previous=plan)
    instance = _with_units_taken(lower(part), booked)
    goal = to_timetable(instance, plan)
    engine = Engine(instance)
    if (found := engine.imitate(goal, aided=False)) is None:
        return None
    routes = to_plan(instance, engine.timetable(found)).routes
    return {
        order: as_route(route)
        for order, route in routes.items()
        if [op[4:] for op in route] != [op[4:] for op in movable[order]]
    }


def _with_units_taken(instance: Instance, operations: list[Operation]) -> Instance:
    now = to_ticks(instance.problem.now)
    pool_of = {unit: n for n, pool in enumerate(instance.resources) for unit in pool.units}
    taken: dict[int, list[Span]] = defaultdict(list)
    # The members of a load take their unit once.
    uses = dict.fromkeys((unit, op.setup_start, op.free) for op in operations for unit in op.units)
    for unit, begin, end in uses:
        taken[pool_of[unit]].append(Span(max(0, to_ticks(begin) - now), to_ticks(end) - now, 1))
    resources = enumerate(instance.resources)
    return replace(
        instance,
        resources=tuple(replace(pool, taken=(*pool.taken, *taken[n])) for n, pool in resources),
    )
