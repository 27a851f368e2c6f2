"""The plan that every policy starts from."""

from collections import OrderedDict

from brothline.planning.replanning import replan_records
from brothline.planning.solving import Solving, solve_problem
from brothline.plantmodel.errors import NoPlanError
from brothline.plantmodel.in_progress.records import Records
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

# A proof ends the work, so most small plants use a fraction of the least.
_LEAST_WORK = 5.0
_MOST_WORK = 50.0
_PAIRS_PER_WORK = 60
_LARGE_PLANT_WORK = 10
_ORDERS_PER_WORK = 100
_MOST_REMEMBERED = 8
_recent: OrderedDict[str, PlanResult] = OrderedDict()  # sweeps mostly ask for the same plan again


def nominal_solution(scenario: Scenario, records: Records | None = None) -> PlanResult:
    """Limited by work and not by the clock, so that it is the same on every machine."""
    key = repr((scenario.problem, scenario.period, records, records and scenario.uncertainty))
    if key in _recent:
        return _recent[key]
    how = Solving(work_limit=_work_for(len(scenario.orders)), threads=1)
    if records is None:
        result = solve_problem(scenario, scenario.problem, how)
    else:
        result = replan_records(scenario, records, how)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.plan is None:
        raise NoPlanError(f"{scenario.name}: there is no plan to start from. {result.explanation}")
    _recent[key] = result
    if len(_recent) > _MOST_REMEMBERED:
        _recent.popitem(last=False)
    return result


def _work_for(orders: int) -> float:
    """It grows with the pairs of orders, up to about 25 orders, and slowly from there."""
    for_pairs = orders**2 / _PAIRS_PER_WORK
    for_large_plant = _LARGE_PLANT_WORK + orders / _ORDERS_PER_WORK
    return max(_LEAST_WORK, min(_MOST_WORK, for_pairs, for_large_plant))
