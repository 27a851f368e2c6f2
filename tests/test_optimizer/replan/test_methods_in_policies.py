"""The methods at work inside policies."""

import pytest
from support.small import line, play

import brothline as bl
from brothline.scenario.layers import bundled


@pytest.mark.parametrize("method", ["cp", "milp", "castro-milp", "castro-ap2"])
def test_a_method_that_can_start_from_a_snapshot_works_inside_a_policy(method):
    rush = {
        "kind": "rush_order",
        "at": 3,
        "order": {"id": "R", "recipe": "P", "due": 24, "weight": 9},
    }
    run = play(
        line("ABC", grow={"setup": 1}, disruptions=[rush]),
        bl.Policy("search", method=method, every=0),
    )
    assert [e.order for e in run.events if e.kind == "launch"] == ["A", "R", "B", "C"]
    assert (run.kpi.fallbacks, run.replans[0].source) == (0, method)


@pytest.mark.parametrize("method", ["cheng-cso", "bellanger", "castro-ap1", "gicquel-cpa"])
def test_a_method_that_cannot_start_from_a_snapshot_says_so(method):
    with pytest.raises(bl.UnsupportedError, match="work in progress"):
        bl.run(line(), bl.Policy("search", method=method))


@pytest.mark.thorough
@pytest.mark.parametrize("name", bundled())
@pytest.mark.slow
def test_every_bundled_scenario_runs_under_every_policy(name):
    scenario = bl.load(name)
    if scenario.plant.calendars:  # Its replans are the slowest, so fewer orders must do.
        scenario = scenario.vary({"orders": scenario.to_dict()["orders"][:6]})
    plan = bl.Plan()
    if scenario.orders:
        plan = bl.solve(scenario, method="search", work_limit=0.1).plan
    else:
        scenario = scenario.vary({"uncertainty.arrivals.*.until": "10 d"})
    quick = [bl.Policy(kind, effort=0.05) for kind in ("search", "milp", "lookahead")]
    quick.append(bl.Policy("milp", effort=0, every="7 d", on_events=False, nodes=1))
    for policy in ["static", "right_shift", "keep_order", "dispatch", *quick]:
        run = play(scenario, policy, plan)
        assert (run.kpi.fallbacks, run.kpi.unfinished_orders) == (0, 0)


@pytest.mark.slow
def test_lookahead_puts_a_steady_heavy_order_before_an_erratic_one():
    """With mean times, only the erratic order first is on time. It is also the worse bet."""
    scenario = bl.Scenario(
        {
            "stages": [{"name": "s", "units": 1}],
            "recipes": {"erratic": {"s": {"process": 10}}, "steady": {"s": {"process": 2}}},
            "orders": [
                {"id": "E", "recipe": "erratic", "due": 11},
                {"id": "S", "recipe": "steady", "due": 12, "weight": 10},
            ],
            "uncertainty": {
                "durations": [
                    {"stage": "s", "recipe": "erratic", "distribution": "gamma", "cv": 0.5}
                ]
            },
        }
    )
    study = bl.run(scenario, ["search", "lookahead"], 20, workers=1)
    firsts = (
        study.events.query("kind == 'launch' and time == 0").groupby("policy")["order"].unique()
    )
    assert (list(firsts["search"]), list(firsts["lookahead"])) == (["E"], ["S"])
    assert study.compare("search")["high"][0] < 0
