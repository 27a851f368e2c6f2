"""Numbers and findings in plain words, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from brothline.plantmodel.plan import Plan
    from brothline.results.changes import Change
    from brothline.results.plan_result import PlanResult
    from brothline.scenario.scenario import Scenario

_MOST_UNPLANNABLE = 10  # orders that are named
_MOST_LIMITS = 10  # broken ones that are named
OBJECTIVES = {
    "tardiness": "weighted tardiness",
    "earliness_tardiness": "weighted earliness and tardiness",
    "makespan": "makespan",
}
_PRICED = {
    "lost_batch": "each lost batch",
    "overhold": "each {unit} of overhold",
    "overtime": "each {unit} of overtime",
    "change": "each {unit} by which a launch is moved",
}


def figure(value: float | None) -> str:
    """About three significant digits, for estimates."""
    if value is None or math.isnan(value):
        return "-"
    digits = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2
    text = f"{value:,.{digits}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


def exact(value: float) -> str:
    return f"{round(value, 4):,.10g}"


def moment(scenario: "Scenario", time: float | None) -> str:
    if time is None or math.isnan(time):
        return "-"
    return (
        f"{scenario.calendar.date_of(time):%Y-%m-%d %H:%M}"
        if scenario.start
        else exact(round(time, 2))
    )


def cost_name(scenario: "Scenario") -> str:
    from brothline.results.orders import has_penalties

    return "cost" if has_penalties(scenario) else OBJECTIVES[scenario.objective]


def run_cost_name(scenario: "Scenario") -> str:
    """A run also pays the prices, which a plan at recipe times does not."""
    return "cost" if scenario.costs else cost_name(scenario)


def cost_meaning(scenario: "Scenario") -> str:
    from brothline.results.orders import has_penalties

    unit = scenario.time_unit
    penalties = " plus late penalties," if has_penalties(scenario) else ""
    prices = [
        f"{exact(price)} for {what.format(unit=unit)}"
        for name, what in _PRICED.items()
        if (price := getattr(scenario.costs, name))
    ]
    more = f", plus {listed(prices)}" if prices else ""
    return f"Cost is {OBJECTIVES[scenario.objective]}{penalties} in {unit}{more}."


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def plan_finding(solution: "PlanResult") -> str:
    from brothline.results.orders import planned_orders

    if solution.plan is None or solution.objective is None:
        opening = "There is no plan." if solution.status == "infeasible" else "No plan was found."
        return f"{opening} {solution.explanation}"
    orders = planned_orders(solution)
    late = sum(order.is_late for order in orders)
    cost = _plan_cost(solution.scenario, solution.plan, solution.objective)
    is_robust = solution.nominal_plan is not None
    subject = "For recipe times, it is" if is_robust else "It is"
    proof = f"{subject} proven optimal."
    if solution.status != "optimal":
        proof = f"{subject} not proven optimal"
        bound = math.floor(round((solution.bound or 0.0) * 1e4, 3)) / 1e4  # never rounded up
        proof += f": no plan can be below {exact(bound)}." if bound else "."
    lateness = (
        f", with {late} of {len(orders)} orders late"
        if any(order.last.due is not None for order in orders)
        else ""
    )
    if is_robust:
        return f"{_estimates(solution)} At recipe times the plan has a {cost}{lateness}. {proof}"
    return f"The plan has a {cost}{lateness}. {proof}"


def _estimates(solution: "PlanResult") -> str:
    """What simulating a robust plan has shown."""
    if solution.expected_cost is None:
        return solution.no_interval or ""
    scenario = solution.scenario

    def shown(name: str, sign: int = 1) -> str:
        mean, low, high = (getattr(solution, name + end) for end in ("", "_low", "_high"))
        text = f"{figure(sign * mean)} {scenario.time_unit}"
        if low is None:
            return text
        return (
            f"{text} (95% interval {' to '.join(map(figure, sorted([sign * low, sign * high])))})"
        )

    own = f"The plan has an expected {run_cost_name(scenario)} of {shown('expected_cost')}"
    nominal = f"against {shown('nominal_expected_cost')} for the best plan for recipe times"
    if solution.plan == solution.nominal_plan:
        verdict = f"{own}. It is the best plan for recipe times, as none was found to do better."
    elif solution.saving_low is not None and solution.saving_low > 0:
        verdict = f"{own}, {nominal}: a saving of {shown('saving')}."
    elif solution.saving_high is not None and solution.saving_high < 0:
        verdict = (
            f"{own}, {nominal}. That one is clearly cheaper, by {shown('saving', -1)}: plan "
            "without --robust to get it."
        )
    else:
        verdict = f"{own}, {nominal}. The saving, {shown('saving')}, may be luck."
    basis = f"That is over {solution.replications} simulated runs under right_shift."
    meaning = cost_meaning(scenario) if scenario.costs else ""
    return " ".join(filter(None, [verdict, basis, solution.no_interval, meaning]))


def _plan_cost(scenario: "Scenario", plan: "Plan", objective: float) -> str:
    from brothline.plantmodel.costs import penalties_by_batch
    from brothline.results.orders import has_penalties

    cost = f"{cost_name(scenario)} of {exact(objective)} {scenario.time_unit}"
    if not has_penalties(scenario) or not objective:
        return cost
    batches = (batch for batch in scenario.orders if batch.id in plan.routes)
    penalties = sum(penalties_by_batch((own, plan.completion(own.id)) for own in batches).values())
    rest = f"{exact(max(0.0, objective - penalties))} of {OBJECTIVES[scenario.objective]}"
    return f"{cost} ({rest} and {exact(penalties)} in late penalties)"


def unplannable_lines(solution: "PlanResult") -> list[str]:
    """The first of the orders that cannot be made, with their causes."""
    lines = list(solution.unplannable.values())
    if len(lines) > _MOST_UNPLANNABLE:
        lines[_MOST_UNPLANNABLE:] = [f"Nor can {len(lines) - _MOST_UNPLANNABLE} more orders."]
    return lines


def limit_lines(sentences: Sequence[str]) -> list[str]:
    """The gravest of a plan's broken limits, for a place that has no room for all."""
    if len(sentences) <= _MOST_LIMITS:
        return list(sentences)
    more = len(sentences) - _MOST_LIMITS
    return [*sentences[:_MOST_LIMITS], f"The plan goes past {more} more limit(s)."]


CHANGE_HEADER = ["order", "step", "change", "unit", "old start", "new start"]


def change_cells(scenario: "Scenario", change: "Change") -> list[str]:
    units = " to ".join(dict.fromkeys(filter(None, (change.old_unit, change.new_unit))))
    starts = (moment(scenario, time) for time in (change.old_start, change.new_start))
    return [change.order, change.step, change.change, units, *starts]


TOO_FEW = "too few to tell"
