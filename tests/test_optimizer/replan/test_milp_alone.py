"""The `milp` policy with an effort of 0."""

import numpy as np
import pytest
from pytest import approx
from support.small import line, play

import brothline as bl
from brothline.optimizer.instance.assignment import to_timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.sizing import Grouping
from brothline.optimizer.search.engine import Engine
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem

ALONE = bl.Policy("milp", effort=0)


@pytest.fixture
def no_search(monkeypatch):
    return lambda: monkeypatch.setattr(Engine, "anneal", lambda *_: pytest.fail("it searched"))


@pytest.mark.parametrize("kind", ["search", "lookahead"])
def test_no_other_policy_can_do_without_search(kind):
    with pytest.raises(bl.InputError, match="needs an `effort` above 0"):
        bl.run(line(), bl.Policy(kind, effort=0))


@pytest.mark.slow
def test_it_mends_a_whole_plan_after_a_failure_about_as_well_as_the_search(nominal, no_search):
    # Much of the plan waits for this unit, so shifting it to the right is a poor answer.
    failure = {"kind": "breakdown", "at": 100, "unit": "ferment-2", "effect": "scrap"}
    failure |= {"duration": 96, "estimate": 72}
    scenario = bl.load("fermenter-failure").vary({"disruptions": [failure]})
    simulation = bl.Simulation(scenario, plan=nominal)
    while "breakdown" not in simulation.snapshot.trigger:
        simulation.step("right_shift")
    snapshot = simulation.snapshot
    repaired, searched = (
        bl.expected_cost(snapshot, bl.plan_with(snapshot, kind))
        for kind in ("right_shift", "search")
    )
    no_search()
    simulation.step(ALONE)
    last = simulation.table("replans").iloc[-1]
    assert last["source"] in ("relaxation", "milp") and not last["fallback"]
    assert last["expected_cost"] < 1.15 * searched < repaired / 2


@pytest.mark.slow
def test_it_orders_the_launches_of_a_network(no_search):
    scenario = bl.load("antibody-suite")
    scenario = scenario.vary(
        {"orders": scenario.to_dict()["orders"][:5], "uncertainty": {}, "disruptions": []}
    )
    backward = bl.plan_in_order(
        scenario.snapshot, sorted(scenario.orders, key=lambda order: -order.due)
    )
    no_search()
    run = play(scenario, bl.Policy("milp", effort=0, every=24), backward)
    assert not run.kpi.fallbacks and run.kpi.objective < scenario.problem.cost(backward)


def shifted(plan, by):
    def later(op, hours):
        return op._replace(**{name: getattr(op, name) + hours for name in op._fields[4:]})

    return Plan(
        {order: tuple(later(op, by[order]) for op in route) for order, route in plan.routes.items()}
    )


@pytest.mark.parametrize("seed", range(6))
def test_counted_by_recipe_a_change_costs_no_more_and_the_same_if_the_sequence_is_kept(seed):
    scenario = line("ABCD", units=(2, 1))
    plan = bl.plan_in_order(scenario.snapshot, scenario.orders)
    offsets = np.sort(np.random.default_rng(seed).uniform(-5, 15, 4).round(1))
    previous = shifted(plan, dict(zip("ABCD", offsets.tolist(), strict=True)))
    previous = previous.only("ABC") if seed % 2 else previous  # D is a new order
    instance = lower(
        Problem(scenario.plant, scenario.orders, previous=previous, change_penalty=0.7)
    )
    horizon = Horizon(lower(scenario.problem).grid, 25, closed=True)
    counted = CumulativeModel(instance, horizon, Grouping(despite_changes=True))
    apart = CumulativeModel(instance, horizon)
    assert (len(counted.groups), len(apart.groups)) == (1, 4)
    timetable = to_timetable(instance, plan)
    values = counted.values(timetable)
    cost = counted.program.constant + sum(
        price * values[column] for column, price in counted.program.costs.items()
    )
    assert cost <= instance.cost(timetable) + 1e-6
    assert seed % 2 or cost == approx(instance.cost(timetable))
    assert (
        Solver(counted.program).solve().objective <= Solver(apart.program).solve().objective + 1e-6
    )
