"""Clean and dirty holds in the running plant and in its forecast, worked out by hand."""

from dataclasses import replace

import pytest
from support.shift_plants import breakdown, delay, logged, planned, plant, scaled, searched
from support.small import Recorder, play, times

import brothline as bl
from brothline.plantmodel.in_progress.amendment import additions
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.snapshot import Progress

POLICIES = ["static", "right_shift", bl.Policy("search", effort=0.05)]
GROWN = ("A", "grow", "grow-1", 0, 0, 10, 10, 10)


def filtered(hold, late_by, policy="static", setup_start=8, **more):
    steps = {"grow": {"process": 10}, "filter": {"setup": 2, "process": 4, "clean_hold": hold}}
    scenario = plant(steps, disruptions=[delay("grow", late_by)], **more)
    plan = planned(scenario, GROWN, ("A", "filter", "filter-1", setup_start, 10, 14, 14, 14))
    return play(scenario, policy, plan)


def test_a_setup_begins_when_planned_and_lasts_to_the_end_of_its_hold():
    run = filtered(hold=6, late_by=1, setup_start=3)
    assert times(run, "A", "filter")[:2] == (3, 11)
    assert not logged(run, "setup_lapsed")


@pytest.mark.parametrize("hold", [0, 3])
def test_a_lapsed_setup_is_repeated_once_its_batch_is_there(hold):
    run = filtered(hold, late_by=20)
    assert logged(run, "setup_lapsed") == [(10 + hold, "filter")]
    assert times(run, "A", "filter")[:2] == (30, 32)


def test_a_repeated_setup_waits_for_hours_in_which_the_step_can_start_too():
    run = filtered(hold=0, late_by=11, hours={"filter": "days"})
    assert times(run, "A", "filter")[:2] == (30, 32)
    assert (len(logged(run, "setup_lapsed")), run.kpi.overtime) == (1, 0)


@pytest.mark.slow
def test_a_lapse_invites_a_replan_that_no_longer_sees_the_setup():
    run = filtered(hold=3, late_by=4, policy=bl.Policy(recorder := Recorder(), every=0))
    snapshot = next(s for s, _ in recorder.calls if "setup_lapsed" in s.trigger)
    assert (snapshot.now, [seen.step for seen in snapshot.progress["A"]]) == (13, ["grow"])
    assert times(run, "A", "filter")[:2] == (13, 15)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("factors", [(0.5, 0.5), (0.25, 1.5), (2, 1)])
def test_tied_steps_with_no_hold_to_spare_start_however_long_their_setups_take(policy, factors):
    step = {"setup": 4, "process": 4, "clean_hold": 0}
    steps = {"tank": step, "filter": step | {"lags": [{"step": "tank", "from": "start", "max": 0}]}}
    durations = [scaled(name, "setup", f) for name, f in zip(steps, factors, strict=True)]
    scenario = plant(steps, uncertainty={"durations": durations})
    run = play(scenario, policy, searched(scenario))
    assert (run.kpi.unfinished_orders, run.kpi.fallbacks) == (0, 0)
    assert not logged(run, "clean_overhold")


@pytest.mark.parametrize(
    "policy", ["static", pytest.param(bl.Policy("right_shift", every=1), marks=pytest.mark.slow)]
)
def test_steps_that_can_never_both_be_ready_in_time_start_past_the_hold(policy):
    step = {"setup": 2, "process": 4, "clean_hold": 2, "crew": [{"name": "team"}]}
    steps = {"tank": step, "filter": step | {"lags": [{"step": "tank", "from": "start", "max": 0}]}}
    durations = [scaled(name, "setup", 2) for name in steps]
    scenario = plant(steps, crews={"team": 1}, uncertainty={"durations": durations})
    rows = ("A", "tank", "tank-1", 0, 4, 8, 8, 8), ("A", "filter", "filter-1", 2, 4, 8, 8, 8)
    run = play(scenario, policy, planned(scenario, *rows))
    assert len(logged(run, "clean_overhold")) == 1
    assert run.kpi.unfinished_orders == 0


@pytest.mark.parametrize("at", [1, 3])
def test_a_plan_may_move_a_setup_that_has_begun_to_another_unit(at):
    steps = {"pack": {"setup": 2, "process": 4, "removal": 1, "clean_hold": 9}}
    scenario = plant(steps, units={"pack": 2}, disruptions=[breakdown("pack-1", at, 50)])
    moved = planned(scenario, ("A", "pack", "pack-2", at, at + 2, at + 6, at + 6, at + 7))
    policy = bl.Policy(lambda snapshot: moved if snapshot.now == at else snapshot.plan, every=0)
    run = play(scenario, policy, planned(scenario, ("A", "pack", "pack-1", 0, 8, 12, 12, 13)))
    assert [(row.unit, row.start) for row in run.operations] == [("pack-2", at + 2)]
    assert (logged(run, "setup_dropped"), run.kpi.fallbacks) == ([(at, "pack")], 0)


