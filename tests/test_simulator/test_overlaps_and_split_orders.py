"""Steps that start before another ends, and the one penalty of an order in several batches."""

import pytest
from support.paths import CASES
from support.shift_plants import breakdown, delay, scaled
from support.small import Recorder, network, play, times

import brothline as bl


def overlapping(lag=None, **more):
    """Packing may begin 2 h before mixing ends, so the plan has it from 8 to 12."""
    pack = {"process": 4, "lags": [{"step": "mix", "min": -2, **(lag or {})}]}
    return network({"mix": {"process": 10}, "pack": pack}, **more)


@pytest.mark.parametrize(
    ("trouble", "start"),
    [
        ({"disruptions": [delay("mix", 5)]}, 13),
        ({"disruptions": [breakdown("mix-1", 4, 20)]}, 28),
        ({"uncertainty": {"durations": [scaled("mix", "process", 0.5)]}}, 8),
    ],
)
def test_the_overlap_goes_by_the_work_that_is_left(trouble, start):
    assert times(play(overlapping(**trouble)), "A", "pack")[1] == start


def test_a_step_does_not_wait_for_its_plan_past_a_negative_limit():
    quick = {"durations": [scaled("mix", "process", 0.5)]}
    run = play(overlapping({"max": -1}, uncertainty=quick))
    assert (times(run, "A", "pack")[1], run.kpi.overhold) == (4, 0)


def test_steps_that_are_tied_start_together_though_one_overlaps_the_other():
    lags = [{"step": "mix", "min": -12}, {"step": "mix", "from": "start", "max": 0}]
    run = play(network({"mix": {"process": 10}, "pack": {"process": 4, "lags": lags}}))
    assert times(run, "A", "pack")[1:3] == (0, 4)


@pytest.mark.parametrize(
    ("lag", "words"),
    [
        ({"from": "start"}, "give it a lag behind this one"),
        ({"min": 0, "max": -1}, "negative `min`"),
    ],
)
def test_a_lag_that_cannot_be_negative_is_refused_with_the_way_out(lag, words):
    with pytest.raises(bl.InputError, match=words):
        overlapping(lag)


def test_a_split_order_pays_once_and_policies_see_that_it_has():
    scenario = bl.load(CASES / "late-penalty-split-order" / "scenario.toml")
    recorder = Recorder()
    run = play(scenario, bl.Policy(recorder, every=1))
    assert (run.kpi.late_penalties, run.kpi.objective, run.kpi.late_orders) == (100, 100, 1)
    assert sorted(row.late_cost for row in run.orders) == [0, 25, 25, 25, 25]
    seen = {snapshot.now: snapshot.orders for snapshot, _ in recorder.calls}
    assert [{order.order_penalty for order in seen[now]} for now in (7, 9)] == [{100}, {0}]
