"""One study gives one verdict, whatever a column is called and whoever picked the baseline."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.small import line

import brothline as bl
from brothline.reporting.study_finding import study_finding
from brothline.reporting.study_sentences import study_warnings
from brothline.results import summaries
from brothline.results.evidence import Evidence

SPREAD = {"durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.2}]}
ENDS = ["low", "high"]


@pytest.fixture
def study(made):
    return bl.open_run(made.folder)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    stage, costs = {"max_wait": 2, "spoil_after": 30}, {"lost_batch": 150, "change": 0.5}
    scenario = line("ABC", stage=stage, costs=costs, uncertainty=SPREAD)
    policies = ["static", "right_shift", "keep_order", "dispatch"]
    return bl.run(scenario, policies, 20, workers=1, out=tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize("kpi", ["cost", "objective", "on_time_rate", "lost_batches"])
def test_a_copy_of_a_kpi_gets_its_interval(study, kpi):
    assert study._evidence.jumps["cost"] == 150
    study.kpis["copy"] = study.kpis[kpi]
    pd.testing.assert_frame_equal(study.summary("copy"), study.summary(kpi))
    pd.testing.assert_frame_equal(study.compare("static", "copy"), study.compare("static", kpi))


def test_a_profit_gets_the_interval_of_the_cost_turned_round(study):
    study.kpis["profit"] = 10 - 4 * study.kpis["cost"]
    cost, profit = (study.summary(name)[ENDS].to_numpy() for name in ("cost", "profit"))
    assert profit == approx(10 - 4 * cost[:, ::-1]) and profit.max() < 0


def test_a_kpi_that_is_nearly_the_cost_keeps_the_allowance_for_a_lost_batch(study):
    study.kpis["rounded"] = study.kpis["cost"].round(1)
    cost, rounded = (study.summary(name)[ENDS].to_numpy() for name in ("cost", "rounded"))
    assert rounded == approx(cost, rel=0.02)


def test_a_kpi_with_a_gap_is_refused(study):
    study.kpis["mine"] = study.kpis["cost"].mask(study.kpis["replication"] == 3)
    with pytest.raises(bl.InputError, match="mine is .* for static in replication 3"):
        study.summary("mine")


@pytest.mark.slow
def test_the_winner_among_equal_policies_is_seldom_called_clearly_better():
    draws = np.random.default_rng(0).normal(100, 10, (60, 8, 300))
    false_alarms = {True: 0, False: 0}
    for costs in draws:
        kpis = pd.DataFrame(
            {"policy": np.repeat(list("abcdefgh"), 300), "replication": np.tile(range(300), 8)}
        ).assign(cost=costs.ravel())
        winner = "abcdefgh"[costs.mean(axis=1).argmin()]
        for is_picked in false_alarms:
            table = summaries.compare(kpis, winner, "cost", 0.6, Evidence(), is_picked)
            false_alarms[is_picked] += table["clear"].any()
    assert false_alarms[True] <= 0.4 * len(draws) < false_alarms[False]


def test_the_opening_sentence_and_a_comparison_with_the_winner_agree(study):
    """`b` is clearly above `a` if `a` was chosen beforehand, but not as one of six pairs."""
    noise = np.tile([-1.0, 1.0], 10)
    swings = {"static": 0 * noise, "right_shift": 0.87 + noise}
    swings |= {"keep_order": 0.1 + 3 * noise, "dispatch": 0.1 - 3 * noise}
    for policy, swing in swings.items():
        study.kpis.loc[study.kpis["policy"] == policy, "cost"] = 9000 + 1000 * swing
    chosen = summaries.compare(study.kpis, "static", "cost", 0.95, study._evidence)
    assert chosen["clear"].any() and study.best_policy == "static"
    assert not study.compare(study.best_policy)["clear"].any()
    assert "no clear difference" in study_finding(study)


@pytest.mark.parametrize(("at", "misses"), [(5, False), (12, True)])
def test_a_scripted_loss_that_finds_no_batch_is_told(at, misses):
    event = {"kind": "contamination", "at": at, "unit": "grow-1"}
    notes = study_warnings(bl.run(line("A", disruptions=[event]), "static", 2, workers=1))
    told = (
        "The contamination of grow-1 at 12 h found no batch to lose in some of the 2 replications"
    )
    assert [note.partition(". ")[0] for note in notes] == [f"{told}: 2 under static"] * misses


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no steady state")
@pytest.mark.parametrize(("mean_gap", "is_filling"), [(5, True), (40, False)])
def test_a_plant_that_is_still_filling_up_is_told(mean_gap, is_filling):
    stream = {"recipe": "P", "every": mean_gap, "until": 16 * mean_gap, "lead": 30}
    study = bl.run(line([], uncertainty={"arrivals": [stream]}), "static", 20, workers=1)
    assert any("still filling up" in note for note in study_warnings(study)) == is_filling
