import pickle
from dataclasses import replace

import pytest
from support.invariants import simulate
from support.small import Recorder, best_plan, line, play, times

import brothline as bl
from brothline.optimizer.replan.milp_window import reoptimize
from brothline.optimizer.replan.rolling import Replanning, Rolling
from brothline.plantmodel.checker import check
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.scenario.tables.policy_table import POLICY_KINDS
from brothline.simulator.random_streams import RandomStreams

ROLLING = [kind for kind in POLICY_KINDS if kind != "static"]


@pytest.fixture(scope="module")
def bad_month():
    scenario = bl.load("bad-month")
    return scenario, bl.solve(scenario, method="search", work_limit=0.3).plan


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["right_shift", "dispatch", "milp"])
def test_a_replan_never_moves_the_past_or_started_work(bad_month, kind):
    scenario, plan = bad_month
    recorder = Recorder(kind)
    assert play(scenario, recorder, plan).kpi.fallbacks == 0
    only_set_up = 0
    for snapshot, new in recorder.calls:
        begun = {(p.order, p.stage): p for steps in snapshot.progress.values() for p in steps}
        for operation in new:
            if (seen := begun.get((operation.order, operation.stage))) is None:
                assert operation.setup_start >= snapshot.now
                continue
            only_set_up += seen.start is None
            assert operation.units == seen.units
            for name in ("setup_start", "start", "end", "transfer", "free"):
                happened = getattr(seen, name)
                assert (
                    getattr(operation, name) >= snapshot.now
                    if happened is None
                    else getattr(operation, name) == happened
                )
    assert only_set_up > 5


@pytest.mark.slow
@pytest.mark.parametrize("kind", ROLLING)
def test_an_overrun_a_failed_unit_and_a_broken_wait_limit_still_give_a_plan(kind):
    events = [
        {"kind": "delay", "order": "A", "stage": "grow", "by": 3},
        {"kind": "breakdown", "at": 11, "unit": "filter-1", "duration": 9},
    ]
    recorder = Recorder(kind)
    run = play(line("AB", stage={"max_wait": 1}, disruptions=events), bl.Policy(recorder, every=1))
    plans = {snapshot.now: plan for snapshot, plan in recorder.calls}
    assert run.kpi.fallbacks == 0
    assert plans[12].routes["A"][0].end > 12
    assert plans[17].routes["A"][1].start == 20
    # B is not launched yet, so its limit stays hard.
    assert plans[17].routes["B"][1].start - plans[17].routes["B"][0].end <= 1
    assert (run.kpi.overhold, run.orders[0].completion) == (6, 24)


def test_a_running_step_is_expected_to_end_by_its_distribution_given_the_time_spent():
    spread = {"stage": "grow", "distribution": "uniform", "low": 0.5, "high": 1.5}
    delay = {"kind": "delay", "order": "A", "stage": "grow", "by": 20}
    recorder = Recorder()
    play(
        line("A", uncertainty={"durations": [spread]}, disruptions=[delay]),
        bl.Policy(recorder, every=1),
    )
    ends = {snapshot.now: plan.routes["A"][0].end for snapshot, plan in recorder.calls}
    assert [ends[2], ends[9], ends[13], ends[20]] == pytest.approx([10, 12, 14, 25], abs=0.01)


@pytest.mark.slow
def test_a_snapshot_is_the_same_whatever_the_future_draws_are(bad_month, monkeypatch):
    """Whatever has not shown by the moment is drawn anew, steps that are running included."""
    scenario, plan = bad_month
    moment = 96
    first = Recorder()
    second = Recorder()
    run = simulate(scenario, plan, first)
    over = {(r.order, r.attempt, r.stage) for r in run.operations if r.end <= moment}
    running = {(r.order, r.attempt, r.stage) for r in run.operations if r.start <= moment < r.end}
    failed = {e.unit for e in run.events if e.kind == "failure" and e.time <= moment}
    draw = RandomStreams.uniform

    def other_future(self, purpose, *key):
        value = draw(self, purpose, *key)
        if purpose in ("failure", "repair"):
            return value if key[0] in failed else value / 2
        if key[:3] in running:
            return (1 + value) / 2 if purpose == "duration" else value
        return value if key[:3] in over else 1 - value

    monkeypatch.setattr(RandomStreams, "uniform", other_future)
    simulate(
        scenario.vary({"disruptions.rush_order.at": 200, "disruptions.breakdown.duration": 50}),
        plan,
        second,
    )
    before = [
        [replace(s, plant=None) for s, _ in r.calls if s.now <= moment] for r in (first, second)
    ]
    assert running
    assert len(before[0]) > 4
    assert before[0] == before[1]
    assert [s.now for s, _ in first.calls] != [s.now for s, _ in second.calls]
    assert b"simulator" not in pickle.dumps(first.calls[-1][0])


