"""A plan without the orders that a unit's end rules out, so that the planner can go on editing.

A replan refuses if no order at all can be made, or if the orders do not all fit before a unit
stops until further notice. To the board such a stop is a fact, which it must take.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from brothline.planning.replanning import without_orders
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.out_of_service import (
    cycle_for,
    held_up_by,
    until_further_notice,
)
from brothline.plantmodel.in_progress.records import Records
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import units_out
from brothline.plantmodel.problem import Problem
from brothline.scenario.scenario import Scenario


def too_late(scenario: Scenario, problem: Problem, old: Plan) -> dict[str, str]:
    """The orders that need a unit which the old plan does not give them before it stops for good.

    Each has its cause. Another choice of orders might fit too: the old plan's order is kept.
    """
    downtime = sorted(scenario.plant.downtime, key=lambda outage: outage.start, reverse=True)
    stops = {unit: own.start for own in downtime for unit in units_out([own], math.inf)}
    causes = {}
    for order in problem.orders:
        planned = {op.step: op for op in old.routes.get(order.id, ())}
        for step in problem.plant.recipes[order.recipe]:
            if len(step.process.keys() - stops) >= step.units:
                continue
            op = planned.get(step.name)
            for unit in (unit for unit in (op.units if op else step.process) if unit in stops):
                if op is None or op.free > max(stops[unit], problem.now) + TOLERANCE:
                    causes[order.id] = (
                        f"Order {order.id} is left out: at {step.name} it needs {unit}, which is "
                        f"down from {scenario.calendar.spoken(stops[unit])} until further notice. "
                        "No plan was found that fits all orders in before then."
                    )
    return causes | held_up_by(causes, problem.orders)


def without(
    scenario: Scenario, records: Records, unmade: Mapping[str, str]
) -> tuple[Scenario, Records]:
    """Copies to plan with. A batch that is left out keeps the units that it is in."""
    cycle = cycle_for(
        (own.every for own in scenario.plant.downtime), scenario.calendar.duration("7 d")
    )
    progress = records.applied_to(scenario.snapshot).progress
    held = {
        unit
        for order in unmade
        for seen in progress.get(order, ())
        if seen.start is not None and seen.transfer is None
        for unit in seen.units
    }
    rest, records = without_orders(scenario, records, unmade)
    held -= units_out(records.outages, records.now)
    outages = tuple(until_further_notice(unit, records.now, cycle) for unit in sorted(held))
    return rest, replace(records, outages=records.outages + outages)
