"""Replans of a long order book: what they touch, and that its far orders still count."""

from collections import Counter
from dataclasses import replace
from statistics import median

import pytest
from support.small import line, play, times
from support.soak import tiny_windows

import brothline as bl
from brothline.optimizer.instance import lowering
from brothline.optimizer.replan.window import selection
from brothline.optimizer.timing.time_graph import TimeGraph
from brothline.plantmodel.checker import all_rules, check
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.policies.resolution import resolve
from brothline.simulator.floor import queues
from brothline.studies.job import Job

NOISE = {"durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.1}]}


def book(count, changed=None, **more):
    """Two fermenters finish a batch every five hours, and each is due a day after its turn."""
    orders = [{"id": f"B{n}", "due": 5 * n + 40, "weight": 1} for n in range(count)]
    orders = [order | (changed or {}).get(order["id"], {}) for order in orders]
    return line(orders, units=(2, 1), **more)


def in_turn(scenario):
    return bl.plan_in_order(scenario.snapshot, scenario.orders)


def now_and_soon_again(scenario, plan):
    return replace(scenario.snapshot, plan=plan, trigger="periodic", next_replan=3)


def by_due_date(snapshot):
    return bl.plan_in_order(snapshot, sorted(snapshot.unlaunched, key=lambda order: order.due))


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        *("right_shift", "keep_order", "dispatch", "search", by_due_date),
        bl.Policy("milp", nodes=1),
        bl.Policy("lookahead", effort=0.05, futures=4),
    ],
)
def test_a_usual_replan_touches_as_few_batches_of_a_long_book_as_of_a_short_one(
    policy, monkeypatch
):
    touched = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments):
            touched[len(simulation.controller.replans)] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    scenarios = [book(orders, uncertainty=NOISE) for orders in (30, 300)]
    jobs = [Job(s, in_turn(s), {"it": resolve(s, policy)[0].policy}, 0, 28) for s in scenarios]
    count(lowering._Lowering, "batch")
    count(TimeGraph, "_add_route")
    count(all_rules, "route_breaches")
    usual = []
    for job in jobs:
        touched.clear()
        simulation = job.simulation("it", 0)
        simulation.run()
        assert not any(replan.error for replan in simulation.controller.replans)
        usual.append(median(touched.values()))
    assert 0 < usual[1] <= usual[0]
    assert len(simulation.floor.near) < 30


@pytest.mark.parametrize("kind", ["search", "dispatch"])
def test_a_far_order_that_becomes_urgent_is_launched_at_once(kind):
    calm = book(80, {"B70": {"weight": 9}})
    plan = in_turn(calm)
    assert bl.plan_with(now_and_soon_again(calm, plan), kind).launch("B70") == plan.launch("B70")
    snapshot = now_and_soon_again(book(80, {"B70": {"weight": 9, "due": 14}}), plan)
    replanned = bl.plan_with(snapshot, kind)
    assert replanned.launch("B70") == 0
    assert check(forecast(snapshot), replanned) == []


def test_late_far_orders_make_it_worth_moving_near_ones_that_are_on_time():
    idle = in_turn(book(80, {f"B{n}": {"release": 10} for n in range(80)}))
    late = {f"B{n}": {"due": 5 * n, "weight": 5} for n in range(40, 80)}
    snapshots = (now_and_soon_again(book(80, changed), idle) for changed in ({}, late))
    plans = (bl.plan_with(snapshot, "search", change_penalty=0.5) for snapshot in snapshots)
    assert [min(op.start for op in plan) for plan in plans] == [10, 0]


def test_far_batches_keep_their_very_routes_while_nothing_reaches_them():
    scenario = book(80)
    plan = in_turn(scenario)
    replanned = bl.plan_with(now_and_soon_again(scenario, plan), "keep_order")
    assert all(replanned.routes[f"B{n}"] is plan.routes[f"B{n}"] for n in range(20, 80))


def test_the_last_order_of_a_list_still_takes_a_near_gap_that_only_it_fits():
    data = book(80).to_dict()
    data["recipes"]["Q"] = {"filter": {"process": 9}}
    data["orders"].append({"id": "Q", "recipe": "Q", "due": 900})
    scenario = bl.Scenario(data)
    data["orders"][-1]["release"] = 800
    snapshot = now_and_soon_again(scenario, in_turn(bl.Scenario(data)))
    assert bl.plan_with(snapshot, "dispatch").launch("Q") == 0


def test_a_list_that_differs_only_far_ahead_is_followed():
    scenario = book(80)
    names = [order.id for order in scenario.orders]
    snapshot = now_and_soon_again(scenario, in_turn(scenario))
    plan = bl.plan_in_order(snapshot, names[:60] + names[:59:-1])
    assert plan.launch("B79") < plan.launch("B60")


def test_without_a_periodic_replan_to_count_on_the_whole_book_is_planned():
    scenario = book(80)
    late = in_turn(book(80, {f"B{n}": {"release": 7} for n in range(80)}))
    plan = bl.plan_with(replace(scenario.snapshot, plan=late, trigger="overrun"), "keep_order")
    assert plan.launch("B79") == in_turn(scenario).launch("B79")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["right_shift", "keep_order", "dispatch"])
def test_the_baselines_execute_as_without_a_window_and_no_reserve_becomes_idle_time(
    policy, monkeypatch
):
    scenario = book(48, disruptions=[{"kind": "delay", "order": "B2", "stage": "grow", "by": 17}])
    policy = bl.Policy(policy, every=12)
    windowed = play(scenario, policy, in_turn(scenario))
    monkeypatch.setattr(selection, "MOST_WITHOUT_WINDOW", 1000)
    whole = play(scenario, policy, in_turn(scenario))
    assert windowed.kpi.nervousness != whole.kpi.nervousness
    for order in scenario.orders:
        assert times(windowed, order.id, "filter") == times(whole, order.id, "filter")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["right_shift", "keep_order", "search"])
def test_a_far_load_is_mended_when_its_longest_batch_is_cancelled(policy):
    recipes = {"short": {"process": 9, "process_max": 10}, "long": {"process": 10}}
    scenario = bl.Scenario(
        {
            "stages": [{"name": "oven", "units": 1, "capacity": 2}],
            "recipes": {name: {"oven": step} for name, step in recipes.items()},
            "orders": [
                {"id": f"B{n}", "recipe": ("long", "short")[n % 2], "due": 500} for n in range(12)
            ],
            "disruptions": [{"kind": "cancel", "at": 1, "order": "B10"}],
        }
    )
    with tiny_windows():
        run = play(scenario, bl.Policy(policy, every=5, on_events=False), in_turn(scenario))
    assert run.kpi.fallbacks == 0


@pytest.mark.slow
def test_how_far_ahead_the_queues_are_filled_changes_no_result(monkeypatch):
    scenario = book(
        30, uncertainty=NOISE | {"contamination": [{"stage": "grow", "probability": 0.2}]}
    )
    runs = []
    for ahead in (0, 1000):
        monkeypatch.setattr(queues, "_BATCHES_AHEAD", ahead)
        runs.append(play(scenario, "static", in_turn(scenario)))
    assert runs[0].kpi.lost_batches > 0
    assert (runs[0].operations, runs[0].events) == (runs[1].operations, runs[1].events)
