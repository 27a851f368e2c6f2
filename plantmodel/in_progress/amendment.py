"""Plans that leave the plan in force as it is, and add batches after it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from operator import attrgetter

from brothline.plantmodel.plan import Operation, Plan, as_route
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Begun, CrewWork, Problem
from brothline.plantmodel.recipe import Phase, Step


def followers_of(orders: Collection[str], waiting: Iterable[Order]) -> list[str]:
    """Those of `waiting` that come after any of these orders, directly or not."""
    rest = list(waiting)
    awaited = set(orders)
    followers: list[str] = []
    while found := [order.id for order in rest if not awaited.isdisjoint(order.after)]:
        followers += found
        awaited = set(found)
        rest = [order for order in rest if order.id not in awaited]
    return followers


def kept_plan(problem: Problem) -> Plan:
    """The plan in force, less the orders that must wait for one that it lacks."""
    routes = problem.previous.routes
    unplanned = [order.id for order in problem.orders if order.id not in routes]
    waiting = (order for order in problem.orders if order.after and not problem.started(order.id))
    held = set(followers_of(unplanned, waiting))
    return Plan({order: route for order, route in routes.items() if order not in held})


def is_amendment(problem: Problem, plan: Plan) -> bool:
    return all(
        plan.routes.get(order) == route for order, route in kept_plan(problem).routes.items()
    )


def additions(problem: Problem) -> Problem:
    """The problem of planning the batches that have no plan, behind all that do on every unit."""
    kept = kept_plan(problem)
    unit_ready = dict(problem.unit_ready)
    last_uses = dict(problem.last_uses)
    operations = still_to_time(problem, kept.routes)
    for operation in sorted(operations, key=attrgetter("start")):
        for unit in operation.units:
            unit_ready[unit] = max(unit_ready.get(unit, 0.0), operation.free)
            last_uses[unit] = operation.recipe, unit_ready[unit]
    # No crew can be wanted before some unit is free, so batches that are over by then do not count.
    since = min(unit_ready.get(unit, 0.0) for unit in problem.plant.units)
    last = {order: route for order, route in kept.routes.items() if as_route(route).end >= since}
    crew_work = crew_work_with(problem, still_to_time(problem, last))
    return replace(
        problem,
        orders=tuple(_behind(kept, o) for o in problem.orders if o.id not in kept.routes),
        begun={},
        unit_ready=unit_ready,
        last_uses=last_uses,
        crew_work=crew_work,
        previous=Plan(),
    )


def _behind(kept: Plan, order: Order) -> Order:
    """Released once the orders that it follows are planned to be complete."""
    ends = [kept.completion(other) for other in order.after if other in kept.routes]
    return replace(order, release=max(order.release, *ends)) if ends else order


def still_to_time(problem: Problem, routes: Mapping[str, Iterable[Operation]]) -> list[Operation]:
    """The operations whose units the problem does not already know to be free at some time."""
    operations: list[Operation] = []
    for order, route in routes.items():
        if begun := problem.begun.get(order):
            route = [op for op in route if op.step not in begun or begun[op.step].free is None]
        operations += route
    return operations


def crew_work_with(problem: Problem, operations: Iterable[Operation]) -> tuple[CrewWork, ...]:
    """The problem's own, and what these planned operations have yet to do."""
    crew_work = list(problem.crew_work)
    for operation in operations:
        begun = problem.begun.get(operation.order, {}).get(operation.step)
        crew_work += _crew_work_to_come(problem, operation, begun)
    return tuple(crew_work)


def _crew_work_to_come(
    problem: Problem, operation: Operation, begun: Begun | None
) -> Iterator[CrewWork]:
    step = problem.plant.step_of(operation)
    for need in step.crew:
        if need.phase == "process" and step.pauses and begun and begun.start is not None:
            continue  # the forecast has all its spans
        for start, end in _planned_spans(step, operation, need.phase):
            start += need.offset
            end = end if need.duration is None else start + need.duration
            if end > max(start, problem.now) and (begun is None or start >= problem.now):
                yield CrewWork(need.crew, max(start, problem.now), end, need.size)


def _planned_spans(step: Step, operation: Operation, phase: Phase) -> list[tuple[float, float]]:
    if phase == "process":
        return step.working(operation.start, operation.end)
    if phase == "setup":
        end = operation.setup_start + step.setup if step.clean_hold else operation.start
        return [(operation.setup_start, end)]
    start = operation.free - step.removal if step.dirty_hold else operation.transfer
    return [(start, operation.free)]
