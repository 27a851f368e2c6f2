"""How the plant runs a network, worked out by hand, and how it is taken up from records."""

import csv

import pytest
from support.invariants import assert_physical, simulate
from support.small import Recorder, network, play, times

import brothline as bl
from brothline.planning.plant_state import read_records
from brothline.plantmodel.plan import TIME_COLUMNS

POLICIES = ["static", "right_shift", "dispatch", "search", "milp", "lookahead"]
BUFFERED = {
    "buffer": {"process": 2, "support": True},
    "capture": {"process": 10, "after": [{"step": "buffer", "offset": 4, "duration": 1}]},
}
MEDIA = {
    "stock": {"process": 1, "support": True},
    "media": {"process": 2, "support": True, "after": "stock", "max_wait": 1, "spoil_after": 2},
    "seed": {"process": 10},
    "grow": {"process": 5, "after": ["media", "seed"]},
}


def delay(step, by, order="A"):
    return {"kind": "delay", "order": order, "step": step, "by": by}


def kinds(run, *wanted):
    return [(e.time, e.kind, e.detail) for e in run.events if e.kind in wanted]


def test_processing_pauses_until_a_flow_with_an_offset_is_ready():
    run = play(network(BUFFERED, disruptions=[delay("buffer", 3)]))
    assert times(run, "A", "buffer") == (2, 2, 7, 8, 8)
    assert times(run, "A", "capture") == (0, 0, 13, 13, 13)
    assert [(c.cause, c.where, c.time) for c in run.causes][1:] == [("starved", "capture", 3)]


def test_offsets_count_worked_time():
    stop = {"kind": "breakdown", "at": 1, "unit": "capture-1", "duration": 5}
    run = play(network(BUFFERED, disruptions=[stop]))
    assert times(run, "A", "buffer") == (2, 2, 4, 10, 10)


def test_a_flow_is_cut_off_where_processing_runs_short():
    short = {"step": "capture", "distribution": "empirical", "factors": [0.3]}
    run = play(network(BUFFERED, uncertainty={"durations": [short]}))
    assert times(run, "A", "capture") == (0, 0, 4, 4, 4)  # it waits from 3 for the buffer
    assert times(run, "A", "buffer") == (2, 2, 4, 4, 4)


def test_a_policy_sees_the_awaited_flow_and_plans_the_pause():
    stop = {"kind": "breakdown", "at": 1, "unit": "buffer-1", "duration": 7}
    run = play(network(BUFFERED, disruptions=[stop]), bl.Policy(recorder := Recorder(), every=0))
    snapshot, plan = recorder.calls[1]
    assert (snapshot.now, snapshot.progress["A"][0].awaits) == (1, (0,))
    assert plan.completion("A") == 16 == run.kpi.makespan


def test_tied_steps_start_together_whichever_is_held_up():
    steps = {
        "filter": {"process": 4},
        "tank": {"process": 5, "lags": [{"step": "filter", "from": "start", "max": 0}]},
    }
    for unit in ("filter-1", "tank-1"):
        stop = {"kind": "breakdown", "at": 0, "unit": unit, "duration": 3}
        run = play(network(steps, disruptions=[stop]))
        assert (times(run, "A", "filter")[1], times(run, "A", "tank")[1]) == (3, 3)


def test_time_past_a_lag_is_overhold_and_spoils_nothing():
    steps = {
        "grow": {"process": 10, "spoil_after": 0},
        "feed": {"process": 2, "lags": [{"step": "grow", "from": "start", "min": 2, "max": 3}]},
    }
    stop = {"kind": "breakdown", "at": 1, "unit": "feed-1", "duration": 6}
    run = play(network(steps, disruptions=[stop]))
    assert (run.kpi.overhold, run.kpi.lost_batches) == (4, 0)


def test_a_spoilt_support_step_is_made_again_with_its_feeder_and_nothing_else():
    run = play(network(MEDIA, disruptions=[delay("seed", 4)]))
    assert kinds(run, "support_lost", "remake", "lost") == [
        (13, "support_lost", "spoilage"),
        (13, "remake", "media"),
        (13, "remake", "stock"),
    ]
    made = [(r.step, r.start, r.outcome) for r in run.operations if r.step in ("stock", "grow")]
    assert [row[::2] for row in made] == [("stock", "lost"), ("stock", "done"), ("grow", "done")]
    assert times(run, "A", "grow")[1] == 16
    assert (run.kpi.lost_batches, run.orders[0].attempts) == (0, 1)


@pytest.mark.parametrize("unit", ["seed-1", "media-1"])
def test_any_other_loss_ends_the_attempt(unit):
    """At 10.5 both are flowing into the product."""
    steps = MEDIA | {"grow": MEDIA["grow"] | {"fill": 1}}
    run = play(network(steps, disruptions=[{"kind": "contamination", "at": 10.5, "unit": unit}]))
    assert kinds(run, "support_lost", "lost") == [(10.5, "lost", "contamination")]


