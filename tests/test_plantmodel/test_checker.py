import math
from dataclasses import replace

import pytest
from support.small import by_hand

import brothline as bl
from brothline.plantmodel.checker import check
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Begun

SCENARIO = bl.Scenario(
    {
        "stages": [
            {"name": "grow", "units": 2, "min_wait": 1, "max_wait": 3},
            {"name": "hold", "units": 2, "storage": "unlimited"},
            {"name": "cure", "units": 1, "capacity": 2},
        ],
        "crews": {"team": 1},
        "recipes": {
            "P": {
                "grow": {"setup": 2, "process": 5, "removal": 1, "crew": [{"name": "team"}]},
                "hold": {"process": 2, "units": 2},
                "cure": {"process": 4, "process_max": 6},
            },
            "Q": {
                "grow": {"setup": 2, "process": {"grow-2": 5}, "crew": [{"name": "team"}]},
                "hold": {"process": 2},
                "cure": {"process": 6, "setup": 1, "removal": 1},
            },
        },
        "changeovers": {"hold": {"P": {"Q": 1}}},
        "downtime": [{"unit": "cure-1", "start": 30, "end": 32, "every": 50}],
        "orders": [
            {"id": "A", "recipe": "P", "due": 15, "weight": 2},
            {"id": "B", "recipe": "Q", "due": 30, "release": 3, "early_weight": 3, "due_from": 25},
        ],
    }
)
PLAN = by_hand(
    ("A", "P", "grow", "grow-1", 0, 2, 7, 8, 9),
    ("A", "P", "hold", "hold-1 hold-2", 8, 8, 10, 10, 10),
    ("A", "P", "cure", "cure-1", 12, 13, 19, 19, 20),
    ("B", "Q", "grow", "grow-2", 2, 4, 9, 11, 11),
    ("B", "Q", "hold", "hold-1", 11, 11, 13, 13, 13),
    ("B", "Q", "cure", "cure-1", 12, 13, 19, 19, 20),
)


def edited(order, index, **changes):
    route = list(PLAN.routes[order])
    route[index] = route[index]._replace(**changes)
    return Plan({**PLAN.routes, order: tuple(route)})


def broken_rules(plan=PLAN, changes=None, **facts):
    problem = replace(SCENARIO.vary(changes or {}).problem, **facts)
    return {breach.rule for breach in check(problem, plan)}


@pytest.mark.parametrize(
    ("objective", "cost"), [("tardiness", 8), ("earliness_tardiness", 26), ("makespan", 19)]
)
def test_a_valid_plan_passes_at_its_cost(objective, cost):
    assert bl.check(SCENARIO.vary({"objective": objective}), PLAN) == ([], cost)


@pytest.mark.parametrize(
    ("rule", "plan"),
    [
        ("orders", PLAN.only(["A"])),
        ("orders", Plan({**PLAN.routes, "C": PLAN.routes["A"]})),
        ("orders", Plan({**PLAN.routes, "A": PLAN.routes["A"][:2]})),
        ("orders", edited("A", 0, recipe="Q")),
        ("units", edited("A", 1, units=("hold-1",))),
        ("units", edited("A", 1, units=("hold-1", "hold-1"))),
        ("units", edited("B", 0, units=("grow-1",))),
        ("times", edited("A", 0, start=math.nan)),
        ("setup", edited("A", 0, setup_start=1)),
        ("process", edited("A", 0, end=6)),
        ("transfer", edited("A", 0, transfer=7, free=8)),
        ("transfer", edited("A", 1, transfer=9, free=9)),
        ("removal", edited("A", 0, free=8)),
        ("removal", edited("A", 2, free=19)),
        ("process", edited("A", 2, end=17, transfer=17)),
        ("overlap", edited("A", 0, units=("grow-2",))),
    ],
)
def test_a_wrong_row_breaks_its_rule_and_no_other(rule, plan):
    assert broken_rules(plan) == {rule}


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("release", {"orders.B.release": 5}),
        ("wait", {"stages.grow.max_wait": 1}),
        ("wait", {"stages.grow.min_wait": 2}),
        ("wait", {"recipes.P.hold.max_wait": 2}),
        ("changeover", {"changeovers.hold.P.Q": 2}),
        ("changeover", {"changeovers.grow": {"_start": {"P": 1}}}),
        ("downtime", {"downtime": [{"unit": "cure-1", "start": 19.5, "end": 22}]}),
        ("downtime", {"downtime": [{"unit": "grow-1", "start": -10, "end": -9, "every": 9}]}),
        ("load", {"recipes.P.cure.process_max": 5}),
        ("crew", {"recipes.P.grow.crew": [{"name": "team", "phase": "process", "duration": 1}]}),
        ("crew", {"downtime": [{"crew": "team", "start": 3, "end": 9}]}),
    ],
)
def test_a_stricter_plant_breaks_its_rule_and_no_other(rule, changes):
    assert broken_rules(changes=changes) == {rule}


def test_a_load_may_not_exceed_the_capacity():
    stages = {**SCENARIO.plant.stages, "cure": replace(SCENARIO.plant.stages["cure"], capacity=1)}
    assert broken_rules(plant=replace(SCENARIO.plant, stages=stages)) == {"overlap"}


def test_limits_may_be_met_exactly():
    touching = [{"unit": "cure-1", "start": 20, "end": 22}, {"crew": "team", "start": 4, "end": 9}]
    assert not broken_rules(
        changes={"stages.grow.max_wait": 2, "orders.B.release": 4, "downtime": touching}
    )


def test_a_replan_may_not_touch_the_past():
    begun = Begun(("grow-1",), 0, 2, 1)
    assert not broken_rules(now=1, begun={"A": {"grow": begun}})
    assert broken_rules(now=1) == {"setup"}
    assert broken_rules(now=1, begun={"A": {"grow": begun._replace(units=("grow-2",))}}) == {
        "frozen"
    }
    assert broken_rules(now=1, begun={"A": {"grow": begun._replace(ready=2.5)}}) == {"frozen"}
    assert broken_rules(unit_ready={"grow-2": 3}) == {"overlap"}
