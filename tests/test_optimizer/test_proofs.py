"""`optimal` and `bound` are true whatever the numbers, and small plants get them."""

import math
from types import SimpleNamespace

import pytest
from ortools.sat.python import cp_model
from support.awkward import answers, awkward_plant, false_claims, with_awkward_prices
from support.drawn.random_networks import random_network
from support.drawn.random_plants import off_the_grid, random_plant
from support.paths import CASES
from support.small import line

import brothline as bl
from brothline.optimizer.cp import strategies
from brothline.optimizer.cp.solving import proven_bound
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.plantmodel.clock import TICKS_PER_UNIT


def case(name):
    return bl.load(CASES / name / "scenario.json")


@pytest.mark.parametrize("method", ["cp", "auto", "castro-milp"])
def test_thirds_and_long_decimals_give_the_true_optimum(method):
    scenario = case("false-optimum")
    assert bl.solve(scenario, method=method, work_limit=0.01).bound <= 40.9326
    solution = bl.solve(scenario, method=method, work_limit=5)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(40.932575))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 11, 17, 18, 19, 20, 24, 33, 40, 41])
def test_no_bound_of_any_method_is_above_any_plan(seed):
    scenario = awkward_plant(seed)
    found = answers(scenario, (0.01, 0.1))
    assert not false_claims(scenario, found)
    assert found["cp", 0.1].status == "optimal"


@pytest.mark.parametrize("method", ["cp", "milp", "gicquel-cpa", "castro-milp"])
@pytest.mark.parametrize("factor", [1e-9 / 3, 1e7 / 3])
def test_the_unit_of_the_weights_changes_no_answer(method, factor):
    orders = [("A", 14, 1), ("B", 15, 5), ("C", 26, 2), ("D", 25, 3)]
    scenario = line([{"id": n, "due": due, "weight": w * factor} for n, due, w in orders])
    solution = bl.solve(scenario, method=method, work_limit=5)
    # B and D are on time; C is 8 late, and A 30.
    assert (solution.status, solution.objective / factor) == ("optimal", pytest.approx(46))


def test_weights_too_far_apart_for_highs_get_no_bound_from_it():
    scenario = line([{"id": "A", "weight": 1e-6 / 3}, {"id": "B", "weight": 1e9}, "C"])
    for method in ("milp", "castro-milp"):
        assert bl.solve(scenario, method=method, work_limit=0.1).bound == 0


@pytest.mark.slow
def test_a_network_on_no_grid_that_has_no_plan_is_refuted():
    scenario = off_the_grid(random_network(255, orders=(2, 4)), 255)
    assert bl.solve(scenario, work_limit=0.1).status == "infeasible"


@pytest.mark.slow
def test_a_plant_on_which_cp_sats_cuts_would_end_the_process_is_solved():
    plant = random_plant(332, orders=(4, 8), stages=(2, 4))
    scenario = with_awkward_prices(off_the_grid(plant, 332), 332)
    for _, parameters in strategies.strategies(lower(scenario.problem), 1):
        assert parameters["cut_level"] == 0
    assert bl.solve(scenario, work_limit=5).status == "optimal"


@pytest.mark.parametrize(
    ("status", "bound", "proven"),
    [
        (cp_model.OPTIMAL, 9, 9),
        (cp_model.FEASIBLE, 4, 4),
        (cp_model.FEASIBLE, 9, -math.inf),
        (cp_model.UNKNOWN, 4, -math.inf),
        (cp_model.MODEL_INVALID, 4, -math.inf),
    ],
)
def test_a_bound_is_taken_only_from_a_state_that_proves_it(status, bound, proven):
    solver = SimpleNamespace(best_objective_bound=bound, objective_value=9)
    assert proven_bound(solver, status) == proven


def in_turn(instance, *starts):
    timetable = instance.empty_timetable()
    for row, start in enumerate(starts):
        timetable.starts[row] = start, start + 10
        timetable.ends[row] = start + 10, start + 14
    timetable.starts[:] *= TICKS_PER_UNIT
    timetable.ends[:] *= TICKS_PER_UNIT
    return timetable


@pytest.fixture
def at_20():
    """The heavy order goes second. First, it would cost 10."""
    incumbent = Incumbent(lower(line().problem), Budget())
    incumbent.offer(in_turn(incumbent.instance, 10, 0), "test")
    return incumbent


@pytest.mark.parametrize("bound", [21, math.inf])
def test_a_solver_that_rules_out_the_plan_in_hand_proves_nothing(at_20, bound):
    at_20.take_solver_bound(bound)
    assert (at_20.result().status, at_20.result().bound) == ("feasible", 0)


def test_a_plan_below_a_bound_withdraws_it_and_is_not_called_optimal(at_20):
    at_20.raise_bound(16)
    at_20.offer(in_turn(at_20.instance, 0, 10), "test")
    at_20.raise_bound(10)
    assert (at_20.result().status, at_20.result().bound) == ("feasible", 0)
    assert "above a plan of 10" in str(at_20.budget.failures[0])


def test_a_plan_with_overhold_cuts_off_no_plan_without(at_20):
    """Else a tree pruned by its cost would later pass for the proof of a dearer plan."""
    assert at_20.cutoff() < 20
    at_20.overhold = 1
    assert at_20.cutoff() == math.inf


def test_a_tiny_plant_is_proven_with_little_work():
    solution = bl.solve(case("tiny-plant-unproven"), work_limit=0.3)
    assert (solution.status, solution.objective) == ("optimal", 94)


@pytest.mark.slow
def test_a_study_of_a_small_plant_starts_from_its_optimum():
    study = bl.run(case("study-plans-worse-than-solve"), "static", 1, workers=1)
    assert (study.plan.status, study.kpis["objective"][0]) == ("optimal", 48)


def test_hindsight_of_a_small_plant_is_its_optimum():
    study = bl.run(case("tiny-plant-unproven"), "static", 1, workers=1, hindsight=True)
    assert study.hindsight[["status", "hindsight"]].values.tolist() == [["optimal", 94]]


@pytest.mark.parametrize("network", [False, True])
def test_a_replan_with_an_empty_window_claims_no_proof(network):
    orders = [{"id": "A", "release": 50, "due": 60}, {"id": "B", "release": 50, "due": 60}]
    more = {"filter": {"after": [{"step": "grow", "offset": 1}]}} if network else {}
    policy = bl.Policy("milp", every=10, horizon=5)
    replans = bl.run(line(orders, **more), policy, 1, workers=1).replans
    empty = replans[replans["window_batches"] == 0]
    assert set(empty["status"]) == {"feasible"}
    assert set(empty["scope"]) == {"plan"}
    assert empty["bound"].isna().all()


@pytest.mark.parametrize(
    ("platform", "release", "workers"),
    [("darwin", "9.15.6755", 1), ("darwin", "10.0.1", 1), ("linux", "9.15.6755", 8)],
)
def test_on_macos_cp_sat_gets_one_worker(platform, release, workers, monkeypatch):
    asked = []
    solve = cp_model.CpSolver.solve

    def recording(solver, *arguments):
        asked.append(solver.parameters.num_workers)
        return solve(solver, *arguments)

    monkeypatch.setattr(cp_model.CpSolver, "solve", recording)
    monkeypatch.setattr(strategies, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(strategies, "metadata", SimpleNamespace(version=lambda _: release))
    assert bl.solve(case("tiny-plant-unproven"), method="cp", threads=4).status == "optimal"
    assert set(asked) == {workers}