def test_a_step_wins_over_its_stage_in_what_goes_wrong():
    steps = {"a": {"stage": "s", "process": 2}, "b": {"stage": "s", "process": 2, "continues": "a"}}
    durations = [
        {"stage": "s", "recipe": "P", "distribution": "empirical", "factors": [2]},
        {"step": "b", "distribution": "empirical", "factors": [3]},
    ]
    risks = [{"stage": "s", "probability": 1}, *({"step": s, "probability": 0} for s in "ab")]
    run = play(network(steps, uncertainty={"durations": durations, "contamination": risks}))
    assert (times(run, "A", "a")[2], times(run, "A", "b")[2]) == (4, 10)


def two_recipes(first, second, stages, **more):
    orders = [
        {"id": "A", "recipe": "P", "due": 0, "weight": 9},
        {"id": "B", "recipe": "Q", "due": 0},
    ]
    stages = [{"name": name, "units": 1} for name in stages]
    return bl.Scenario(
        {"stages": stages, "recipes": {"P": first, "Q": second}, "orders": orders, **more}
    )


def test_batches_swap_units_in_one_instant_also_when_one_is_late():
    there = {"x": {"process": 3}, "y": {"process": 3, "after": "x"}}
    back = {"y": {"process": 3}, "x": {"process": 3, "after": "y"}}
    for late in (0, 2):
        run = play(two_recipes(there, back, "xy", disruptions=[delay("x", late)]))
        assert (times(run, "A", "y")[1], times(run, "B", "x")[1]) == (3 + late, 3 + late)


def gridlock(setup):
    """A's stored buffer spoils. B's holds the only tank, and B is behind A on the column."""
    stored = {"step": "prep", "storage": "unlimited", "max_wait": 10}
    first = {
        "prep": {"process": 1, "support": True, "spoil_after": 1},
        "grow": {"process": 10},
        "column": {"setup": setup, "process": 2, "after": ["grow", stored]},
    }
    second = {"prep": {"process": 1}, "column": {"process": 2, "after": "prep"}}
    scenario = two_recipes(
        first, second, ["prep", "grow", "column"], disruptions=[delay("grow", 20)]
    )

    def row(order, recipe, step, setup_start, start, end, left):
        return bl.Operation(
            order,
            recipe,
            step,
            (f"{step}-1",),
            setup_start,
            start,
            end,
            left,
            left,
            support=order + step == "Aprep",
        )

    plan = bl.Plan(
        {
            "A": (
                row("A", "P", "prep", 0, 0, 1, 1),
                row("A", "P", "grow", 0, 0, 10, 10),
                row("A", "P", "column", 10 - setup, 10, 12, 12),
            ),
            "B": (row("B", "Q", "prep", 1, 1, 2, 12), row("B", "Q", "column", 12, 12, 14, 14)),
        }
    )
    assert bl.check(scenario, plan)
    return scenario, plan


def test_static_reorders_batches_that_would_wait_in_a_circle():
    scenario, plan = gridlock(setup=0)
    run = play(scenario, "static", plan)
    assert kinds(run, "deadlock", "lost") == [(12, "deadlock", "B, A")]
    assert [row.trigger for row in run.replans][:2] == ["support_lost", "deadlock"]
    assert (times(run, "B", "column")[1], times(run, "A", "column")[1]) == (12, 30)
    assert run.kpi.fallbacks == 0


def test_a_policy_that_keeps_a_deadlocked_plan_falls_back():
    scenario, plan = gridlock(setup=0)
    run = play(scenario, bl.Policy(lambda snapshot: snapshot.plan, every=0, on_events=False), plan)
    assert [row.trigger for row in run.replans if row.fallback] == ["deadlock"]
    assert run.kpi.unfinished_orders == 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["static", "right_shift"])
def test_where_no_plan_exists_the_youngest_batch_is_given_up(policy):
    scenario, plan = gridlock(setup=1)
    run = play(scenario, policy, plan)
    losses = [(e.time, e.order, e.detail) for e in run.events if e.kind == "lost"]
    assert losses[0] == (12, "B", "deadlock")
    assert (run.kpi.fallbacks, run.kpi.unfinished_orders) == (0, 0)


def test_dispatch_keeps_a_started_batch_that_a_list_would_let_spoil():
    """Placed in the order written, `slow` would take the unit that `quick` needs at once."""
    steps = {
        "grow": {"process": 5, "spoil_after": 0},
        "slow": {"stage": "s", "process": 4, "after": [{"step": "grow", "max_wait": 2}]},
        "quick": {"stage": "s", "process": 1, "after": [{"step": "grow", "max_wait": 0}]},
    }
    run = play(network(steps), bl.Policy("dispatch", every=2))
    assert (run.kpi.lost_batches, run.kpi.makespan) == (0, 10)


