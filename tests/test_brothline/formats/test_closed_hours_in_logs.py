"""Logs that meet closed hours: steps that stand still, overtime, and rows that pass midnight."""

import pytest
from support.notes import recorded_notes
from support.paths import CASES
from support.small import line

import brothline as bl
from brothline.planning.plant_state import read_records
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.results.work_list.periods import Periods
from brothline.results.work_list.tasks import work_sheets

# Time 0 is Monday 00:00. Friday begins at 96, Saturday at 120 and the next Monday at 168.
DAYS = {"start": "2027-03-01", "calendars": {"days": "Mon-Fri 08:00-16:00"}}
OPEN_BY_DAY = {**DAYS, "stage": {"calendar": "days"}}
SIX_HOURS = {**OPEN_BY_DAY, "grow": {"process": 6}}
PAUSING = {**OPEN_BY_DAY, "grow": {"process": 12, "pauses": True}}
HEADER = "order,stage,unit,start,end,status,paused,resumed,expected_end,remaining_time"


def staffed(units=1, calendar="days", **need):
    crews = {"team": {"size": 1, "calendar": calendar} if calendar else 1}
    grow = {"process": 6, "crew": [{"name": "team", "phase": "process", **need}]}
    return {**DAYS, "crews": crews, "grow": grow, "units": (units, 1)}


@pytest.fixture
def log(tmp_path):
    def write(rows, header=HEADER):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows.split(" | ")]))
        return tmp_path / "log.csv"

    return write


def begun(scenario, path, now, down=None):
    """By order, its first step as the replan takes it; and the notes."""
    with recorded_notes() as notes:
        records = read_records(scenario, path, now, down)
    problem = forecast(records.applied_to(scenario.snapshot), by_recipe=True)
    return {order: steps["grow"] for order, steps in problem.begun.items()}, " ".join(notes)


@pytest.mark.parametrize(
    ("plant", "row", "now", "end", "note"),
    [
        (SIX_HOURS, "104,,,106", 130, 180, "goes on at Mon 8 Mar 08:00"),
        (SIX_HOURS, "104,106,paused", 130, 180, "goes on at Mon 8 Mar 08:00"),
        (SIX_HOURS, "104,,paused,,,,4", 130, 180, "goes on at Mon 8 Mar 08:00"),
        (SIX_HOURS, ",,paused,,,,4", 130, 180, "goes on at Mon 8 Mar 08:00"),
        (SIX_HOURS, "104,,,106", 108, 112, ""),
        (SIX_HOURS, "104,,,106", 109, 180, "goes on at Mon"),  # the rest no longer fits on Friday
        (SIX_HOURS, "104,,,106,109", 109, 113, "1 h outside its working hours"),
        (SIX_HOURS, "104,,,106,177", 130, 181, ""),
        (SIX_HOURS, "104,,,106,132", 130, 136, "4 h outside its working hours"),
        (SIX_HOURS, "104,,,106,177,179", 130, 179, ""),
        (SIX_HOURS, "104,,,106,,179", 130, 179, "goes on at Mon"),
        (SIX_HOURS, "104,,,106,,133", 130, 133, "3 h outside its working hours"),
        (SIX_HOURS, "108", 109, 114, ""),
        ({"grow": {"process": 6}}, "0,,,2,20", 5, 24, ""),
        (PAUSING, "104,,,106", 130, 202, ""),
        (PAUSING, "104,,,106,180", 130, 206, ""),
        (staffed(), "104,,,106", 130, 180, "goes on at Mon 8 Mar 08:00"),
        (staffed(duration=1), "104,,,106", 130, 134, ""),  # its crew's part is over
        (staffed(offset=5), "104,,,106", 130, 177, "goes on at Mon 8 Mar 05:00"),
    ],
)
def test_a_paused_step_goes_on_when_somebody_is_there(log, plant, row, now, end, note):
    steps, notes = begun(line(**plant), log(f"A,grow,grow-1,{row}"), now)
    assert steps["A"].end == pytest.approx(end)
    assert note in notes if note else not notes


