"""Pins and clean holds give way only when they must, and by as little."""

from dataclasses import replace

import pytest

import brothline as bl
from brothline.optimizer.replan.commitments import replan_problem
from brothline.plantmodel.checker import check
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.plant import Downtime
from brothline.plantmodel.snapshot import Progress

KINDS = ["static", "right_shift", "dispatch", "search", "milp", "lookahead"]


HELD = {"setup": 2, "clean_hold": 3}


def snapshot(pins=(), a=None, b=None, **state):
    stages = [{"name": "a", "units": ["A1"]}, {"name": "b", "units": ["B1", "B2"]}]
    recipes = {"R": {"a": {"process": 10} | (a or {}), "b": {"process": 4} | (b or {})}}
    orders = [{"id": name, "recipe": "R", "due": 20} for name in "XY"]
    data = {"stages": stages, "recipes": recipes, "orders": orders, "pins": list(pins)}
    return replace(bl.Scenario(data).snapshot, **state)


def pins_of(problem):
    return {order.id: [pin[1:] for pin in order.pins] for order in problem.orders}


def test_a_pin_that_can_hold_stays():
    now = snapshot([{"order": "X", "step": "b", "start": 30}], now=5, repairs={"A1": 20})
    assert pins_of(replan_problem(now))["X"] == [((), 30)]


def test_an_impossible_pin_moves_to_the_first_possible_time_and_leaves_a_later_one_alone():
    pins = [{"order": "X", "step": "b", "start": 30}, {"order": "Y", "step": "a", "start": 40}]
    assert pins_of(replan_problem(snapshot(pins, now=5, repairs={"A1": 23}))) == {
        "X": [((), 33)],
        "Y": [((), 40)],
    }


def test_a_pinned_unit_is_awaited_if_it_is_broken_and_dropped_if_it_is_out_for_good():
    now = snapshot([{"order": "X", "step": "b", "unit": "B1"}], now=5, repairs={"B1": 90})
    assert pins_of(replan_problem(now))["X"] == [(("B1",), None)]
    plant = replace(now.plant, downtime=(Downtime(5, 173, "B1", every=168),))
    assert pins_of(replan_problem(replace(now, plant=plant)))["X"] == [((), None)]


@pytest.mark.parametrize(("back", "is_kept"), [(8, True), (9, False)])
def test_a_setup_is_repeated_only_if_its_batch_cannot_come_within_the_hold(back, is_kept):
    ready = Progress("X", "R", "b", ("B1",), 1, 1, 3, step="b")
    state = {"now": 5, "repairs": {"A1": back}, "progress": {"X": (ready,)}}
    now = snapshot(b={"setup": 2, "clean_hold": 15}, **state)
    plan = bl.plan_in_order(now, ["Y", "X"])
    assert (plan.routes["X"][1].setup_start == 1) == is_kept
    assert check(forecast(now), plan) == []


def test_a_pin_that_moves_leaves_time_for_the_setup_that_it_then_needs():
    ready = Progress("X", "R", "a", ("A1",), 1, 1, 3, step="a")
    pins = [{"order": "X", "step": "a", "start": 4}]
    now = snapshot(pins, now=4, repairs={"A1": 9}, progress={"X": (ready,)}, a=HELD)
    [first, _] = bl.plan_in_order(now, []).routes["X"]
    assert (first.setup_start, first.start) == (9, 11)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_policy_plans_around_a_pin_that_has_passed(kind):
    now = snapshot([{"order": "Y", "step": "a", "start": 2}], now=5)
    plan = bl.plan_with(now, kind)
    assert (plan.launch("Y"), plan.launch("X")) == (5, 15)