@pytest.fixture(scope="module")
def suite():
    scenario = bl.load("antibody-suite")
    scenario = scenario.vary({"orders": scenario.to_dict()["orders"][:6]})
    return scenario, bl.solve(scenario, method="search", work_limit=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_the_antibody_suite_runs_under_every_policy(suite, policy):
    scenario, solution = suite
    run = play(scenario, policy, solution.plan, seed=3)
    assert (run.kpi.fallbacks, run.kpi.unfinished_orders) == (0, 0)


def write_cut(path, frame, now):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["order", "step", "unit", *TIME_COLUMNS])
        for row in frame[frame["setup_start"] <= now].to_dict("records"):
            cells = [row[name] if row[name] <= now else "" for name in TIME_COLUMNS]
            writer.writerow([row["order"], row["step"], row["unit"], *cells])
    return path


@pytest.mark.slow
def test_a_plan_cut_at_any_moment_is_replanned_and_run_to_the_same_end(suite, tmp_path):
    scenario, solution = suite
    scenario = scenario.vary({"uncertainty": {}, "disruptions": []})
    route = solution.plan.routes["L02"]
    moments = sorted({time for operation in route for time in operation[4:]})
    for now in [moment + 0.5 * (number % 2) for number, moment in enumerate(moments)]:
        path = write_cut(tmp_path / "progress.csv", solution.schedule, now)
        again = bl.replan(scenario, path, now, plan=solution, method="search", work_limit=0.001)
        assert again.objective <= solution.objective, now
        assert bl.check(scenario, again).breaches == [], now
        run = simulate(
            scenario, again.plan, "static", records=read_records(scenario, path, now, None)
        )
        assert_physical(scenario, run)
        assert run.kpi.objective == pytest.approx(again.objective), now


def replanned(tmp_path, scenario, now, *rows):
    (path := tmp_path / "p.csv").write_text("\n".join(["order,step,unit,start,end,outcome", *rows]))
    return {op.step: op for op in bl.replan(scenario, path, now, work_limit=1).plan.routes["A"]}


def test_records_show_that_a_step_has_been_standing_still_for_its_flow(tmp_path):
    plan = replanned(tmp_path, network(BUFFERED), 6, "A,capture,capture-1,0,,")
    assert (plan["buffer"].start, plan["capture"].end) == (6, 14)
    plan = replanned(
        tmp_path, network(BUFFERED), 7.5, "A,capture,capture-1,0,,", "A,buffer,buffer-1,5,7,"
    )
    assert (plan["buffer"].transfer, plan["capture"].end) == (8, 13)


def test_a_lost_support_step_in_the_records_is_planned_again_alone(tmp_path):
    rows = "A,seed,seed-1,0,,", "A,stock,stock-1,0,1,", "A,media,media-1,1,3,contaminated"
    plan = replanned(tmp_path, network(MEDIA), 8, *rows)
    assert [plan[step].start for step in ("seed", "stock", "media", "grow")] == [0, 8, 9, 11]
    plan = replanned(tmp_path, network(MEDIA), 8, *rows, "A,stock,stock-1,7.5,,")
    assert [plan[step].start for step in ("seed", "stock", "grow")] == [0, 7.5, 10.5]


def test_records_that_break_a_link_are_refused(tmp_path):
    rows = "order,stage,unit,setup_start,start\nA,media,media-1,0,\nA,grow,grow-1,10,10"
    (tmp_path / "p.csv").write_text(rows)
    with pytest.raises(bl.InputError, match="row 3: A has no start at media, which comes before"):
        bl.replan(network(MEDIA), tmp_path / "p.csv", 12)
    steps = {"a": {"stage": "s", "process": 2}, "b": {"stage": "s", "process": 2, "continues": "a"}}
    with pytest.raises(bl.InputError, match="row 3: B at a uses s-1, but A keeps it from a for b"):
        replanned(tmp_path, network(steps, "AB"), 3, "A,a,s-1,0,2,", "B,a,s-1,2,,")


def test_hindsight_and_a_sweep_take_a_network():
    slow = {"durations": [{"step": "seed", "distribution": "empirical", "factors": [1.2]}]}
    scenario = network(MEDIA, uncertainty=slow)
    assert bl.run(scenario, "static", 1, workers=1, hindsight=True).hindsight["hindsight"][0] == 17
    table = bl.sweep(
        scenario, {"recipes.P.grow.after.seed.min_wait": [0, 0.5]}, "static", 1, workers=1
    )
    assert table["mean"].tolist() == [17, 17.5]


def test_hindsight_drops_the_limits_that_a_batchs_real_times_cannot_keep():
    steps = {
        "grow": {"process": 4},
        "spin": {
            "process": 1,
            "after": "grow",
            "lags": [{"step": "grow", "from": "start", "max": 5}],
        },
    }
    study = bl.run(
        network(steps, disruptions=[delay("grow", 3)]), "static", 1, workers=1, hindsight=True
    )
    assert study.hindsight["hindsight"][0] == 8
