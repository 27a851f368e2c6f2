"""The rules on whole orders: that they are complete, follow others, and keep their pins."""

import math
from collections.abc import Iterator

from brothline.plantmodel.checker.entry import TOLERANCE, Breach, Entry, differ, place_of
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Order, units_out
from brothline.plantmodel.problem import Problem


def coverage_breaches(problem: Problem, plan: Plan) -> Iterator[Breach]:
    for extra in sorted(plan.routes.keys() - {order.id for order in problem.orders}):
        yield Breach("orders", f"{extra} is planned, but is not an open order")
    for order in problem.orders:
        steps = problem.plant.recipes[order.recipe]
        route = plan.routes.get(order.id, ())
        wanted = [step.name for step in steps]
        found = [operation.step for operation in route]
        if wanted != found:
            has = ", ".join(found) or "no step"
            yield Breach("orders", f"{order.id} needs {', '.join(wanted)}, but has {has}")
            continue
        for step, operation in zip(steps, route, strict=True):
            if (operation.order, operation.recipe) != (order.id, order.recipe):
                yield Breach(
                    "orders", f"{place_of(operation)} should be {order.id}, {order.recipe}"
                )
            if operation.stage != step.stage:
                yield Breach("units", f"{place_of(operation)} takes units of {step.stage}")
            if not len(operation.units) == len(set(operation.units)) == step.units:
                yield Breach("units", f"{place_of(operation)} needs {step.units} distinct unit(s)")
            for unit in operation.units:
                if unit not in step.process:
                    yield Breach("units", f"{place_of(operation)} may not use {unit}")
            if not math.isfinite(sum(operation[4:])):
                yield Breach("times", f"{place_of(operation)} has a time that is not a number")


def after_breaches(plan: Plan, order: Order, route: list[Entry]) -> Iterator[Breach]:
    """A batch that has really started is past holding back."""
    if any(entry.started for entry in route):
        return
    first = min(entry.operation.start for entry in route)
    for other in order.after:
        if other in plan.routes and first < (done := plan.completion(other)) - TOLERANCE:
            cause = f"starts at {first:g}, before {other} is complete at {done:g}"
            yield Breach("after", f"{order.id} {cause}")


def pin_breaches(problem: Problem, order: Order, route: list[Entry]) -> Iterator[Breach]:
    """In a running plant a pin may have become impossible, which only a solver can tell."""
    by_name = {entry.step.name: entry for entry in route}
    for pin in order.pins:
        entry = by_name[pin.step]
        operation = entry.operation
        if pin.start is not None and not entry.started:
            is_postponed = problem.running and operation.start > pin.start
            if differ(operation.start, pin.start) and not is_postponed:
                yield Breach("pin", f"{place_of(operation)} is pinned to start at {pin.start:g}")
        if missing := set(pin.units) - set(operation.units):
            is_out = problem.running and missing <= units_out(problem.downtime, math.inf)
            # Units that the batch has taken can decide those of its other steps.
            is_led = bool(problem.plant.connections or entry.step.continues)
            if not (is_out or entry.begun or (is_led and order.id in problem.begun)):
                yield Breach("pin", f"{place_of(operation)} is pinned to {', '.join(pin.units)}")
