import math
from datetime import datetime

import pandas as pd
import pytest
from support.small import line

import brothline as bl
from brothline.results import summaries
from brothline.results.evidence import Evidence


def forecast_of(completions):
    """Order A, due at 14, with None for a run in which it is unfinished."""
    rows = [
        {"policy": "p", "replication": n, "order": "A", "recipe": "P", "due": 14, "weight": 1}
        | {"planned_completion": 14, "completion": math.nan if end is None else end}
        | {"tardiness": max(0, (end or 0) - 14), "outcome": "done" if end else "unfinished"}
        for n, end in enumerate(completions)
    ]
    return summaries.forecast(line("A"), pd.DataFrame(rows), Evidence()).iloc[0]


def test_the_dates_are_completions_that_occurred():
    row = forecast_of(range(101, 0, -1))
    assert row[["p50", "p80", "p95", "on_time", "too_few"]].tolist() == [
        51,
        81,
        96,
        14 / 101,
        False,
    ]
    assert (forecast_of(range(1, 59))["too_few"], forecast_of(range(1, 60))["too_few"]) == (1, 0)


def test_an_unfinished_order_is_later_than_any_date():
    row = forecast_of([10, 11, 12, 13, 14, 15, 16, 17, 18, None, None])
    assert row[["p50", "p80", "p95"]].tolist() == [15, 18, math.inf]
    assert row[["on_time", "unfinished"]].tolist() == [5 / 11, 2 / 11]


def test_split_cancelled_and_rush_orders_with_their_dates(tmp_path):
    """A's two batches end at 14 and, 2 late, at 26. The rush order comes to an empty plant."""
    rush = {"id": "R", "recipe": "P", "due": 50}
    scenario = line(
        [{"id": "A", "quantity": 2, "due": 25}, {"id": "B", "release": 20, "due": 99}],
        batch_sizes={"P": 1},
        start="2027-03-01 00:00",
        disruptions=[
            {"kind": "cancel", "at": 1, "order": "B"},
            {"kind": "breakdown", "at": 21, "unit": "filter-1", "duration": 2},
            {"kind": "rush_order", "at": 40, "order": rush},
        ],
    )
    study = bl.run(scenario, ["right_shift", "static"], 2, workers=1)
    assert study.forecast()["policy"].tolist() == ["right_shift"] * 3 + ["static"] * 3
    table = study.forecast("right_shift").set_index("order")
    columns = ["due", "planned", "p50", "p95", "on_time", "cancelled", "rush", "too_few"]
    assert table.loc["A", columns].tolist() == [25, 24, 26, 26, 0, 0, False, False]
    assert table.loc["R", columns].tolist() == [50, 54, 54, 54, 0, 0, True, False]
    assert table.loc["B", ["cancelled", "replications"]].tolist() == [1, 0]
    assert table.loc["B", ["p50", "on_time", "p50_date"]].isna().all()
    assert table.loc["A", "p95_date"] == datetime(2027, 3, 2, 2)
    page = bl.report(study, tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in (">2027-03-02 02:00<", ">R (rush)<", ">cancelled<"))
    with pytest.raises(bl.InputError, match="policy"):
        study.forecast("milp")


def test_a_run_that_was_cut_off_gives_no_date(tmp_path):
    scenario = line(start="2027-03-28 00:00", time_zone="Europe/Berlin")
    study = bl.run(scenario, "static", 1, workers=1, cutoff=20)
    table = study.forecast()
    assert table["p50"].tolist() == [14, math.inf]
    assert f"{table['p50_date'][0]:%H:%M}" == "15:00"  # the clocks went forward
    assert pd.isna(table["p50_date"][1])
    assert "after the cut-off" in bl.report(study, tmp_path / "report.html").read_text("utf-8")


def test_the_chance_is_that_of_on_time(reference):
    table = reference.forecast()
    assert table["on_time"].tolist() == reference.on_time()["probability"].tolist()
    assert table["too_few"].all()
    assert "p50_date" not in table
