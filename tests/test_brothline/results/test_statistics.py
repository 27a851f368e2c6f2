import numpy as np
import pandas as pd
import pytest
from support.small import line

import brothline as bl
from brothline.reporting.study_finding import study_finding
from brothline.results import statistics, summaries
from brothline.results.evidence import Evidence


def kpis(**costs):
    return pd.DataFrame(
        [(policy, n, cost) for policy, own in costs.items() for n, cost in enumerate(own)],
        columns=["policy", "replication", "objective"],
    )


def test_cvar_is_the_mean_of_the_worst_tenth():
    assert statistics.cvar(range(1, 21)) == pytest.approx(19.5)
    assert statistics.cvar(range(1, 16)) == pytest.approx((15 + 14 / 2) / 1.5)


def test_holms_correction():
    assert statistics.holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    assert statistics.holm([0.01, np.nan]) == pytest.approx([0.02, np.nan], nan_ok=True)


def test_differences_are_paired_and_corrected():
    random = np.random.default_rng(0)
    base = random.uniform(10, 90, 20)
    first, second = base + random.normal(-2, 1, 20), base + random.normal(0, 3, 20)
    costs = kpis(base=base, first=first, second=second).iloc[::-1]
    table = summaries.compare(costs, "base", "objective", 0.95, Evidence()).set_index("policy")
    paired = statistics.estimate(first - base, Evidence())
    assert tuple(table.loc["first", ["low", "high"]]) == pytest.approx(paired.interval(0.975))
    assert table.loc["first", "p_value"] == pytest.approx(2 * paired.p_value())
    assert table["clear"].to_dict() == {"first": True, "second": False}


@pytest.mark.slow
def test_equal_policies_are_called_different_in_at_most_one_study_of_twenty():
    random = np.random.default_rng(0)
    studies = (
        kpis(**dict(zip("abcde", random.normal(9, size=(5, 20)), strict=True))) for _ in range(400)
    )
    alarms = sum(
        summaries.compare(study, "a", "objective", 0.95, Evidence())["clear"].any()
        for study in studies
    )
    assert 1 <= alarms <= 20


@pytest.fixture(scope="module")
def delayed():
    delay = {"kind": "delay", "order": "A", "stage": "filter", "by": 9}
    orders = [{"id": "A", "due": 30}, {"id": "B", "due": 24, "release": 10}]
    return bl.run(
        line(orders, grow={"removal": 1}, disruptions=[delay]).vary({"orders.A.due": 23}),
        ["static", "search"],
        4,
        workers=1,
        hindsight=True,
    )


@pytest.mark.slow
def test_on_time_probability_per_order(delayed):
    table = delayed.on_time().query("policy == 'static'")
    assert table[["order", "probability", "mean_tardiness"]].values.tolist() == [
        ["A", 1, 0],
        ["B", 0, 3],
    ]


def test_utilisation_and_blocked_time_per_unit(delayed):
    table = delayed.utilisation().query("policy == 'static'").set_index("unit")
    assert table.loc[
        "grow-1", ["processing", "blocked", "removal", "utilisation"]
    ].tolist() == pytest.approx([20, 2, 2, 24 / 27])


def test_no_difference_is_called_none():
    study = bl.run(line(), ["static", "search"], 3, workers=1)
    assert study_finding(study).startswith("There is no clear difference")


def test_hindsight_knows_the_delay_and_is_a_bound_where_runs_obey_the_rules(delayed):
    table = delayed.hindsight
    assert set(table["hindsight"]) == {3}
    assert (table["bound"] <= table["objective"]).all()


@pytest.mark.slow
def test_the_hindsight_file_and_the_table_name_the_plans_cost_alike():
    breakdown = {"kind": "breakdown", "at": 5, "unit": "grow-1", "duration": 50, "effect": "scrap"}
    study = bl.run(
        line("A", units=(2, 1), disruptions=[breakdown]), "search", 1, hindsight=True, workers=1
    )
    saved = pd.read_parquet(study.folder / "hindsight.parquet")
    assert saved["hindsight"].tolist() == study.hindsight["hindsight"].tolist() == [0]
    assert study.hindsight["policy_objective"].tolist() == [5]


@pytest.mark.slow
def test_a_run_whose_hindsight_file_lacks_that_name_opens_and_grows(tmp_path):
    bl.run(line(), "static", 1, hindsight=True, workers=1, out=tmp_path)
    path = tmp_path / "hindsight.parquet"
    pd.read_parquet(path).drop(columns="hindsight").to_parquet(path)
    assert bl.open_run(tmp_path).hindsight["hindsight"].tolist() == [10]
    bl.run(line(), "static", 2, hindsight=True, workers=1, out=tmp_path)
    assert pd.read_parquet(path)["hindsight"].tolist() == [10, 10]


@pytest.mark.slow
def test_a_run_that_was_cut_off_has_no_hindsight_bound():
    table = bl.run(line("ABC"), "static", 1, hindsight=True, cutoff=15, workers=1).hindsight
    assert table["objective"][0] < table["hindsight"][0]
    assert table["bound"].isna().all()


@pytest.mark.slow
def test_hindsight_plans_around_a_breakdown_and_claims_no_bound():
    breakdown = {"kind": "breakdown", "at": 5, "unit": "grow-1", "duration": 50, "effect": "scrap"}
    table = bl.run(
        line("A", units=(2, 1), disruptions=[breakdown]), "search", 1, hindsight=True, workers=1
    ).hindsight
    assert table[["objective", "hindsight", "avoidable"]].values.tolist() == [[5, 0, 5]]
    assert table["bound"].isna().all()
