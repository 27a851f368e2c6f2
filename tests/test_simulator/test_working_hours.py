"""Closed stages, shifts, pauses and overtime in the running plant, worked out by hand."""

import pytest
from support.shift_plants import breakdown, causes, delay, logged, planned, plant, scaled, searched
from support.small import Recorder, play, times

import brothline as bl
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.studies.cutoff import default_cutoff
from brothline.studies.hindsight import look_back
from brothline.studies.job import Job

DAYS = {"pack": "days"}
CREW = [{"name": "team", "phase": "process"}]


def shifts(**sizes):
    return {"team": [{"size": size, "calendar": name} for name, size in sizes.items()]}


def packed(scenario, *moments, policy="static"):
    return play(scenario, policy, planned(scenario, ("A", "pack", "pack-1", *moments)))


def grown_and_packed(late_by, pack=None, **more):
    steps = {"grow": {"process": 10}, "pack": {"process": 4, **(pack or {})}}
    scenario = plant(steps, disruptions=[delay("grow", late_by)], **more)
    rows = ("A", "grow", "grow-1", 0, 0, 10, 10, 10), ("A", "pack", "pack-1", 10, 10, 14, 14, 14)
    return play(scenario, plan=planned(scenario, *rows))


@pytest.mark.parametrize(
    "more", [{"hours": DAYS}, {"pack": {"crew": CREW}, "crews": shifts(days=1)}]
)
@pytest.mark.parametrize(("late_by", "start", "overtime"), [(11, 21, 3), (12, 30, 0), (15, 30, 0)])
def test_work_begins_whenever_it_is_open_and_then_finishes(more, late_by, start, overtime):
    run = grown_and_packed(late_by, **more)
    assert times(run, "A", "pack")[1:3] == (start, start + 4)
    assert run.kpi.overtime == overtime
    assert logged(run, "overtime") == ([(25, "3")] if overtime else [])


def test_a_wait_for_closed_hours_is_a_cause_of_lateness():
    assert causes(grown_and_packed(15, hours=DAYS)) == {
        ("due date", None): 14,
        ("ran long", "grow"): 15,
        ("closed", "pack"): 5,
    }


def test_a_setup_and_a_removal_wait_for_the_morning():
    steps = {"pack": {"setup": 2, "process": 4, "removal": 1}}
    events = [breakdown("pack-1", 1, 22), delay("pack", 11)]
    run = packed(plant(steps, hours=DAYS, disruptions=events), 6, 8, 12, 12, 13)
    assert times(run, "A", "pack") == (30, 32, 47, 47, 55)
    assert (run.operations[0].removal_start, run.kpi.overtime) == (54, 1)


def test_a_handover_between_shifts_is_no_overtime():
    scenario = plant({"pack": {"process": 12, "crew": CREW}}, crews=shifts(early=1, late=1))
    assert packed(scenario, 6, 6, 18, 18, 18).kpi.overtime == 0


def test_only_the_work_beyond_the_next_shift_is_overtime():
    scenario = plant(
        {"pack": {"process": 8, "crew": CREW}},
        orders=[{"id": "A"}, {"id": "B"}],
        units={"pack": 2},
        crews=shifts(early=2, late=1),
        disruptions=[delay("pack", 3), delay("pack", 5, "B")],
    )
    rows = [(order, "pack", f"pack-{n + 1}", 6, 6, 14, 14, 14) for n, order in enumerate("AB")]
    assert play(scenario, plan=planned(scenario, *rows)).kpi.overtime == 3


def test_work_that_has_begun_calls_in_its_crew_after_a_repair_at_night():
    steps = {"pack": {"process": 4, "crew": CREW}}
    scenario = plant(steps, crews=shifts(days=1), disruptions=[breakdown("pack-1", 7, 16)])
    run = packed(scenario, 6, 6, 10, 10, 10)
    assert (run.kpi.makespan, run.kpi.overtime) == (26, 3)


