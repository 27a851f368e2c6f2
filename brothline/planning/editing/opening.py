"""The plan that a planner's question, or the first edit, starts from."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from brothline.formats.plant_log import PlantLog
from brothline.inputs.faults import first_few
from brothline.planning.editing.situation import (
    Situation,
    note,
    records_again,
    records_of,
    with_a_plan,
    with_saved_statuses,
)
from brothline.planning.given_plan import GivenPlan
from brothline.planning.replanning import replan_records, running_plant
from brothline.planning.solving import Solving, solve_problem
from brothline.planning.starting_plan import starting_plan
from brothline.planning.unplannable import with_the_rest
from brothline.plantmodel.in_progress.records import Records
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario, note_running_orders

_NAMES_SHOWN = 6

Solve = Callable[[Scenario, Records | None], PlanResult]


def solved_within(how: Solving, scenario: Scenario, records: Records | None) -> PlanResult:
    if records is not None:
        return replan_records(scenario, records, how)
    solve = partial(solve_problem, scenario, how=how)
    return with_the_rest(solve(scenario.problem), scenario.problem, solve)


def opened(
    scenario: Scenario, log: PlantLog | None, given: GivenPlan | None, solve: Solve
) -> Situation:
    """`solve` makes a plan if none is given."""
    if given is not None and log is not None and log is given.log:
        scenario = with_saved_statuses(scenario, given)
        records = records_again(scenario, log, given.plan)
    else:
        records = records_of(scenario, log, given.plan if given else None)
    if log is None:
        note_running_orders(scenario)
    running = records if log else None
    if given is None:
        # A plan that was remembered may be for a scenario that differs in what no plan depends on.
        result = replace(with_a_plan(solve(scenario, running)), scenario=scenario)
        return Situation(result, log, records)
    snapshot, stranded = running_plant(scenario, records, given.plan)
    lacking = [order.id for order in snapshot.orders if order.id not in given.plan.routes]
    was_partial = (
        given.solution is not None
        and given.solution.plan is not None
        and bool(given.solution.unplannable)
    )
    is_partial = given.plan.routes and (stranded or (lacking and log is None))
    if (was_partial or is_partial) and not given.breaches:
        old = PlanResult(scenario, "feasible", given.plan)
        amended = Situation(old, log, records).amended(scenario)
        if added := [order for order in lacking if order in amended.plan.routes]:
            note(f"these orders were fitted into the plan: {first_few(added, _NAMES_SHOWN)}.")
        return amended
    return Situation(starting_plan(scenario, given, running).result, log, records)
