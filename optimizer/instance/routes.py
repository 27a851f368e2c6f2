"""Filling in a plan's rows from each step's units and start."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation, Plan, Route
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Begun, Problem
from brothline.plantmodel.recipe import Step

StepKey = tuple[str, str]  # An order's id, and the name of one of its steps.
Units = tuple[str, ...]


class Slot(NamedTuple):
    """A step's units, and its start in ticks. A step that has begun keeps its own.

    For a running step that awaits a flow, the time from now to `start` is how long it pauses.
    `lead` and `delay` are as in a timetable.
    """

    units: Units
    start: int
    lead: int = 0
    delay: int = 0


def holds_of(step: Step, operation: Operation) -> tuple[int, int]:
    """In ticks, for how long its units stand clean before it, and dirty after it."""
    lead = to_ticks(operation.start) - to_ticks(operation.setup_start) - to_ticks(step.setup)
    delay = to_ticks(operation.free) - to_ticks(operation.transfer) - to_ticks(step.removal)
    return max(0, lead), max(0, delay)


def by_step(operations: Iterable[Operation]) -> dict[StepKey, Operation]:
    return {(operation.order, operation.step): operation for operation in operations}


@dataclass(slots=True)
class _Row:
    """An operation in the making, in ticks."""

    step: Step
    begun: Begun | None
    units: Units
    setup_start: int
    start: int
    end: int
    pause: int = 0
    delay: int = 0
    transfer: int = 0
    free: int = 0


def build_plan(problem: Problem, slots: Mapping[StepKey, Slot]) -> Plan:
    routes = {order.id: _processing(problem, order, slots) for order in problem.orders}
    loads = _shared_loads(problem, routes)
    for load in loads:
        setup_start = min(row.setup_start for row in load)
        end = max(row.end for row in load)
        for row in load:
            # In a real plant's records, the batches of a load may differ a little.
            if row.begun is None:
                row.setup_start = setup_start
            if row.begun is None or row.begun.end is None:
                row.end = end
    for order in problem.orders:
        _add_transfers(problem, order, routes[order.id])
    for load in loads:
        _free_together(load)
    return Plan({o.id: Route(_operation(o, row) for row in routes[o.id]) for o in problem.orders})


def _processing(problem: Problem, order: Order, slots: Mapping[StepKey, Slot]) -> list[_Row]:
    """The order's rows, up to the end of processing."""
    rows = []
    for step in problem.plant.recipes[order.recipe]:
        own = problem.begun.get(order.id, {}).get(step.name)
        if own is None or own.start is None or own.end is None:
            units, start, lead, delay = slots[order.id, step.name]
            units = own.units if own else units
            setup_start = to_ticks(own.setup_start) if own else start - lead - to_ticks(step.setup)
            end = step.on(units).end_ticks(start, to_ticks(step.process_on(units)))
            rows.append(_Row(step, own, units, setup_start, start, end, delay=delay))
        else:
            slot = slots.get((order.id, step.name), Slot((), 0))
            pause = slot.start - to_ticks(problem.now) if own.awaits else 0
            times = to_ticks(own.setup_start), to_ticks(own.start), to_ticks(own.end) + pause
            rows.append(_Row(step, own, own.units, *times, pause, slot.delay))
    return rows


def _shared_loads(problem: Problem, routes: dict[str, list[_Row]]) -> list[list[_Row]]:
    """Steps that start together on a unit take the longest setup, process and removal."""
    shared = {stage.name for stage in problem.plant.stages.values() if stage.capacity > 1}
    loads: dict[tuple[Units, int], list[_Row]] = defaultdict(list)
    for route in routes.values() if shared else ():
        for row in route:
            if row.step.stage in shared and (row.begun is None or row.begun.free is None):
                loads[row.units, row.start].append(row)
    return [load for load in loads.values() if len(load) > 1]


def _add_transfers(problem: Problem, order: Order, rows: list[_Row]) -> None:
    """Units are left once the flows that hold them are over, and are free after their removal."""
    for row, outflows in zip(rows, problem.plant.recipes[order.recipe].outflows, strict=True):
        row.transfer = row.end
        for target, number, flow in outflows:
            taker = rows[target]
            if not flow.holds:
                continue
            if taker.begun is None or taker.begun.end is None:
                over = taker.end if flow.duration is None else taker.start + to_ticks(flow.until(0))
                row.transfer = max(row.transfer, over)
            elif (expected := dict(taker.begun.drains).get(number)) is not None:
                row.transfer = max(row.transfer, to_ticks(expected) + taker.pause)
        if (begun := row.begun) is None:
            row.free = row.transfer + row.delay + to_ticks(row.step.removal)
            continue
        row.transfer = _known(begun.transfer, max(row.transfer, to_ticks(begun.drained)))
        repaired = max(to_ticks(problem.unit_ready.get(unit, 0.0)) for unit in row.units)
        removal = max(row.transfer + row.delay, repaired)
        row.free = _known(begun.free, removal + to_ticks(begun.removal))


def _known(time: float | None, otherwise: int) -> int:
    return otherwise if time is None else to_ticks(time)


def _free_together(load: list[_Row]) -> None:
    begun = load[0].begun
    removal = to_ticks(begun.removal if begun else max(row.step.removal for row in load))
    free = max(max(row.transfer + removal, row.free) for row in load)
    for row in load:
        row.free = _known(begun.free, free) if begun else free


def _operation(order: Order, row: _Row) -> Operation:
    return Operation(
        order.id,
        order.recipe,
        row.step.stage,
        row.units,
        to_time(row.setup_start),
        to_time(row.start),
        to_time(row.end),
        to_time(row.transfer),
        to_time(row.free),
        row.step.name,
        row.step.support,
    )