def test_the_milp_improves_a_poor_plan_around_the_work_in_progress():
    scenario = line(
        [{"id": "A"}, {"id": "B", "weight": 1}, {"id": "C", "weight": 5}], grow={"setup": 2}
    )
    recorder = Recorder()
    play(scenario, bl.Policy(recorder, every=1), best_plan(scenario.vary({"orders.C.weight": 0.1})))
    snapshot, poor = recorder.calls[1]
    problem = forecast(snapshot)
    window = reoptimize(Replanning(problem, Rolling()), poor, 1, 50, seed=0)
    assert (snapshot.now, problem.cost(poor)) == (1, 3 * 2 + 14 + 5 * 26)
    assert not check(problem, window.plan)
    assert (window.status, window.objective, window.bound) == ("optimal", 3 * 2 + 5 * 14 + 26, 102)
    assert reoptimize(Replanning(problem, Rolling(horizon=15)), poor, 1, 50, seed=0).plan is None


@pytest.mark.slow
def test_each_milp_replan_is_logged_with_its_status_and_bound(nominal):
    run = play(bl.load("fermenter-failure"), "milp", nominal.plan)
    assert run.kpi.fallbacks == 0
    assert all(r.scope == "window" and r.bound <= r.objective for r in run.replans)
    assert all((r.status == "optimal") == (r.bound == r.objective) for r in run.replans)
    assert sum(r.nodes > 0 for r in run.replans) > 20


def test_right_shift_keeps_units_and_sequences(nominal):
    run = play(bl.load("variability"), "right_shift", nominal.plan)
    planned = sorted((unit, op.start, op.order) for op in nominal.plan for unit in op.units)
    executed = sorted((row.unit, row.start, row.order) for row in run.operations)
    assert [(unit, order) for unit, _, order in executed] == [
        (unit, order) for unit, _, order in planned
    ]


def test_right_shift_holds_a_launch_back_so_that_it_keeps_its_wait_limit():
    scenario = line(
        stage={"max_wait": 0},
        disruptions=[{"kind": "breakdown", "at": 9, "unit": "filter-1", "duration": 21}],
        units=(2, 1),
    ).vary({"orders.B.release": 10})
    assert times(play(scenario, "right_shift"), "B", "grow")[1:4] == (24, 34, 34)
    assert times(play(scenario, "static"), "B", "grow")[1:4] == (10, 20, 34)


def test_right_shift_puts_a_new_batch_in_the_earliest_gap():
    rush = {"kind": "rush_order", "at": 1, "order": {"id": "R", "recipe": "P"}}
    scenario = line([{"id": "A"}, {"id": "B", "release": 25}], disruptions=[rush])
    assert [
        times(play(scenario, policy), "R", "grow")[1] for policy in ("right_shift", "static")
    ] == [10, 35]


def test_right_shift_pulls_work_forward_only_if_asked():
    scenario = line("AB", disruptions=[{"kind": "cancel", "at": 2, "order": "A"}])
    policies = "right_shift", bl.Policy("right_shift", pull_forward=True)
    assert [times(play(scenario, policy), "B", "grow")[1] for policy in policies] == [10, 2]


