"""A plan that goes past a limit says so first, wherever it is shown."""

import json
import shutil
from pathlib import Path

import openpyxl
import pytest
from support.paths import CASES

import brothline as bl

WAIT = "B has to wait 28 h past its 2 h limit after seed, until ferment takes it Sun 7 Mar 10:00."
DIRTY = "M1 will stand dirty for 64 h after B1, 52 h past its hold of 12 h."
# The time of the replan, and how the first line begins.
REPLANS = {"overhold-not-shown": (110, WAIT), "dirty-hold-missed-silently": (112.5, DIRTY)}


def replanned(name, now, log=None, **changes):
    scenario = bl.load(CASES / name / "scenario.toml").vary(changes)
    return bl.replan(scenario, log or CASES / name / "progress.csv", now, work_limit=0.01)


def tasks(solution, unit):
    rows = solution.work_list().query("name == @unit").drop_duplicates(["task", "start"])
    return list(zip(rows["task"], rows["start"], rows["end"], strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", REPLANS)
def test_every_output_of_a_replan_says_it_first(cli, tmp_path, name):
    shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
    now, sentence = REPLANS[name]
    state = "--progress", "progress.csv", "--now", now
    replan = "replan", "scenario.toml", *state, "--work-limit", 0.01
    assert cli(*replan, "--out", "plan")[1].startswith(sentence)
    first, limits = next(iter(json.loads(cli(*replan, "--json")[1]).items()))
    assert first == "broken_limits" and limits[0].startswith(sentence)
    code, output, _ = cli("check", "scenario.toml", "plan", *state)
    assert code == 0 and output.startswith(sentence) and "obeys every rule" not in output
    for page, later in (("work-list.html", "<h1>"), ("report.html", 'id="finding"')):
        text = Path("plan", page).read_text("utf-8")
        assert text.index(sentence) < text.index(later)
    sheet = openpyxl.load_workbook("plan/schedule.xlsx")["Work by unit"]
    assert sheet["H2"].value.startswith(sentence)
    saved = bl.open_plan("plan")
    assert saved.broken_limits == limits
    assert saved.work_list()["note"].str.startswith(sentence).any()


def test_a_batch_that_spoils_comes_before_all_else():
    outage = {"unit": "F1", "start": 112, "end": 113}
    changes = {"stages.seed.spoil_after": 10, "downtime": [outage]}
    spoils, down = replanned("overhold-not-shown", 110, **changes).broken_limits
    assert spoils.startswith("B spoils Sat 6 Mar 16:00: it has to wait 28 h past its 2 h limit")
    assert down == "F1 has downtime from Fri 5 Mar 16:00, but A keeps it until Sun 7 Mar 06:00."


def test_a_wait_past_a_lag_is_told():
    lagging = {"setup": 4, "process": 100, "lags": [{"step": "seed", "max": 2}]}
    scenario = bl.load(CASES / "overhold-not-shown" / "scenario.toml").to_dict()
    del scenario["stages"][0]["max_wait"]
    scenario["recipes"]["P"]["ferment"] = lagging
    log = CASES / "overhold-not-shown" / "progress.csv"
    assert bl.replan(bl.Scenario(scenario), log, 110, work_limit=0.01).broken_limits == [WAIT]


def test_work_that_runs_past_closing_is_told(tmp_path):
    log = tmp_path / "progress.csv"
    log.write_text("order,stage,unit,start,end\nB1,mix,M1,2027-03-02 14:00,\n")
    limits = replanned("dirty-hold-missed-silently", 39, log).broken_limits
    assert (
        "until Tue 2 Mar 18:00, but the working hours for it are over from Tue 2 Mar 16:00"
        in limits[-1]
    )


def test_a_plan_within_its_limits_says_nothing(cli):
    scenario = CASES / "dirty-hold-missed-silently" / "scenario.toml"
    outcome = json.loads(cli("solve", scenario, "--work-limit", 0.01, "--out", "plan", "--json")[1])
    assert "broken_limits" not in outcome
    breaches, objective = verdict = bl.check(scenario, "plan")
    assert (breaches, objective, verdict.broken_limits) == ([], 0, [])


def changing_over(**changes):
    scenario = bl.load(CASES / "changeover-in-closed-hours" / "scenario.toml")
    return bl.solve(scenario.vary(changes), method="search", work_limit=0.01)


def test_a_changeover_in_closed_hours_is_told():
    [sentence] = changing_over().broken_limits
    assert "has to go on in closed hours" in sentence and "`attended_changeovers" in sentence


@pytest.mark.parametrize(
    "changes",
    [{"stages.mix.attended_changeovers": True}, {"orders.B2.release": 34, "orders.B1.release": 0}],
)
def test_a_changeover_is_listed_in_open_hours_where_there_are_enough(changes):
    solution = changing_over(**changes)
    assert solution.broken_limits == []
    assert tasks(solution, "M1")[1:3] == [("changeover", 14, 16), ("changeover", 32, 34)]


def test_the_work_list_ends_a_setup_when_it_is_done():
    solution = replanned("work-list-setup-too-long", 18)
    assert tasks(solution, "F1")[:2] == [("setup", 16, 20), ("waiting", 20, 46)]


def test_the_work_list_begins_a_removal_when_someone_is_there():
    step = {"process": 4, "removal": 2, "crew": [{"name": "team", "phase": "removal"}]}
    changes = {"recipes.Syrup.mix": step, "crews": {"team": 1}}
    solution = replanned("dirty-hold-missed-silently", 112.5, **changes)
    assert tasks(solution, "M1")[:2] == [("standing dirty", 112, 176), ("removal", 176, 178)]
    assert tasks(solution, "team")[0] == ("removal", 176, 178)


def test_extra_hours_are_a_shift_of_their_own_in_the_work_list():
    solution = bl.solve(CASES / "extra-working-day" / "scenario.toml", work_limit=0.01)
    rows = solution.work_list("shift")
    assert rows[["period_start", "period_end", "start"]].to_numpy().tolist() == [[128, 134, 128]]
