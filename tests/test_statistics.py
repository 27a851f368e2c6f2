import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.small import line

import brothline as bl
from brothline.analysis import statistics, summaries
from brothline.phrasing import study_finding


def kpis(**costs):
    return pd.DataFrame(
        [(policy, n, cost) for policy, own in costs.items() for n, cost in enumerate(own)],
        columns=["policy", "replication", "objective"],
    )


def test_the_interval_of_a_mean_is_students():
    sample = [3, 9, 4, 7, 12]
    assert statistics.mean_interval(sample)[1:] == pytest.approx(
        stats.ttest_1samp(sample, 0).confidence_interval()
    )
    assert math.isnan(statistics.half_width([3]))


def test_cvar_is_the_mean_of_the_worst_tenth():
    assert statistics.cvar(range(1, 21)) == pytest.approx(19.5)
    assert statistics.cvar(range(1, 16)) == pytest.approx((15 + 14 / 2) / 1.5)


def test_holms_correction():
    assert statistics.holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


def test_wilsons_interval_is_not_empty_at_the_extremes():
    assert statistics.wilson(10, 10) == pytest.approx((10 / (10 + 1.96**2), 1), abs=1e-4)


def test_differences_are_paired_and_corrected():
    base, first, second = [10, 50, 90, 30], [9, 48, 89, 28], [12, 45, 95, 29]
    table = summaries.compare(
        kpis(base=base, first=first, second=second).iloc[::-1], "base", "objective", 0.95
    ).set_index("policy")
    paired = stats.ttest_rel(first, base)
    assert tuple(table.loc["first", ["low", "high"]]) == pytest.approx(
        paired.confidence_interval(0.975)
    )
    assert table.loc["first", "p_value"] == pytest.approx(2 * paired.pvalue)
    assert table["clear"].to_dict() == {"first": True, "second": False}


def test_equal_policies_are_called_different_in_one_study_of_twenty():
    random = np.random.default_rng(0)
    studies = (
        kpis(**dict(zip("abcde", random.normal(size=(5, 8)), strict=True))) for _ in range(400)
    )
    alarms = sum(
        summaries.compare(study, "a", "objective", 0.95)["clear"].any() for study in studies
    )
    assert 5 <= alarms <= 28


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


def test_hindsight_plans_around_a_breakdown_and_claims_no_bound():
    breakdown = {"kind": "breakdown", "at": 5, "unit": "grow-1", "duration": 50, "effect": "scrap"}
    table = bl.run(
        line("A", units=(2, 1), disruptions=[breakdown]), "search", 1, hindsight=True
    ).hindsight
    assert table[["objective", "hindsight", "avoidable"]].values.tolist() == [[5, 0, 5]]
    assert table["bound"].isna().all()
