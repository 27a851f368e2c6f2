"""The CP model by itself, with no plan from the search to fall back on."""

import math

import pytest
from ortools.sat.python import cp_model
from support.small import line

import brothline as bl
from brothline.optimizer.cp.model import build_model
from brothline.optimizer.cp.objective import Objective
from brothline.optimizer.cp.solving import any_timetable, new_solver
from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.lowering import lower
from brothline.plantmodel.checker import check
from brothline.plantmodel.clock import to_ticks


def solve(scenario, deadline=100):
    """The bound, and the plan, which has been checked."""
    instance = lower(scenario.problem)
    model = build_model(instance, [to_ticks(deadline)] * len(instance.batches))
    objective = Objective(model, ceiling=math.inf)
    solver = new_solver(model, {})
    if solver.solve(model.cp) == cp_model.INFEASIBLE:
        return math.inf, None
    plan = to_plan(instance, model.timetable(solver.value))
    assert check(scenario.problem, plan) == []
    return objective.least_cost(solver.best_objective_bound), plan


def one_unit(steps, stage=None, **more):
    return bl.Scenario(
        {
            "objective": "makespan",
            "stages": [{"name": "s", "units": 1, **(stage or {})}],
            "recipes": {name: {"s": step} for name, step in steps.items()},
            "orders": [{"id": name, "recipe": name} for name in steps],
            **more,
        }
    )


def test_a_changeover_depends_only_on_the_batch_just_before():
    changeovers = {"s": {"A": {"B": 1, "C": 9}, "B": {"A": 9}, "C": {"A": 9, "B": 9}}}
    bound, plan = solve(one_unit({name: {"process": 1} for name in "ABC"}, changeovers=changeovers))
    assert bound == 4
    assert [plan.completion(name) for name in "ABC"] == [1, 3, 4]


@pytest.mark.parametrize(("longest", "makespan"), [(5, 5), (4, 8)])
def test_batches_share_a_load_only_if_one_time_suits_both(longest, makespan):
    steps = {"A": {"process": 3, "process_max": longest}, "B": {"process": 5}}
    assert solve(one_unit(steps, {"capacity": 2}))[0] == makespan


@pytest.mark.parametrize(("deadline", "makespan"), [(9, 9), (8, math.inf)])
def test_a_step_keeps_clear_of_downtime_and_within_its_deadline(deadline, makespan):
    scenario = one_unit({"A": {"process": 3}}, downtime=[{"unit": "s-1", "start": 2, "end": 6}])
    assert solve(scenario, deadline)[0] == makespan


@pytest.mark.parametrize("weight", [2, 1 / 3, math.pi * 1e-6])
def test_the_bound_meets_the_cost_whether_or_not_prices_are_round(weight):
    orders = [{"id": "A", "recipe": "A", "due": 1.5, "weight": weight}]
    bound, _ = solve(one_unit({"A": {"process": 4}}, objective="tardiness", orders=orders))
    assert bound == pytest.approx(2.5 * weight, rel=1e-9)


def test_any_timetable_starts_each_batch_as_early_as_it_can():
    instance = lower(line("AB").problem)
    timetable, _ = any_timetable(instance, work=1)
    plan = to_plan(instance, timetable)
    assert sorted(plan.completion(name) for name in "AB") == [14, 24]


def test_a_solve_that_is_limited_by_work_alone_cannot_stall_for_good():
    """On a fine grid, CP-SAT can go on for hours without counting any work."""
    model = build_model(lower(line("A").problem), [to_ticks(100)])
    assert 10 <= new_solver(model, {}, work=2.0).parameters.max_time_in_seconds <= 60
    assert new_solver(model, {}, work=2.0, seconds=1.0).parameters.max_time_in_seconds == 1.0
    assert new_solver(model, {}, seconds=500.0).parameters.max_time_in_seconds == 500.0
