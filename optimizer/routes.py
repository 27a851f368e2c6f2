"""Filling in a plan's rows from each step's units and start."""

from collections import defaultdict
from collections.abc import Mapping

from plantmodel.clock import to_ticks, to_time
from plantmodel.plan import Operation, Plan
from plantmodel.plant import Order, Step
from plantmodel.problem import Problem

# By order and stage: the units, and the start in ticks. What has begun keeps its own.
Slots = Mapping[tuple[str, str], tuple[tuple[str, ...], int]]
_Member = tuple[Operation, Step, int]  # of a load, with its place in its route


def build_plan(problem: Problem, slots: Slots) -> Plan:
    routes = {order.id: _route(problem, order, slots) for order in problem.orders}
    if any(stage.capacity > 1 for stage in problem.plant.stages.values()):
        _share_loads(problem, routes)
    return Plan({order: tuple(route) for order, route in routes.items()})


def _route(problem: Problem, order: Order, slots: Slots) -> list[Operation]:
    begun = problem.begun.get(order.id, {})
    route: list[Operation] = []
    following = 0
    for step in reversed(problem.plant.recipes[order.recipe]):
        settled = begun.get(step.stage)
        if settled is None:
            units, start = slots[order.id, step.stage]
            end = start + to_ticks(step.process_on(units))
            transfer = following if step.blocks else end
            times = (
                start - to_ticks(step.setup),
                start,
                end,
                transfer,
                transfer + to_ticks(step.removal),
            )
        else:
            units = settled.units
            start = _known(settled.start, slots.get((order.id, step.stage), ((), 0))[1])
            end = _known(settled.end, start + to_ticks(step.process_on(units)))
            transfer = _known(settled.transfer, following if step.blocks else end)
            repaired = max(to_ticks(problem.unit_ready.get(unit, 0.0)) for unit in units)
            free = _known(settled.free, max(transfer, repaired) + to_ticks(settled.removal))
            times = to_ticks(settled.setup_start), start, end, transfer, free
        route.append(Operation(order.id, order.recipe, step.stage, units, *map(to_time, times)))
        following = start
    return route[::-1]


def _known(time: float | None, otherwise: int) -> int:
    return otherwise if time is None else to_ticks(time)


def _share_loads(problem: Problem, routes: dict[str, list[Operation]]) -> None:
    """Steps that start together on a unit take the longest setup, process and removal."""
    loads: dict[tuple[tuple[str, ...], float], list[_Member]] = defaultdict(list)
    for route in routes.values():
        for index, operation in enumerate(route):
            step = problem.plant.recipes[operation.recipe][index]
            loads[operation.units, operation.start].append((operation, step, index))
    for load in (load for load in loads.values() if len(load) > 1):
        setup_start = min(operation.setup_start for operation, _, _ in load)
        end = max(operation.end for operation, _, _ in load)
        transfers = [operation.transfer if step.blocks else end for operation, step, _ in load]
        removal = max(to_ticks(step.removal) for _, step, _ in load)
        if begun := problem.begun.get(load[0][0].order, {}).get(load[0][0].stage):
            removal = to_ticks(begun.removal)
        free = max(to_time(to_ticks(max(transfers)) + removal), *(op.free for op, _, _ in load))
        for (operation, _, index), transfer in zip(load, transfers, strict=True):
            settled_free = begun.free if begun else None
            routes[operation.order][index] = operation._replace(
                setup_start=setup_start, end=end, transfer=transfer, free=settled_free or free
            )
