"""The rules that a problem makes use of, in the words that messages use."""

import math

from brothline.plantmodel.plant import Plant
from brothline.plantmodel.problem import Problem

# This counts as a rule, so that a method made for that one shape of plant can refuse all others.
NOT_TWO_STAGES = "any plant but two stages with loads only at the second"
# The rules of a plant whose recipes are chains. A method takes only the rules that it lists.
CHAIN_RULES = frozenset(
    {
        "changeovers",
        "shared loads",
        "units that differ",
        "multi-unit steps",
        "crews",
        "downtime",
        "setup or removal",
        "blocking",
        "minimum waits",
        "wait limits",
        "skipped stages",
        "releases",
        "tardiness",
        "earliness",
        "makespan",
        "work in progress",
        "change penalty",
        NOT_TWO_STAGES,
    }
)
NETWORK_RULES = frozenset(
    {
        "recipes that are networks",
        "transfers that take time",
        "lags",
        "steps that continue others",
        "support steps",
        "connections",
    }
)
SHIFT_RULES = frozenset(
    {"calendars", "steps that pause", "clean or dirty holds", "attended changeovers"}
)
ORDER_RULES = frozenset({"pins", "orders that follow others", "late penalties"})
ALL_RULES = CHAIN_RULES | NETWORK_RULES | SHIFT_RULES | ORDER_RULES
TAKEN_BY_BELLANGER = frozenset({"shared loads", "makespan"})


def only(*rules: str) -> frozenset[str]:
    """What a method takes if it knows these rules, on a plant of any number of stages."""
    if unknown := set(rules) - ALL_RULES:
        raise ValueError(f"{sorted(unknown)} are not among the rules {sorted(ALL_RULES)}")
    return frozenset({*rules, NOT_TWO_STAGES})


def step_count(problem: Problem) -> int:
    """The number of steps of all orders together."""
    return sum(len(problem.plant.recipes[order.recipe]) for order in problem.orders)


def features(problem: Problem) -> set[str]:
    """The names of the rules that the problem uses."""
    plant = problem.plant
    routes = [plant.recipes[recipe] for recipe in {order.recipe for order in problem.orders}]
    steps = [step for route in routes for step in route]
    has_loads = [stage.capacity > 1 for stage in plant.stages.values()]
    changeover_rows = (row for table in plant.changeovers.values() for row in table.values())
    used = {
        "changeovers": any(any(row.values()) for row in changeover_rows),
        "shared loads": any(has_loads),
        "units that differ": _units_differ(problem),
        "multi-unit steps": any(step.units > 1 for step in steps),
        "crews": any(step.crew for step in steps),
        "downtime": bool(problem.downtime),
        "setup or removal": any(step.setup or step.removal for step in steps),
        "blocking": any(step.blocks and step.max_wait > 0 for step in steps),
        "minimum waits": any(step.min_wait for step in steps),
        "wait limits": any(math.isfinite(step.max_wait) for step in steps),
        "skipped stages": any(len(route) < len(plant.stages) for route in routes),
        "releases": any(order.release > 0 for order in problem.orders),
        "tardiness": problem.objective != "makespan",
        "earliness": problem.objective == "earliness_tardiness",
        "makespan": problem.objective == "makespan",
        "work in progress": bool(problem.now or problem.begun or problem.unit_ready),
        "change penalty": bool(problem.change_penalty),
        "calendars": bool(plant.calendars),
        "steps that pause": any(step.pauses and step.calendar for step in steps),
        "clean or dirty holds": plant.has_holds,
        "attended changeovers": bool(plant.changeover_calendars),
        "pins": any(order.pins for order in problem.orders),
        "orders that follow others": any(order.after for order in problem.orders),
        "late penalties": problem.objective != "makespan"
        and any(order.late_penalty for order in problem.orders),
        NOT_TWO_STAGES: len(has_loads) != 2 or has_loads[0],
    }
    used |= _network_rules(plant)
    return {name for name, present in used.items() if present}


def _units_differ(problem: Problem) -> bool:
    """Whether two units of a stage differ in their downtime, or in the time of some step."""
    plant = problem.plant
    downtimes = {
        unit: frozenset((d.start, d.end, d.every) for d in problem.downtime if d.unit == unit)
        for stage in plant.stages.values()
        for unit in stage.units
    }
    return any(
        len({(step.process.get(u), downtimes[u]) for u in plant.stages[step.stage].units}) > 1
        for route in plant.recipes.values()
        for step in route
    )


def _network_rules(plant: Plant) -> dict[str, bool]:
    """Every recipe counts, ordered or not, since any network rules out the kernels for chains."""
    if plant.is_flow_shop:
        return {}
    steps = [step for route in plant.recipes.values() for step in route]
    flows = [flow for step in steps for flow in step.flows]
    return {
        "recipes that are networks": not all(map(plant.is_chain, plant.recipes)),
        "transfers that take time": any(flow.offset or flow.duration != 0 for flow in flows),
        "lags": any(step.lags for step in steps),
        "steps that continue others": any(step.continues for step in steps),
        "support steps": any(step.support for step in steps),
        "connections": bool(plant.connections),
    }
