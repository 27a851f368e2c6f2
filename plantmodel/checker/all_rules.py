"""One pass over a plan, with every rule."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from brothline.plantmodel.checker.entry import Breach, Entry, differ
from brothline.plantmodel.checker.order_rules import after_breaches, coverage_breaches, pin_breaches
from brothline.plantmodel.checker.route_rules import route_breaches
from brothline.plantmodel.checker.shift_rules import calendar_breaches, crew_breaches
from brothline.plantmodel.checker.unit_rules import unit_breaches
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem


def breaches(
    problem: Problem, plan: Plan, is_whole: Callable[[Entry], bool] | None = None
) -> Iterator[Breach]:
    """For a part of a longer plan, `is_whole` says whether all of an entry's load is in it."""
    if incomplete := list(coverage_breaches(problem, plan)):
        yield from incomplete
        return
    if repeated := _repeated_setups(problem, plan):
        problem = problem.without_setups(repeated)
    entries: list[Entry] = []
    for order in problem.orders:
        begun = problem.begun.get(order.id, {})
        steps = problem.plant.recipes[order.recipe]
        route = [
            Entry(operation, step.on(operation.units), begun.get(step.name))
            for operation, step in zip(plan.routes[order.id], steps, strict=True)
        ]
        yield from route_breaches(problem, order, route)
        if order.after:
            yield from after_breaches(plan, order, route)
        if order.pins:
            yield from pin_breaches(problem, order, route)
        entries += route
    on_unit: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.step.calendar is not None:
            yield from calendar_breaches(problem.plant, entry, entry.step.calendar)
        if entry.begun is None or entry.begun.transfer is None:
            for unit in entry.operation.units:
                on_unit[unit].append(entry)
    for unit, uses in on_unit.items():
        yield from unit_breaches(problem, unit, uses, is_whole)
    for crew in problem.plant.crews:
        yield from crew_breaches(problem, crew, entries)


def _repeated_setups(problem: Problem, plan: Plan) -> list[tuple[str, str]]:
    """The steps that are set up, and that the plan sets up anew lest their clean hold lapse."""
    return [
        (order, operation.step)
        for order, own in problem.begun.items()
        for operation in plan.routes.get(order, ())
        if (begun := own.get(operation.step)) is not None and begun.start is None
        if differ(operation.setup_start, begun.setup_start)
        if problem.plant.step(operation.recipe, operation.step).clean_hold is not None
    ]
