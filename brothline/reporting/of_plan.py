"""The report of one plan."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from brothline.changes import changes_of
from brothline.phrasing import CHANGE_HEADER, change_cells, figure, moment, plan_finding
from brothline.pictures.gantt import plan_gantt
from brothline.reporting.page import Grid, Section, write_page
from brothline.reporting.reasons import reasons
from brothline.scenario import Scenario
from plantmodel.plan import ON_TIME, Plan
from plantmodel.plant import Order

if TYPE_CHECKING:
    from brothline.solution import Solution

_MOST_ROWS = 50


def write_plan_report(solution: "Solution", path: Path) -> Path:
    scenario, plan = solution.scenario, solution.plan or Plan()
    sections = [
        _late_orders(scenario, plan),
        _bottleneck(scenario, plan),
        Section("The plan", charts=[plan_gantt(solution)]),
    ]
    if solution.previous is not None:
        sections.append(_changes(solution))
    return write_page(
        path,
        scenario.name,
        plan_finding(solution),
        _overhold(scenario, plan, solution.now),
        sections,
    )


def _overhold(scenario: Scenario, plan: Plan, now: float) -> list[str]:
    notes = []
    for route in plan.routes.values():
        for operation, following in pairwise(route):
            limit = scenario.plant.step(operation.recipe, operation.stage).max_wait
            if (over := following.start - operation.end - limit) > 1e-6 and following.start >= now:
                spoil_after = scenario.plant.stages[operation.stage].spoil_after
                spoils = " It may spoil." if over > spoil_after else ""
                notes.append(
                    f"{operation.order} has to wait {figure(over)} {scenario.time_unit} past its "
                    f"limit after {operation.stage}.{spoils}"
                )
    return notes


def _causes(scenario: Scenario, plan: Plan, order: Order) -> list[tuple[str, str | None, float]]:
    route, steps = plan.routes[order.id], scenario.plant.recipes[order.recipe]
    launch = min(route[0].start, max(order.release, steps[0].setup))
    earliest = launch + scenario.plant.lead_time(order.recipe)
    causes: list[tuple[str, str | None, float]] = [
        ("due date", None, earliest - (order.due or 0.0)),
        ("queue", None, route[0].start - launch),
    ]
    causes += [
        ("ran long", op.stage, op.end - op.start - step.shortest_process)
        for op, step in zip(route, steps, strict=True)
    ]
    causes += [
        ("waited", b.stage, b.start - a.end - step.min_wait)
        for (a, b), step in zip(pairwise(route), steps, strict=False)
    ]
    return causes


def _late_orders(scenario: Scenario, plan: Plan) -> Section:
    orders = [order for order in scenario.orders if order.id in plan.routes]
    unit = scenario.time_unit
    late = [
        (order, time)
        for order in orders
        if (time := order.tardiness(plan.completion(order.id))) > ON_TIME
    ]
    late.sort(key=lambda entry: -entry[0].weight * entry[1])
    rows = [
        (
            o.id,
            o.recipe,
            moment(scenario, o.due),
            moment(scenario, plan.completion(o.id)),
            figure(time),
            reasons(_causes(scenario, plan, o), unit),
        )
        for o, time in late[:_MOST_ROWS]
    ]
    some = f"The {_MOST_ROWS} costliest of {len(late)} late orders. " * (len(late) > _MOST_ROWS)
    text = (
        f"{some}{'' if late else 'No order is late. '}This is with recipe times; a run shows the "
        "risk when batches vary."
    )
    return Section(
        "Orders at risk",
        text,
        Grid(["order", "recipe", "due", "done", f"late ({unit})", "why"], rows, range(2, 5)),
    )


def _bottleneck(scenario: Scenario, plan: Plan) -> Section:
    taken: dict[str, float] = defaultdict(float)
    blocked: dict[str, float] = defaultdict(float)
    loads = {(op.units, op.start): op for op in sorted(plan, key=lambda op: op.transfer)}
    for op in loads.values():
        taken[op.stage] += len(op.units) * (op.free - op.setup_start)
        blocked[op.stage] += len(op.units) * (op.transfer - op.end)
    span = max((op.free for op in plan), default=0.0) or 1.0
    shares = {
        name: (taken[name] / len(s.units) / span, blocked[name] / len(s.units) / span)
        for name, s in scenario.plant.stages.items()
    }
    return bottleneck_section(shares)


def bottleneck_section(shares: dict[str, tuple[float, float]]) -> Section:
    """`shares` holds, by stage, the shares of time that its units are taken, and waiting."""
    stage = max(shares, key=lambda name: shares[name][0] - shares[name][1])
    text = (
        f"The busiest stage is {stage}: its units are taken {shares[stage][0]:.0%} of the time. "
        "Waiting on another stage is not counted as being busy."
    )
    rows = [(name, f"{taken:.0%}", f"{waiting:.0%}") for name, (taken, waiting) in shares.items()]
    return Section(
        "The bottleneck", text, Grid(["stage", "taken", "of which waiting"], rows, range(1, 3))
    )


def _changes(solution: "Solution") -> Section:
    changes = changes_of(solution)
    rows = [change_cells(solution.scenario, change) for change in changes[:_MOST_ROWS]]
    text = f"{len(changes)} steps differ from the old plan."
    if len(changes) > _MOST_ROWS:
        text += " The first are shown; changes.csv has all."
    return Section("What changed", text, Grid(CHANGE_HEADER, rows, range(4, 6)))
