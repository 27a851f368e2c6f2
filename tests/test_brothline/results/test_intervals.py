"""Intervals cover as often as they claim, and are withheld where they would not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.samples import SHAPES, misses
from support.small import line

import brothline as bl
from brothline.reporting.study_finding import study_finding
from brothline.reporting.study_sentences import study_scope
from brothline.results import statistics, summaries
from brothline.results.evidence import Evidence, evidence_for
from brothline.studies.precision import Precision

ALLOWED = 0.05 + 2 * (0.05 * 0.95 / 600) ** 0.5  # two standard errors of 600 trials
SPREAD = {"durations": [{"stage": "grow", "distribution": "lognormal", "cv": 0.3}]}
SELDOM_LATE = line([{"id": "A", "due": 17}, {"id": "B", "due": 30}], uncertainty=SPREAD)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_an_interval_misses_at_most_one_time_in_twenty(shape):
    found = {count: misses(shape, count, 600) for count in (10, 20, 50, 200)}
    assert max(missed for missed, _ in found.values()) <= ALLOWED
    assert found[200][1] > 0.99  # withholding them all would not do


def test_tidy_costs_get_an_interval_from_twenty_replications_not_much_wider_than_students():
    sample = stats.norm.ppf(np.linspace(0.03, 0.97, 20))
    low, high = statistics.estimate(sample, Evidence()).interval()
    assert 1 < (high - low) / np.ptp(stats.ttest_1samp(sample, 0).confidence_interval()) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["lognormal, sigma 1", "zero in 70%"])
def test_the_interval_at_which_replicating_stops_covers_too(shape):
    (draw, mean), random, missed = SHAPES[shape], np.random.default_rng(0), []
    for _ in range(600):
        costs, count = draw(random, 5000), 10
        while (needed := Precision("50%").needs(costs[:count], Evidence())) > count:
            count = max(needed, count + 5)
        low, high = statistics.estimate(costs[:count], Evidence()).interval()
        missed.append(not low <= mean <= high)
    assert np.mean(missed) <= ALLOWED


@pytest.mark.parametrize("trials", [5, 20, 100])
def test_the_interval_of_a_share_covers_for_every_share(trials):
    hits, shares = np.arange(trials + 1), np.linspace(0.001, 0.999, 999)[:, None]
    low, high = np.transpose([statistics.share_interval(n, trials) for n in hits])
    covered = stats.binom.pmf(hits, trials, shares) * ((low <= shares) & (shares <= high))
    assert covered.sum(axis=1).min() >= 0.95


@pytest.mark.parametrize("sign", [1, -1])
def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero(sign):
    found = statistics.estimate(
        sign * (np.random.default_rng(1).lognormal(size=40) - 0.6), Evidence()
    )
    assert 0 < found.p_value() < 1
    assert min(map(abs, found.interval(1 - found.p_value()))) == pytest.approx(0, abs=1e-9)


def test_an_interval_stays_within_what_its_kpi_can_be():
    values = np.array([0] * 15 + [0.01] * 4 + [1])
    kpis = pd.DataFrame({"policy": "p", "replication": range(20), "objective": values})
    kpis = kpis.assign(**dict.fromkeys(summaries._MEANS, 1 - values))
    assert summaries.summary(kpis, "objective", 0.95, Evidence())["low"][0] == 0
    assert summaries.summary(kpis, "on_time_rate", 0.95, Evidence())["high"][0] == 1


@pytest.mark.slow
def test_ten_skewed_replications_are_too_few_to_tell_wherever_they_are_shown(cli, tmp_path):
    SELDOM_LATE.save(tmp_path / "plant.json")
    options = "--policy", "static", "--policy", "dispatch", "--replications", 10, "--workers", 1
    _, out, _ = cli("run", "plant.json", *options, "--out", "out")
    assert "10 replications are too few to tell which policy is best" in " ".join(out.split())
    assert out.count("too few to tell") == 3
    study = bl.open_run("out")
    for table in (study.summary(), study.compare()):
        assert table["too_few"].all()
        assert table[["low", "high"]].isna().all(axis=None)
    assert not study.compare()["clear"].any()
    assert study.compare()["p_value"].isna().all()
    assert "too few to tell" in bl.plot(study, "differences").to_json()
    assert ">too few to tell</td>" in (study.folder / "report.html").read_text("utf-8")


def test_a_rare_trouble_that_no_replication_met_still_withholds_the_interval():
    risk = {"contamination": [{"stage": "grow", "probability": 0.01}]}
    study = bl.run(line(uncertainty=SPREAD | risk), "static", 20, seed=1, workers=1)
    assert not study.kpis["lost_batches"].any()
    assert "too few to tell how sure" in study_finding(study)
    assert "at least 300 replications" in study_scope(study)


def test_costs_that_are_all_alike_are_exact_only_where_nothing_is_random():
    assert bl.run(line(), "static", 2, workers=1).summary()["high"][0] == 10
    never_late = line([{"id": "A", "due": 30}], uncertainty=SPREAD)
    assert bl.run(never_late, "static", 20, workers=1).summary()["too_few"][0]


@pytest.mark.slow
def test_replicating_goes_on_past_ten_that_happen_to_agree():
    study = bl.run(SELDOM_LATE.vary({"orders.A.due": 20}), "static", seed=7, precision=9, workers=1)
    assert not study.kpis["objective"][:10].any()
    assert not study.summary()["too_few"][0]
    assert study.summary()["high"][0] > 0


@pytest.mark.parametrize("chance", [0.03, 0.1, 0.9])
def test_an_interval_allows_for_a_jump_that_the_sample_never_met(chance):
    random = np.random.default_rng(0)
    samples = random.normal(50, 1, (200, 20)) + 100 * (random.random((200, 20)) < chance)

    def missed(evidence):
        low, high = np.transpose(
            [statistics.estimate(sample, evidence).interval() for sample in samples]
        )
        return np.mean((low > 50 + 100 * chance) | (high < 50 + 100 * chance))

    assert missed(Evidence(jumps={"objective": 100})) <= 0.05 < missed(Evidence())


def test_a_jump_is_an_orders_penalty_and_its_weight_for_a_weekend():
    scenario = line(
        [{"id": "A", "weight": 2, "quantity": 3}],
        stage={"calendar": "week"},
        start="2027-03-01 00:00",
        calendars={"week": {"hours": "Mon-Fri"}},
        batch_sizes={"P": 1},
        late_penalty=10,
    )
    assert evidence_for(scenario, bl.Plan(), 0) == Evidence(is_random=False)
    spread = {"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.1}]}
    jumps = evidence_for(scenario.vary({"uncertainty": spread}), bl.Plan(), 0).jumps
    assert [jumps["objective"], jumps["makespan"]] == pytest.approx([10 + 2 * 48, 48])
