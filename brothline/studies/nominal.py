"""The plan that every policy starts from, and the time at which a run gives up."""

from collections import OrderedDict

from brothline.scenario import Scenario
from brothline.solving import Solution, solve
from plantmodel.clock import MAX_TIME
from plantmodel.disruptions import Breakdown, CrewShortage, Delay, RushOrder
from plantmodel.errors import NoPlanError
from plantmodel.plan import Plan

_recent: OrderedDict[str, Solution] = OrderedDict()  # sweeps mostly ask for the same plan again


def nominal_solution(scenario: Scenario) -> Solution:
    """Limited by work and not by the clock, so that it is the same on every machine."""
    key = repr((scenario.problem, scenario.period))
    if key not in _recent:
        count = len(scenario.orders)
        solution = solve(scenario, work_limit=max(0.1, min(10 + count / 100, count**2 / 60)))
        if solution.interrupted:
            raise KeyboardInterrupt
        if solution.plan is None:
            raise NoPlanError(
                f"{scenario.name}: there is no plan to start from. {solution.explanation}"
            )
        _recent[key] = solution
        if len(_recent) > 8:
            _recent.popitem(last=False)
    return _recent[key]


def default_cutoff(scenario: Scenario, plan: Plan) -> float:
    """After the last scripted event, ten times all the work that the plant is known to have."""
    work = max((operation.free for operation in plan), default=0.0)
    work += 2 * sum(failures.mttr for failures in scenario.uncertainty.failures)
    cycle = max((downtime.every or 0.0 for downtime in scenario.plant.downtime), default=0.0)
    last = 0.0
    for event in scenario.disruptions:
        if isinstance(event, Delay):
            work += event.by
        elif isinstance(event, RushOrder):
            order = event.order
            work += scenario.plant.lead_time(order.recipe) + cycle
            last = max(last, event.at, order.release, (order.due or 0.0) * (order.early_weight > 0))
        elif isinstance(event, Breakdown | CrewShortage):
            last = max(last, event.at + event.duration)
    return min(10 * MAX_TIME, last + 10 * (work + cycle))