def test_a_unit_that_is_back_in_closed_hours_waits_for_the_morning(log):
    steps, _ = begun(line(**SIX_HOURS), log("A,grow,grow-1,104"), 110, {"grow-1": (106, 130)})
    assert steps["A"].end == 180


@pytest.mark.parametrize(
    ("calendar", "rows", "now", "ends"),
    [
        ("days", "A,grow,grow-1,104,,,106 | B,grow,grow-2,106,,,109", 130, [180, 183]),
        (None, "A,grow,grow-1,0,,,2 | B,grow,grow-2,2", 3, [12, 8]),
    ],
)
def test_a_paused_step_waits_for_a_crew_that_is_busy(log, calendar, rows, now, ends):
    steps, _ = begun(line(**staffed(2, calendar)), log(rows), now)
    assert [steps[order].end for order in "AB"] == ends


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("104,,,140", "paused lies after now"),
        ("104,110,,106,177", "in that order"),
        ("104,,,106,177,170", "expected to end before it is resumed"),
    ],
)
def test_a_pause_that_cannot_be_is_refused(log, row, words):
    with pytest.raises(bl.InputError, match=words):
        begun(line(**SIX_HOURS), log(f"A,grow,grow-1,{row}"), 130)


@pytest.mark.parametrize(
    ("rows", "now", "end", "note"),
    [
        ("128,138,paused", 176, 178, "overtime counts"),
        ("128,,,138", 176, 178, "overtime counts"),
        ("104,114,paused", 176, 178, "overtime counts"),  # two hours past closing
        ("102,112,paused", 176, 178, "overtime counts"),  # two hours before opening
        ("174", 177, 202, "overtime counts"),
        ("128", 132, 184, "overtime counts"),
        ("104,,,108,128", 130, 182, "overtime counts"),
        ("104,108,paused | A,grow,grow-1,128,134,paused", 176, 178, "overtime counts"),
        ("-40,-30,paused", 8, 10, "overtime counts"),  # on the Saturday before time 0
        ("104", 130, 180, ""),
        ("104,178,paused", 178, 180, "stood still"),  # the weekend between is a pause
        ("104,154,paused", 176, 180, "not counted as work"),
        ("128", 177, 204, "not counted as work"),
    ],
)
def test_logged_overtime_counts_as_work(log, rows, now, end, note):
    steps, notes = begun(line(**PAUSING), log(f"A,grow,grow-1,{rows}"), now)
    assert steps["A"].end == pytest.approx(end)
    assert note in notes if note else not notes


ONE_DATE = "Date,order,stage,unit,Start time,End time,Paused,Resumed,Expected end,Setup"


@pytest.mark.parametrize(
    ("header", "row", "times"),
    [
        (ONE_DATE, "22:00,06:00", (22, 30)),
        (ONE_DATE, "10:00 PM,6:00 AM", (22, 30)),
        (ONE_DATE, "22:00,00:00", (22, 24)),
        (ONE_DATE, "22:00,,,,09:00", (22, 33)),
        (ONE_DATE, "22:00,,23:30,01:30", (22, 34)),
        (ONE_DATE, "00:30,06:00,,,,23:30", (24.5, 30)),
        ("Shift date,order,stage,unit,Start,End", "22:00,06:00", (22, 30)),
        ("Start date,order,stage,unit,Start time,End time", "22:00,06:00", (22, 30)),
        ("Remark,order,stage,unit,Start,End", "2027-03-01 22:00,06:00", (22, 30)),
    ],
)
def test_a_row_with_one_date_may_pass_midnight(log, header, row, times):
    steps, notes = begun(line(**DAYS), log(f"2027-03-01,A,grow,grow-1,{row}", header), 31)
    assert ((steps["A"].start, steps["A"].end), "on the next day" in notes) == (times, True)


def test_the_night_in_which_the_clocks_change_is_an_hour_shorter(log):
    scenario = line(start="2027-03-27 00:00", time_zone="Europe/Berlin")
    steps, _ = begun(scenario, log("2027-03-27,A,grow,grow-1,22:00,06:00", ONE_DATE), 31)
    assert steps["A"].end - steps["A"].start == 7


