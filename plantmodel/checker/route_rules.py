"""The rules within one batch: its links, and the work that has begun."""

import math
from collections.abc import Iterator

from brothline.plantmodel.checker.entry import TOLERANCE, Breach, Entry, differ, place_of
from brothline.plantmodel.plan import TIME_COLUMNS, Operation
from brothline.plantmodel.plant import Order
from brothline.plantmodel.problem import Begun, Problem
from brothline.plantmodel.recipe import Flow, Lag, Step


def route_breaches(problem: Problem, order: Order, route: list[Entry]) -> Iterator[Breach]:
    by_name = {entry.step.name: entry for entry in route}
    soft = problem.started(order.id)  # its limits on waits may now be exceeded
    if not problem.launched(order.id):
        first = min([e.operation.start for e in route if not e.started], default=math.inf)
        if first < order.release - TOLERANCE:
            yield Breach("release", f"{order.id} starts at {first:g}, before {order.release:g}")
    emptied = {name: entry.operation.end for name, entry in by_name.items()}
    for entry in route:
        operation, step, begun = entry
        if begun is not None:
            yield from _frozen(problem, operation, step, begun)
        elif operation.setup_start < problem.now - TOLERANCE:
            yield Breach("setup", f"{place_of(operation)} is set up before time {problem.now:g}")
        for number, flow in enumerate(step.flows):
            begins, over = _flow_times(entry, number, flow)
            if begins is not None:
                yield from _wait(by_name[flow.source], entry, flow, begins, soft)
            if over is not None and flow.holds:
                emptied[flow.source] = max(emptied[flow.source], over)
            if begins is not None and problem.plant.connections:
                yield from _pipes(problem, by_name[flow.source], entry)
        for lag in step.lags if step.lags and not entry.started else ():
            yield from _lag(by_name[lag.source], entry, lag, soft)
        if step.continues is not None and not entry.started:
            yield from _continuation(by_name[step.continues], entry)
    for operation, step, begun in route:
        leaves = max(emptied[step.name], begun.drained) if begun else emptied[step.name]
        if differ(operation.transfer, leaves) and (begun is None or begun.transfer is None):
            yield Breach("transfer", f"{place_of(operation)}: transfer should be {leaves:g}")


def _flow_times(taker: Entry, number: int, flow: Flow) -> tuple[float | None, float | None]:
    """When the flow begins, and when it is over; None for what the plan has no say in."""
    operation, _, begun = taker
    if begun is None or begun.end is None:
        begins = operation.start + flow.offset
        return begins, operation.end if flow.duration is None else begins + flow.duration
    due = dict(begun.awaits).get(number)
    over = dict(begun.drains).get(number)
    pause = operation.end - begun.end
    return None if due is None else due + pause, None if over is None else over + pause


def _wait(source: Entry, taker: Entry, flow: Flow, begins: float, soft: bool) -> Iterator[Breach]:
    wait = begins - source.operation.end
    if not flow.min_wait - TOLERANCE <= wait <= (math.inf if soft else flow.max_wait) + TOLERANCE:
        # Where a step is known by its stage, the next one goes without saying.
        whom = "" if taker.step.name == taker.step.stage else f" for {taker.step.name}"
        allowed = f"allowed {flow.min_wait:g} to {flow.max_wait:g}"
        yield Breach("wait", f"{place_of(source.operation)} waits {wait:g}{whom}, {allowed}")


def _pipes(problem: Problem, source: Entry, taker: Entry) -> Iterator[Breach]:
    if source.begun and taker.begun:
        return
    for unit in source.operation.units:
        if unpiped := set(taker.operation.units) - problem.plant.pipes(unit, taker.step.stage):
            cause = f"{unit} is not connected to {', '.join(sorted(unpiped))}"
            yield Breach("connection", f"{place_of(taker.operation)}: {cause}")


def _lag(source: Entry, entry: Entry, lag: Lag, soft: bool) -> Iterator[Breach]:
    moment = "start" if lag.from_start else "end"
    gap = entry.operation.start - getattr(source.operation, moment)
    most = math.inf if soft and (source.started or not lag.ties) else lag.most
    if not lag.least - TOLERANCE <= gap <= most + TOLERANCE:
        found = f"starts {gap:g} after the {moment} of {lag.source}"
        allowed = f"allowed {lag.least:g} to {lag.most:g}"
        yield Breach("lag", f"{place_of(entry.operation)} {found}, {allowed}")


def _continuation(source: Entry, entry: Entry) -> Iterator[Breach]:
    place = place_of(entry.operation)
    before = source.operation
    if entry.begun is None and set(entry.operation.units) != set(before.units):
        yield Breach("continues", f"{place} must keep {', '.join(before.units)}")
    if entry.operation.start < before.end - TOLERANCE:
        yield Breach("continues", f"{place} starts before {before.step} ends")


def _frozen(problem: Problem, operation: Operation, step: Step, begun: Begun) -> Iterator[Breach]:
    if set(operation.units) != set(begun.units):
        yield Breach("frozen", f"{place_of(operation)} has begun on {', '.join(begun.units)}")
    for name in TIME_COLUMNS:
        settled = getattr(begun, name)
        if name == "end" and begun.awaits and operation.end > settled:
            continue  # it pauses for a flow
        if settled is not None and differ(getattr(operation, name), settled):
            yield Breach("frozen", f"{place_of(operation)}: {name} is settled at {settled:g}")
    if begun.start is None:
        repaired = (problem.unit_ready.get(unit, 0.0) for unit in begun.units)
        ready = max(problem.now, begun.ready, *repaired)
        if operation.start < ready - TOLERANCE:
            yield Breach("frozen", f"{place_of(operation)} cannot start before {ready:g}")
        elif begun.prompt and differ(operation.start, ready):
            yield Breach("setup", f"{place_of(operation)} is set up to start at {ready:g}")
        elif step.clean_hold is not None and step.setup:
            lapses = begun.ready + step.clean_hold
            if operation.start > lapses + TOLERANCE:
                cause = f"its clean hold ends at {lapses:g}, so it needs a new setup"
                yield Breach("setup", f"{place_of(operation)}: {cause}")
