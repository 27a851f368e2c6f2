"""Robust plans. Most tests hand the search a plan to return, so that each figure is known."""

import json
import math
from pathlib import Path

import pytest

import brothline as bl
from brothline.optimizer.replan import robust as search
from brothline.results.evidence import Evidence
from brothline.studies import robust_estimate

QUICK = {"work_limit": 1, "robust": True}


def plant(factors=(0.5, 1.5), **more):
    """At recipe times, E then S is on time. If E takes 15, that costs 4 + 50, and S first 6."""
    spread = {
        "stage": "s",
        "recipe": "erratic",
        "distribution": "empirical",
        "factors": list(factors),
    }
    data = {
        "stages": [{"name": "s", "units": 1}],
        "recipes": {"erratic": {"s": {"process": 10}}, "steady": {"s": {"process": 2}}},
        "orders": [
            {"id": "E", "recipe": "erratic", "due": 11},
            {"id": "S", "recipe": "steady", "due": 12, "weight": 10},
        ],
        "uncertainty": {"durations": [spread]},
    }
    return bl.Scenario(data | more)


@pytest.fixture
def steady_first(monkeypatch):
    """It keeps what it was called with."""
    calls = []

    def swapped(snapshot, problem, nominal, budget):
        calls.append((snapshot, budget))
        return bl.plan_in_order(snapshot, ["S"])

    monkeypatch.setattr(search, "robust_plan", swapped)
    return calls


@pytest.mark.slow
def test_the_steady_order_goes_first_and_the_intervals_cover_the_true_costs():
    solution = bl.solve(plant(), **QUICK)
    assert bl.check(plant(), solution)
    assert (solution.plan.launch("S"), solution.nominal_plan.launch("E")) == (0, 0)
    assert solution.expected_cost_low < 3 < solution.expected_cost_high
    assert solution.nominal_expected_cost_low < 27 < solution.nominal_expected_cost_high
    assert 0 < solution.saving_low < 24 < solution.saving_high


def test_both_plans_meet_the_same_draws_and_no_scripted_event(steady_first):
    failure = {"kind": "breakdown", "at": 1, "unit": "s-1", "duration": 99}
    heard = []
    solution = bl.solve(
        plant(disruptions=[failure]), **QUICK, on_replication=lambda *count: heard.append(count)
    )
    long_share = solution.expected_cost / 6
    assert solution.nominal_expected_cost == pytest.approx(54 * long_share)
    assert solution.saving == pytest.approx(48 * long_share)
    assert solution.expected_cost_low < 3 < solution.expected_cost_high
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 1, 0)
    assert (solution.replications, heard[0], heard[-1]) == (50, (0, 50), (50, 50))


def test_the_draws_are_not_those_of_a_run(steady_first):
    scenario = plant([1 + n / 100 for n in range(100)])
    solution = bl.solve(scenario, **QUICK, replications=3)
    study = bl.run(scenario, "right_shift", 3, workers=1, plan=solution)
    assert solution.expected_cost != pytest.approx(study.kpis["cost"].mean())
    assert (solution.expected_cost_low, solution.saving_high) == (None, None)
    assert "at least 20 replications" in solution.no_interval


def test_a_proof_leaves_the_rest_of_the_limit_to_the_robust_search(steady_first):
    bl.solve(plant(), **QUICK, replications=1)
    bl.solve(plant(), 100, robust=True, replications=1)
    by_work, by_clock = (budget for _, budget in steady_first)
    assert (0.5 < by_work.work <= 1, by_work.seconds) == (True, math.inf)
    assert (50 <= by_clock.seconds < 100, by_clock.work) == (True, math.inf)