def test_a_step_that_pauses_stops_and_is_foreseen_to():
    steps = {"pack": {"process": 20, "pauses": True, "crew": CREW}}
    scenario = plant(steps, hours=DAYS, crews={"team": 1}, disruptions=[delay("pack", 13)])
    run = packed(scenario, 6, 6, 34, 34, 34, policy=bl.Policy(recorder := Recorder(), every=20))
    assert (run.kpi.makespan, run.kpi.overtime) == (55, 0)
    assert [(time, busy) for time, _, busy in run.crew_log][:3] == [(6, 1), (22, 0), (30, 1)]
    problem = forecast(next(snapshot for snapshot, _ in recorder.calls if snapshot.now == 20))
    assert problem.begun["A"]["pack"].end == 34
    assert [work[1:3] for work in problem.crew_work] == [(20, 22), (30, 34)]
    assert causes(run) == {("due date", None): 20, ("closed", "pack"): 22, ("ran long", "pack"): 13}


def test_a_step_that_pauses_also_stops_when_its_crew_goes_home():
    steps = {"pack": {"process": 8, "pauses": True, "crew": CREW}}
    scenario = plant(steps, hours=DAYS, crews=shifts(early=1), disruptions=[delay("pack", 2)])
    run = packed(scenario, 6, 6, 14, 14, 14)
    assert (run.kpi.makespan, run.kpi.overtime) == (32, 0)


def test_a_rounded_start_carries_no_work_across_the_night():
    scenario = plant({"pack": {"process": 4, "pauses": True}}, hours=DAYS)
    run = packed(scenario, 18.000001, 18.000001, 22.000001, 22.000001, 22.000001)
    assert (run.kpi.makespan, run.kpi.overtime) == (pytest.approx(22), 0)


@pytest.mark.parametrize(
    ("zone", "saturday", "sunday_opens"),
    [
        ("Europe/Berlin", "2027-03-27", 29),
        ("Europe/Berlin", "2027-10-30", 31),
        ("Australia/Sydney", "2027-04-03", 31),
        ("Australia/Sydney", "2027-10-02", 29),
    ],
)
def test_hours_follow_the_local_clock_across_its_changes(zone, saturday, sunday_opens):
    def run(week, **step):
        scenario = plant(
            {"pack": {"process": 8, **step}},
            hours=DAYS,
            start=f"{saturday}T00:00",
            time_zone=zone,
            calendars={"days": {"hours": [week]}},
            disruptions=[delay("pack", 2)],
        )
        start = 6 if step else 21
        return packed(scenario, start, start, *[start + 8] * 3).kpi

    assert run("Sat-Sun 06:00-14:00", pauses=True).makespan == sunday_opens + 2
    assert run("Sat 21:00-06:00").overtime == 31 - sunday_opens


def test_the_cut_off_lies_beyond_a_long_shutdown():
    calendars = {"days": {"hours": ["Mon-Fri 06:00-22:00"], "closed": ["2027-06-08..2027-12-05"]}}
    steps = {"pack": {"process": 16, "pauses": True}}
    scenario = plant(steps, hours=DAYS, calendars=calendars, disruptions=[delay("pack", 1)])
    run = packed(scenario, 6, 6, 22, 22, 22)
    assert (run.kpi.unfinished_orders, run.kpi.makespan) == (0, 26 * 168 + 7)


@pytest.mark.slow
def test_hindsight_has_a_plan_where_real_times_fit_no_opening_and_no_bound():
    uncertainty = {"durations": [scaled("pack", "process", 2)]}
    scenario = plant({"pack": {"process": 10}}, hours=DAYS, uncertainty=uncertainty)
    plan = searched(scenario)
    cutoff = default_cutoff(scenario, plan)
    cost, bound, _ = look_back(scenario, Job(scenario, plan, {}, 0, cutoff).sample_path(0), cutoff)
    assert (cost, bound) == (20, None)