def dirty(hold=24, free=20, **more):
    """It packs from 6 to 10."""
    scenario = plant({"pack": {"process": 4, "removal": 2, "dirty_hold": hold}}, **more)
    return scenario, planned(scenario, ("A", "pack", "pack-1", 6, 6, 10, 10, free))


def removal(scenario, plan):
    run = play(scenario, plan=plan)
    return run.operations[0].removal_start, logged(run, "dirty_overhold")


def test_a_removal_waits_for_its_planned_time_after_its_order_is_complete():
    assert removal(*dirty()) == (18, [])


def test_a_removal_is_not_held_back_past_its_hold():
    quick = {"durations": [scaled("pack", "process", 0.25)]}
    assert removal(*dirty(hold=8, uncertainty=quick)) == (15, [])
    # Its hold now ends at 5 in the morning.
    assert removal(*dirty(hold=22, free=33, uncertainty=quick, hours={"pack": "days"})) == (7, [])


@pytest.mark.parametrize(
    "event", [{"kind": "cancel", "order": "A"}, {"kind": "contamination", "unit": "pack-1"}]
)
def test_the_removal_after_a_lost_batch_begins_at_once(event):
    assert removal(*dirty(disruptions=[event | {"at": 8}])) == (8, [])


@pytest.mark.parametrize("hold", [0, 3])
def test_time_past_a_dirty_hold_is_logged(hold):
    late = dirty(hold, free=12, hours={"pack": "days"}, disruptions=[delay("pack", 13)])
    assert removal(*late) == (30, [(30, str(7 - hold))])


def emptied(scenario, now, unit="pack-1", **more):
    seen = Progress("A", "P", "pack", (unit,), 1, 6, 6, 6, now, now, step="pack", **more)
    return replace(scenario.snapshot, now=now, orders=(), cleaning=(seen,))


@pytest.mark.parametrize(
    ("hold", "now", "more", "free"),
    [
        (24, 10, {"planned_removal": 18}, 20),
        (24, 10, {}, 12),
        (24, 21, {}, 32),  # the hold leaves time to avoid overtime
        (3, 21, {}, 23),
        (0, 23, {}, 32),
        (24, 22.5, {"worked": 1}, 23.5),
    ],
)
def test_a_removal_is_expected_at_its_earliest_fit(hold, now, more, free):
    scenario, _ = dirty(hold, free=12, hours={"pack": "days"})
    assert forecast(emptied(scenario, now, **more)).unit_ready == {"pack-1": free}


def test_waiting_removals_are_expected_to_share_their_crew():
    steps = {"pack": {"process": 4, "removal": 2, "crew": [{"name": "team", "phase": "removal"}]}}
    scenario = plant(steps, units={"pack": 2}, crews={"team": [{"size": 1, "calendar": "days"}]})
    one, other = (emptied(scenario, 23, unit) for unit in ("pack-1", "pack-2"))
    problem = forecast(replace(one, cleaning=one.cleaning + other.cleaning))
    assert problem.unit_ready == {"pack-1": 32, "pack-2": 34}


@pytest.mark.parametrize(("now", "begun"), [(5, ["A"]), (5.1, [])])
def test_a_recorded_setup_past_its_hold_is_no_longer_begun(now, begun):
    scenario = plant({"pack": {"setup": 2, "process": 4, "clean_hold": 3}})
    seen = Progress("A", "P", "pack", ("pack-1",), 1, 0, 2, step="pack")
    snapshot = replace(scenario.snapshot, now=now, progress={"A": (seen,)})
    assert list(forecast(snapshot).begun) == begun


def test_additions_leave_the_crew_free_during_holds_and_pauses():
    crew = [{"name": "team", "phase": phase} for phase in ("setup", "process", "removal")]
    step = {"setup": 1, "process": 4, "removal": 2, "pauses": True, "crew": crew}
    steps = {"pack": step | {"clean_hold": 24, "dirty_hold": 24}}
    scenario = plant(steps, hours={"pack": "days"}, crews={"team": 1})
    plan = planned(scenario, ("A", "pack", "pack-1", 6, 20, 32, 32, 40))
    problem = additions(forecast(replace(scenario.snapshot, plan=plan)))
    assert [work[1:3] for work in problem.crew_work] == [(6, 7), (20, 22), (30, 32), (38, 40)]