@pytest.mark.slow
def test_the_command_says_when_the_nominal_plan_is_cheaper_and_its_folder_opens(steady_first, cli):
    """E takes 8 or 10. First it is on time, and second it is 1 late half the time."""
    plant([0.8, 1]).save("s.toml")
    command = "solve", "s.toml", "--robust", "--work-limit", 1, "--replications", 40
    printed = cli(*command, "--out", "plan")[1]
    assert "That one is clearly cheaper, by 0." in printed
    assert "For recipe times, it is not proven optimal" in printed
    assert "clearly cheaper" in Path("plan/report.html").read_text("utf-8")
    outcome = json.loads(cli(*command, "--json")[1])
    assert (outcome["nominal_expected_cost"], outcome["saving"]) == (0, -outcome["expected_cost"])
    opened = bl.open_plan("plan")
    assert opened.outcome() | {"seconds": 0} == outcome | {"seconds": 0}
    assert opened.nominal_plan.launch("E") == 0


def test_a_replan_is_simulated_from_the_log(steady_first, tmp_path):
    """X was 1 late. From 3 on, S ends at 5 and E at 20; or E at 18 and S at 20."""
    orders = [{"id": "X", "recipe": "steady", "due": 2}, *plant().to_dict()["orders"]]
    scenario = plant([1.5], orders=orders).vary({"orders.E.due": 13, "orders.S.due": 15})
    (tmp_path / "log.csv").write_text("order,stage,unit,start,end\nX,s,s-1,1,3\n")
    solution = bl.replan(scenario, tmp_path / "log.csv", 3, **QUICK, replications=2)
    assert (solution.objective, solution.bound) == (1 + 2, 1)
    assert (solution.expected_cost, solution.nominal_expected_cost) == (1 + 7, 1 + 5 + 50)
    assert solution.nominal_plan.routes.keys() == solution.plan.routes.keys() == set("XES")


def test_orders_that_cannot_be_made_are_left_out_of_the_simulation(steady_first, tmp_path):
    data = plant([1.5]).to_dict()
    data["stages"].append({"name": "t", "units": 1})
    data["recipes"]["other"] = {"t": {"process": 5}}
    data["orders"].append({"id": "X", "recipe": "other", "due": 0})
    log = tmp_path / "log.csv"
    log.write_text("order,stage,unit,start\nX,t,t-1,0\n")
    solution = bl.replan(bl.Scenario(data), log, 1, down={"t-1": None}, **QUICK, replications=2)
    assert (list(solution.unplannable), solution.rest.expected_cost) == (["X"], 7)


def test_without_uncertainty_it_says_so_and_gives_the_nominal_plan(steady_first):
    with pytest.warns(bl.BrothlineWarning, match="declares no `uncertainty`"):
        solution = bl.solve(plant(uncertainty={}).vary({"orders.E.due": 7}), **QUICK)
    assert (solution.status, solution.objective, steady_first) == ("optimal", 3, [])
    assert (solution.expected_cost_low, solution.expected_cost_high, solution.saving) == (3, 3, 0)


def test_a_plan_that_breaks_a_rule_is_not_handed_on(monkeypatch):
    monkeypatch.setattr(search, "robust_plan", lambda *_: bl.Plan())
    with pytest.warns(bl.BrothlineWarning, match="breaks a rule"):
        assert bl.check(plant(), bl.solve(plant(), **QUICK, replications=1))


def test_ctrl_c_keeps_the_plan_and_the_replications_so_far(steady_first):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    solution = bl.solve(plant([1.5]), **QUICK, on_replication=interrupt)
    assert (solution.interrupted, solution.replications, solution.expected_cost) == (True, 3, 6)


def test_replications_without_robust_are_refused():
    with pytest.raises(bl.InputError, match="only a robust plan is simulated"):
        bl.solve(plant(), replications=5)


@pytest.mark.parametrize(
    ("steps", "least", "count"),
    [(100, 20, 50), (100, 90, 90), (100, 300, 50), (1200, 20, 10), (99_000, 20, 2)],
)
def test_the_default_replications_are_counted(steps, least, count):
    assert robust_estimate._default_replications(steps, Evidence(least)) == count
