"""What a planner sees of calendars, holds, pins, quantities and penalties in a plan."""

import json
import re

import openpyxl
import pytest
from one_stage import bars, page_text, planned, plant, simple, traces
from support.small import by_hand

import brothline as bl
from brothline.reporting.charts.gantt import plan_gantt
from brothline.reporting.sentences import plan_finding
from brothline.results.plan_causes import plan_causes


def shaded(shape):
    return re.findall(r"H\d+-\d+-(\d+_\d+:\d+)", shape.path)


def text_of(solution, tmp_path):
    return page_text(bl.report(solution, tmp_path / "report.html"))


def causes(solution, batch):
    order = next(order for order in solution.scenario.orders if order.id == batch)
    parts = plan_causes(solution.scenario, solution.plan, order)
    assert sum(part.time for part in parts) == pytest.approx(solution.plan.completion(batch))
    return [tuple(part) for part in parts if abs(part.time) > 1e-3 and part.cause != "due date"]


@pytest.fixture(scope="module")
def held():
    needs = [{"name": "staff", "phase": phase} for phase in ("setup", "process", "removal")]
    step = {"setup": 1, "process": 14, "removal": 2, "pauses": True, "crew": needs}
    step |= {"clean_hold": 5, "dirty_hold": 24}
    crews = {"staff": [{"size": 2, "calendar": "days"}]}
    downtime = [{"crew": "staff", "start": 8, "end": 9, "size": 1}]
    return planned(plant(step, crews=crews, downtime=downtime), ("A", 6, 10, 36, 36, 56))


def test_holds_and_pauses_are_drawn_where_they_lie(held):
    assert bars(bl.gantt(held)) == {
        "setup": [("01 06:00", 1)],
        "standing clean": [("01 07:00", 3)],
        "processing": [("01 10:00", 8), ("02 06:00", 6)],
        "paused": [("01 18:00", 12)],
        "standing dirty": [("02 12:00", 18)],
        "removal": [("03 06:00", 2)],
    }


def test_a_crew_is_needed_only_while_the_work_goes_on(held, tmp_path):
    drawn = traces(bl.crew_chart(held))
    needed = [(x[8:13], y) for x, y in zip(drawn["needed"].x, drawn["needed"].y, strict=True)]
    assert [x for x, y in needed[:-1] if y] == ["01 06", "01 10", "02 06", "03 06"]
    assert [x for x, y in needed[1:] if not y] == ["01 07", "01 18", "02 12"]
    assert drawn["present"].y[:5] == (0, 2, 1, 2, 0)
    assert "short" not in drawn
    assert "staff 51 17 33% 1" in text_of(held, tmp_path)


def test_standing_and_pausing_are_not_being_busy(held, tmp_path):
    assert "its units work 65% of its open hours" in text_of(held, tmp_path)  # 17 of 26


def test_a_crew_chart_asks_which_crew():
    two = planned(plant({"process": 1}, crews={"a": 1, "b": 1}), simple("A", 6, 7))
    assert traces(bl.crew_chart(two, "b"))["present"].y == (1, 1)
    with pytest.raises(bl.InputError, match="name the crew to draw: a, b"):
        bl.crew_chart(two)
    with pytest.raises(bl.InputError, match="has no crews"):
        bl.crew_chart(planned(plant({"process": 1}), simple("A", 6, 7)))


@pytest.mark.parametrize(
    ("zone", "friday", "hours"),
    [
        ("Europe/Berlin", "2027-03-26", 71),
        ("Europe/Berlin", "2027-10-29", 73),
        ("Australia/Sydney", "2027-04-02", 73),
        ("Australia/Sydney", "2027-10-01", 71),
    ],
)
def test_a_weekend_keeps_its_clock_times_across_a_clock_change(zone, friday, hours):
    scenario = plant({"process": 14, "pauses": True}, start=f"{friday} 00:00", time_zone=zone)
    figure = bl.gantt(planned(scenario, simple("A", 6, hours + 8)))
    assert [edge[3:] for edge in shaded(*figure.layout.shapes)] == [
        "00:00",
        "06:00",
        "18:00",
        "06:00",
    ]
    assert bars(figure)["paused"] == [(f"{friday[8:]} 18:00", 60)]


def test_a_crews_hours_shade_only_the_stages_that_need_it():
    steps = {
        "mix": {"process": 1},
        "dry": {"process": 1, "crew": [{"name": "staff", "phase": "process"}]},
    }
    scenario = plant(
        {},
        stages=[{"name": "mix", "units": 2}, {"name": "dry", "units": 1}],
        recipes={"P": steps},
        crews={"staff": {"size": 1, "calendar": "days"}},
    )
    plan = by_hand(
        ("A", "P", "mix", "mix-1", 5, 5, 6, 6, 6), ("A", "P", "dry", "dry-1", 6, 6, 7, 7, 7)
    )
    (shape,) = bl.gantt(bl.Solution(scenario, "feasible", plan, 0)).layout.shapes
    assert (shape.name, shaded(shape)) == ("staff off shift", ["01_00:00", "01_06:00"])
    assert re.findall(r"V([\d.]+)", shape.path) == ["2.5", "1.5"]


def test_a_year_of_closed_hours_is_one_small_shape():
    scenario = plant({"process": 1}, units=30)
    chart = plan_gantt(planned(scenario, simple("A", 52 * 168 + 6, 52 * 168 + 7)))
    (shape,) = chart["layout"]["shapes"]
    assert shape["path"].count("H") == 2 * (52 * 5 + 1)
    assert len(json.dumps(chart)) < 25_000


