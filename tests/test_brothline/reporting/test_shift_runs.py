"""What a planner sees of calendars, holds, pins, quantities and penalties in a run."""

import pytest
from one_stage import bars, page_text, planned, plant, simple, traces

import brothline as bl
from brothline.reporting.rule_figures import rule_figures

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(solution):
    return bl.run(solution.scenario, "static", 1, workers=1, plan=solution, out="run")


def delay(order, by):
    return {"kind": "delay", "order": order, "stage": "dry", "by": by}


def figures(study):
    header, (row,) = rule_figures(study)
    return dict(zip(header[1:], row[1:], strict=True))


def test_a_pause_and_a_stand_are_neither_processing_nor_removal():
    step = {"setup": 1, "process": 14, "removal": 2, "pauses": True}
    step |= {"clean_hold": 5, "dirty_hold": 24}
    # Broken from an hour before closing time until two hours after.
    breakdown = {"kind": "breakdown", "at": 17, "unit": "dry-1", "duration": 3}
    scenario = plant(step, [{}, {}], disruptions=[breakdown])
    study = run(planned(scenario, ("A", 6, 10, 36, 36, 56), ("B", 56, 57, 83, 83, 85)))
    times = ["setup", "reserved", "processing", "paused", "broken", "dirty"]
    assert study.utilisation().loc[0, times].tolist() == pytest.approx([2, 3, 28, 22, 3, 17])
    assert bars(bl.gantt(study))["standing dirty"] == [("02 13:00", 17)]
    assert {"paused", "standing dirty"} <= traces(bl.plot(study, "utilisation")).keys()


def test_an_overrun_shows_as_overtime_a_dirty_unit_and_a_pin_that_gave_way():
    needs = [{"name": "staff", "phase": phase} for phase in ("process", "removal")]
    scenario = plant(
        {"process": 8, "removal": 2, "dirty_hold": 1, "crew": needs},
        [{}, {}],
        calendar=None,
        crews={"staff": {"size": 1, "calendar": "days"}},
        pins=[{"order": "B", "step": "dry", "start": 30}],
        disruptions=[delay("A", 7)],
    )
    study = run(planned(scenario, ("A", 6, 6, 14, 14, 16), ("B", 30, 30, 38, 38, 40)))
    told = {"overtime (h)": "3", "dirty holds exceeded": "1", "pins that gave way": "1"}
    assert figures(study) == told
    figure = bl.gantt(study)
    assert bars(figure)["standing dirty"] == [("01 21:00", 9)]
    assert traces(figure)["pin gave way"].x == ("2027-03-02 08:00:00",)
    assert traces(figure)["dirty hold exceeded"].customdata == ("A",)
    # The removal that waited for the morning asks for nobody in the night.
    assert "staff 24 27 112% 1 3" in page_text(study.folder / "report.html")
    assert "short" in traces(bl.crew_chart(study))


def test_a_setup_that_lapses_is_counted_and_marked():
    steps = {"mix": {"process": 4}, "dry": {"setup": 1, "process": 1, "clean_hold": 2}}
    scenario = bl.Scenario(
        {
            "stages": [{"name": name, "units": 1} for name in steps],
            "recipes": {"P": steps},
            "orders": [{"id": "A", "recipe": "P", "due": 0}],
            "disruptions": [delay("A", 10) | {"stage": "mix"}],
        }
    )
    study = run(bl.solve(scenario, method="search", work_limit=0.001))
    assert figures(study) == {"setups repeated": "1"}
    assert traces(bl.gantt(study))["clean hold ran out"].customdata == ("A",)


def test_a_run_counts_a_split_order_once_and_says_what_is_penalty(cli):
    orders = [{"quantity": 3, "due": 11, "weight": 3}, {"due": 99}]
    scenario = plant({"process": 2}, orders, batch_sizes={"P": 1}, late_penalty=60)
    rows = simple("A/1", 6, 8), simple("A/3", 8, 10), simple("A/2", 10, 12), simple("B", 12, 14)
    planned(scenario, *rows).save("plan")
    scenario.save("s.toml")
    options = "--policy static --replications 1 --workers 1 --plan plan --out run"
    printed = " ".join(cli("run", "s.toml", *options.split())[1].split())
    assert "Cost is weighted tardiness plus late penalties, in h." in printed
    assert "static has a cost of 61 h" in printed
    study = bl.open_run("run")
    assert figures(study) == {"penalties in the cost": "60", "overtime (h)": "0"}
    assert "penalties in the cost" in printed
    assert study.summary()["on_time_rate"].tolist() == [0.5]
    columns = ["order", "weight", "probability", "mean_tardiness"]
    assert study.on_time()[columns].values.tolist() == [["A", 3, 0, 1], ["B", 1, 1, 0]]
    page = page_text(study.folder / "report.html")
    assert "why A P 1 " in page
    assert f"on time A P 2027-03-01 11:00 {'2027-03-01 12:00 ' * 4}0% " in page


def test_a_runs_reasons_name_a_pin_and_the_whole_order_that_was_waited_for():
    orders = [{"quantity": 2}, {"after": ["A"], "due": 0}, {"due": 0}]
    pins = [{"order": "C", "step": "dry", "start": 34}]
    scenario = plant({"process": 2}, orders, batch_sizes={"P": 1}, pins=pins)
    rows = simple("A/1", 6, 8), simple("A/2", 8, 10), simple("B", 10, 12), simple("C", 34, 36)
    text = page_text(run(planned(scenario, *rows)).folder / "report.html")
    assert "held back by its pin at dry: 22 h; " in text
    assert "waited for dry-1, behind B, A/2 and A/1: 6 h" in text
    assert "waited for order A: 10 h" in text


def test_a_plant_without_such_rules_has_no_table_of_them():
    study = run(planned(plant({"process": 1}, calendar=None, calendars={}), simple("A", 0, 1)))
    assert rule_figures(study).rows == []
    assert "Under the plant's rules" not in page_text(study.folder / "report.html")