def test_an_end_with_a_date_of_its_own_is_never_moved(log):
    header = "order,stage,unit,Start date,Start time,End date,End time"
    with pytest.raises(bl.InputError, match="end lies before start"):
        begun(line(**DAYS), log("A,grow,grow-1,2027-03-01,22:00,2027-03-01,06:00", header), 31)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::brothline.BrothlineWarning")
@pytest.mark.parametrize(
    ("name", "now", "end", "cost"),
    [
        ("paused-step-resumes-when-closed", "2027-03-06 10:00", 180, 12),
        ("logged-overtime-not-counted", "2027-03-08 08:00", 178, 0),
        ("night-row-one-date", "2027-03-02 07:00", 30, 0),
    ],
)
def test_replan_check_and_run_agree(cli, name, now, end, cost):
    scenario, progress = CASES / name / "scenario.toml", CASES / name / "progress.csv"
    solution = bl.replan(scenario, progress, now, work_limit=1)
    assert (solution.plan.completion("B1"), solution.objective) == (end, cost)
    solution.save("plan")
    assert solution.broken_limits == bl.open_plan("plan").broken_limits == []
    code, output, _ = cli("check", scenario, "plan", "--progress", progress, "--now", now)
    assert (code, "is overtime" in output) == (0, False)
    kpis = bl.run(scenario, ["static", "search"], 1, workers=1, progress=progress, now=now).kpis
    assert kpis[["cost", "overtime"]].to_numpy().tolist() == [[cost, 0]] * 2


@pytest.mark.parametrize(
    ("row", "now", "ends"),
    [
        ("104,,,106", 130, {"grow-1": 202, "grow-2": 140}),
        ("110", 113, {"grow-1": 202, "grow-2": 122}),
    ],
)
def test_each_unit_of_a_stage_keeps_its_own_hours(log, row, now, ends):
    scenario = line(**PAUSING | {"stage": {"calendar": {"grow-1": "days"}}}, units=(2, 1))
    path = log(f"A,grow,grow-1,{row} | B,grow,grow-2,{row}")
    plan = bl.replan(scenario, path, now, work_limit=1).plan
    assert {route[0].units[0]: route[0].end for route in plan.routes.values()} == ends


def test_a_removal_waits_only_on_the_unit_that_is_closed(log):
    stage = {"calendar": {"grow-1": "days"}, "storage": "unlimited"}
    scenario = line(**DAYS, stage=stage, grow={"process": 6, "removal": 2}, units=(2, 1))
    for first, second in ("AB", "XY"):  # open orders, and past ones
        path = log(f"{first},grow,grow-1,10,17 | {second},grow,grow-2,10,17")
        with recorded_notes():
            records = read_records(scenario, path, 18, None)
        uses = forecast(records.applied_to(scenario.snapshot), by_recipe=True).last_uses
        assert uses == {"grow-1": ("P", 34), "grow-2": ("P", 19)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::brothline.BrothlineWarning")
def test_a_policy_is_told_until_when_a_step_is_paused(log):
    scenario, path = line("A", **SIX_HOURS), log("A,grow,grow-1,104,,,106")
    seen = []

    def keep(snapshot):
        seen.append(snapshot.progress["A"][0].paused_until)
        return snapshot.plan

    bl.run(scenario, keep, 1, workers=1, progress=path, now=130)
    assert seen[0] == 176
    assert read_records(scenario, path, 130, None).paused_until == {"A": {"grow": 176}}


@pytest.mark.filterwarnings("ignore::brothline.BrothlineWarning")
def test_the_work_list_has_a_paused_step_from_when_it_goes_on(log):
    solution = bl.replan(line("A", **SIX_HOURS), log("A,grow,grow-1,104,,,106"), 130, work_limit=1)
    tasks = [
        task
        for sheet in work_sheets(solution, Periods(solution.scenario, "day"))
        for task in sheet.tasks
    ]
    assert [(task.start, task.end) for task in tasks if task.step == "grow"] == [(176, 180)]