def test_pins_are_marked_and_one_that_gave_way_is_told(tmp_path):
    pins = [{"order": "A", "step": "dry", "start": 8}, {"order": "B", "step": "dry", "start": 10}]
    scenario = plant({"process": 1}, [{}, {}], pins=pins)
    solution = planned(scenario, simple("A", 8, 9), simple("B", 11, 12), checked=False)
    drawn = traces(bl.gantt(solution))
    assert (drawn["pinned"].customdata, drawn["pinned"].x) == (("A",), ("2027-03-01 08:00:00",))
    assert drawn["pin gave way"].customdata == ("B",)
    told = "B at dry is pinned to a start at 2027-03-01 10:00, but starts at 2027-03-01 11:00"
    assert told in text_of(solution, tmp_path)


@pytest.fixture(scope="module")
def split():
    orders = [{"quantity": 30, "due": 9, "weight": 3}, {"due": 99}]
    scenario = plant({"process": 2}, orders, batch_sizes={"P": 10}, late_penalty=60)
    rows = simple("A/1", 6, 8), simple("A/3", 8, 10), simple("A/2", 10, 12), simple("B", 12, 14)
    return planned(scenario, *rows)


def test_an_order_is_done_when_its_last_batch_is(split, tmp_path):
    assert plan_finding(split).startswith(
        "The plan has a cost of 64 h (4 of weighted tardiness and 60 in late penalties), "
        "with 1 of 2 orders late."
    )
    assert "A P 2027-03-01 09:00 2027-03-01 12:00 3 60 A/2, the last of 3" in text_of(
        split, tmp_path
    )
    header, *rows = openpyxl.load_workbook(split.save(tmp_path / "plan") / "schedule.xlsx")[
        "Orders"
    ].values
    assert header[5:] == ("tardiness", "batches", "penalty")
    assert [(row[0], row[2].hour, row[3].hour, *row[5:]) for row in rows] == [
        ("A", 6, 12, 3, 3, 60),
        ("B", 12, 14, 0, 1, 0),
    ]


def test_a_split_order_has_one_due_mark_and_is_followed_whole(split):
    drawn = traces(bl.gantt(split, follow="A"))
    assert set(drawn["due, missed"].hovertext) == {"A due 2027-03-01 09:00"}
    assert drawn["due, met"].customdata == ("B",)
    assert drawn["processing"].selectedpoints == (0, 1, 2)
    assert traces(bl.gantt(split, follow="A/3"))["processing"].selectedpoints == (1,)


def test_only_the_ends_of_a_wait_are_put_down_to_closed_hours():
    scenario = plant({"process": 10}, [{}, {}, {}])
    solution = planned(scenario, simple("A", 6, 16), simple("B", 30, 40), simple("C", 54, 64))
    assert causes(solution, "A") == [("closed", None, 6)]
    # Nothing could start before 06:00 on Monday, or after 08:00 on Tuesday.
    assert causes(solution, "C") == [
        ("closed", None, 6 + 22),
        ("behind", "dry-1, behind B and A", 22),
        ("closed", None, 4),
    ]


def test_a_pause_is_put_down_to_closed_hours(held):
    assert ("closed", None, 12) in causes(held, "A")


def test_a_launch_that_waits_so_that_a_later_step_finds_its_crew():
    steps = {
        "mix": {"process": 2, "max_wait": 1},
        "dry": {"process": 1, "crew": [{"name": "staff", "phase": "process"}]},
    }
    scenario = plant(
        {},
        stages=[{"name": "mix", "units": 1}, {"name": "dry", "units": 1}],
        recipes={"P": steps},
        crews={"staff": {"size": 1, "calendar": "days"}},
    )
    plan = by_hand(
        ("A", "P", "mix", "mix-1", 3, 3, 5, 6, 6), ("A", "P", "dry", "dry-1", 6, 6, 7, 7, 7)
    )
    found = causes(bl.Solution(scenario, "feasible", plan, 0), "A")
    assert found == [("closed", None, pytest.approx(3)), ("closed", None, pytest.approx(1))]


def test_the_reasons_name_a_pin_and_the_order_that_was_waited_for(tmp_path):
    orders = [{"quantity": 2, "due": 0}, {"after": ["A"], "due": 0}, {"due": 0}]
    pins = [{"order": "C", "step": "dry", "start": 20}]
    scenario = plant({"process": 2}, orders, None, batch_sizes={"P": 1}, pins=pins, calendars={})
    rows = simple("A/1", 0, 2), simple("A/2", 2, 4), simple("B", 4, 6), simple("C", 20, 22)
    text = text_of(planned(scenario, *rows), tmp_path)
    assert "waited for order A: 4 h" in text
    assert "held back by its pin at dry: 14 h; waited for dry-1, behind B, A/2 and A/1: 6 h" in text


def test_very_many_pauses_are_one_shape_over_whole_bars(held, monkeypatch):
    monkeypatch.setattr("brothline.reporting.charts.gantt._MOST_PAUSE_BARS", 0)
    figure = bl.gantt(held)
    assert (bars(figure)["processing"], "paused" in bars(figure)) == ([("01 10:00", 26)], False)
    assert traces(figure)["processing"].text == ("A",)
    assert re.findall(r"\d\d_\d\d", figure.layout.shapes[-1].path) == ["01_18", "02_06"]


def test_a_replan_does_not_blame_the_past_on_closed_hours():
    solution = planned(plant({"process": 1}), simple("A", 54, 55))
    parts = plan_causes(solution.scenario, solution.plan, solution.scenario.orders[0], now=50)
    times = {part.cause: round(part.time, 3) for part in parts[1:] if abs(part.time) > 1e-3}
    assert times == {"not begun": 50, "closed": 4}
