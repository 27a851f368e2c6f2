"""Why a batch is late in a plan: parts that add up to its tardiness."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from brothline.results.closed_hours import Visit, closed_wait
from brothline.results.orders import split_orders
from brothline.scenario.scenario import Scenario
from plantmodel.analysis.critical_path import deciding_path, earliest_completion
from plantmodel.checker import TOLERANCE
from plantmodel.plan import Operation, Plan
from plantmodel.plant import Order, Plant


class Cause(NamedTuple):
    cause: str
    where: str | None
    time: float


def plan_causes(scenario: Scenario, plan: Plan, order: Order, now: float = 0.0) -> list[Cause]:
    """`now` is the time of a replan."""
    route = plan.routes[order.id]
    steps = scenario.plant.recipes[order.recipe]
    earliest = earliest_completion(steps, route, order.release)
    launch = plan.launch(order.id)
    path = deciding_path(steps, [op.start for op in route], [op.end for op in route])
    visits = [(steps[index], route[index]) for index, _ in path]
    causes = [Cause("due date", None, earliest - (order.due or 0.0))]
    causes += _before_launch(scenario, plan, order, visits, earliest - steps.lead_time, now)
    behind = 0.0  # a batch that is launched with it and has the plant to itself
    for place, (index, to_its_end) in enumerate(path):
        step, op = visits[place]
        delay = op.start - launch - max(0.0, steps.heads[index])
        causes += _wait(scenario.plant, order, visits[place:], delay - behind)
        behind = delay
        if to_its_end:
            overrun = op.end - op.start - step.shortest_process
            working = step.on(op.units).working(op.start, op.end)
            paused = op.end - op.start - sum(b - a for a, b in working)
            causes.append(Cause("closed", None, paused))
            causes.append(Cause("ran long", step.name, overrun - paused))
            behind += overrun
    rest = plan.completion(order.id) - launch - steps.lead_time - behind
    return [*causes, Cause("queue", None, rest)]


def _before_launch(
    scenario: Scenario, plan: Plan, order: Order, path: Sequence[Visit], since: float, now: float
) -> Iterator[Cause]:
    """From `since`, the earliest launch in an empty plant, each hold-up takes its stretch."""
    launch = plan.launch(order.id)
    steps = scenario.plant.recipes[order.recipe]
    holds: list[tuple[str, str | None, float]] = [("not begun", None, now)] if launch >= now else []
    if others := [other for other in order.after if other in plan.routes]:
        last = max(others, key=plan.completion)
        holds.append(("after", split_orders(scenario).get(last, last), plan.completion(last)))
    for step, head, op in zip(steps, steps.heads, plan.routes[order.id], strict=True):
        if _starts_at_pin(order, op):
            holds.append(("pinned", step.name, op.end if step.support else op.start - head))
    for cause, where, until in holds:
        stretch = max(0.0, min(until, launch) - since)
        yield Cause(cause, where, stretch)
        since += stretch
    for part in _wait(scenario.plant, order, path, launch - since):
        yield Cause("queue", None, part.time) if part.cause == "waited" else part


def _wait(plant: Plant, order: Order, path: Sequence[Visit], waited: float) -> list[Cause]:
    """Of the first step of the path. A pinned start further on leaves nothing to gain before it."""
    step = path[0][0]
    if pinned := [op.step for _, op in path if _starts_at_pin(order, op)]:
        return [Cause("pinned", pinned[0], waited)]
    closed = closed_wait(plant, path, waited)
    pins = (pin for pin in order.pins if pin.step == step.name)
    units = [unit for pin in pins for unit in pin.units if unit in path[0][1].units]
    cause = ("pinned unit", " and ".join(units)) if units else ("waited", step.name)
    return [Cause("closed", None, closed), Cause(*cause, waited - closed)]


def _starts_at_pin(order: Order, op: Operation) -> bool:
    starts = (pin.start for pin in order.pins if pin.step == op.step and pin.start is not None)
    return any(abs(start - op.start) <= TOLERANCE for start in starts)


def with_pins(causes: list[Cause], planned: list[Cause], replications: int) -> list[Cause]:
    """A batch's causes, summed over so many replications, with the part of its pins in the plan.

    A run counts the wait for a pin of its first plan as queue, or as closed hours.
    """
    causes = list(causes)
    for pin in (part for part in planned if part.cause in ("pinned", "pinned unit")):
        left = pin.time * replications
        for kind in ("queue", "closed") if pin.cause == "pinned" else ("queue",):
            has = sum(part.time for part in causes if part.cause == kind)
            if (moved := min(left, has)) > 0:
                causes += Cause(kind, None, -moved), pin._replace(time=moved)
                left -= moved
    return causes