@pytest.mark.parametrize(
    ("rule", "sequence"), [("edd", "CBA"), ("slack", "BCA"), ("wspt", "ACB"), ("atc", "ACB")]
)
def test_each_dispatch_rule_launches_in_its_own_order(rule, sequence):
    orders = [("A", 2, 9, 9), ("B", 8, 8, 1), ("C", 3, 7, 1)]
    scenario = bl.Scenario(
        {
            "stages": [{"name": "s", "units": 1}],
            "recipes": {name: {"s": {"process": process}} for name, process, _, _ in orders},
            "orders": [
                {"id": name, "recipe": name, "due": due, "weight": weight}
                for name, _, due, weight in orders
            ],
        }
    )
    run = play(scenario, bl.Policy("dispatch", rule=rule, every=0))
    assert "".join(e.order for e in run.events if e.kind == "launch") == sequence


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["search", "milp"])
@pytest.mark.parametrize(
    ("settings", "launch"),
    [
        ({}, 10),
        ({"freeze": 5}, 10),
        ({"freeze": 8}, 20),
        ({"freeze": 20}, 30),
        ({"change_penalty": 2}, 10),
        ({"change_penalty": 50}, 30),
    ],
)
def test_freeze_and_change_penalty_keep_a_rush_order_from_jumping_the_queue(kind, settings, launch):
    rush = {
        "kind": "rush_order",
        "at": 3,
        "order": {"id": "R", "recipe": "P", "due": 24, "weight": 9},
    }
    run = play(line("ABC", disruptions=[rush]), bl.Policy(kind, **settings))
    assert times(run, "R", "grow")[1] == launch


def test_frozen_work_that_has_become_impossible_is_planned_anew():
    failure = {"kind": "breakdown", "at": 1, "unit": "grow-1", "duration": 100}
    scenario = line([{"id": "A", "release": 5}], units=(2, 1), disruptions=[failure])
    assert best_plan(scenario).routes["A"][0].units == ("grow-1",)
    assert times(play(scenario, bl.Policy("search", freeze=50)), "A", "grow")[1] == 5


def test_without_events_a_policy_is_asked_only_on_its_period():
    scenario = line(
        "AB", disruptions=[{"kind": "breakdown", "at": 3, "unit": "grow-1", "duration": 2}]
    )
    run = play(scenario, bl.Policy("search", every=10, on_events=False))
    assert [(r.time, r.trigger) for r in run.replans] == [(10, "periodic"), (20, "periodic")]


def test_a_policy_of_your_own_fits_in_a_few_lines():
    def lightest_first(snapshot):
        return bl.plan_in_order(
            snapshot, sorted(snapshot.unlaunched, key=lambda order: order.weight)
        )

    run = play(line("ABC"), lightest_first)
    assert ([e.order for e in run.events if e.kind == "launch"], run.kpi.fallbacks) == (
        ["C", "B", "A"],
        0,
    )


def moves_the_past(snapshot):
    return bl.Plan(
        {
            o: tuple(op._replace(start=op.start - 1) for op in route)
            for o, route in snapshot.plan.routes.items()
        }
    )


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda snapshot: 1 / 0, "ZeroDivisionError: division by zero (<lambda>, line"),
        (lambda snapshot: None, "it returned NoneType with no plan"),
        (lambda snapshot: bl.Plan(), "its plan breaks a rule: orders: A needs grow, filter"),
        (lambda snapshot: bl.Plan({"A": 3}), "TypeError"),
        (lambda snapshot: bl.plan_in_order(snapshot, ["Z"]), 'open order "Z" is not defined'),
        (moves_the_past, "its plan breaks a rule"),
    ],
)
def test_a_failing_policy_is_reported_and_the_plant_runs_on_a_repaired_plan(policy, cause):
    scenario = line("AB", disruptions=[{"kind": "contamination", "at": 3, "unit": "grow-1"}])
    run = play(scenario, policy)
    assert run.kpi.fallbacks == run.kpi.replans > 2
    assert cause in run.replans[0].error
    assert run.kpi.objective == play(scenario, "right_shift").kpi.objective


def test_a_policy_cannot_change_the_plant_through_its_snapshot():
    def meddler(snapshot):
        snapshot.plan.routes["A"] = snapshot.plan.routes["B"]
        return snapshot.plan

    run = play(line("AB"), meddler)
    assert (run.kpi.objective, run.replans[0].fallback) == (10, True)
