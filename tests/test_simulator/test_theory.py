"""The simulator against results that are known in closed form."""

import math

import numpy as np
import pytest
from scipy import stats
from support.invariants import simulate
from support.small import by_hand

import brothline as bl
from brothline.simulator.random_streams import RandomStreams


def one_unit(arrivals, **uncertainty):
    """Each batch takes 1, and is planned the moment it arrives. The plant itself makes it queue."""
    scenario = bl.Scenario(
        {
            "stages": [{"name": "s", "units": 1}],
            "recipes": {"P": {"s": {"process": 1}}},
            "orders": [{"id": f"O{n}", "recipe": "P"} for n in range(len(arrivals))],
            "uncertainty": uncertainty,
        }
    )
    return scenario, by_hand(
        *((f"O{n}", "P", "s", "s-1", t, t, t + 1, t + 1, t + 1) for n, t in enumerate(arrivals))
    )


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(("load", "cv"), [(0.5, 1.0), (0.7, 0.4)])
def test_the_mean_wait_of_an_mg1_queue_is_that_of_pollaczek_and_khinchine(load, cv):
    arrivals = np.random.default_rng(1).exponential(1 / load, 40_000).cumsum().tolist()
    run = simulate(
        *one_unit(arrivals, durations=[{"stage": "s", "distribution": "gamma", "cv": cv}]), "static"
    )
    waits = np.array([row.start for row in run.operations]) - arrivals
    assert waits.mean() == pytest.approx(load * (1 + cv**2) / (2 * (1 - load)), rel=0.05)


@pytest.mark.thorough
@pytest.mark.slow
def test_availability_is_mtbf_over_mtbf_plus_mttr():
    run = simulate(
        *one_unit(range(20_000), failures=[{"stage": "s", "mtbf": 3, "mttr": 1}]), "static"
    )
    failures, repairs = (
        np.array([e.time for e in run.events if e.kind == k]) for k in ("failure", "repair")
    )
    outages = repairs - failures[: len(repairs)]
    assert 1 - outages.sum() / run.kpi.makespan == pytest.approx(3 / 4, abs=0.01)
    assert run.kpi.makespan == pytest.approx(20_000 + outages.sum())
    assert stats.kstest(outages, "expon").pvalue > 0.01


def test_failures_come_in_calendar_time_whether_the_unit_works_or_not():
    run = simulate(*one_unit([10_000], failures=[{"stage": "s", "mtbf": 3, "mttr": 1}]), "static")
    assert sum(e.kind == "failure" for e in run.events) == pytest.approx(10_000 / 4, rel=0.05)


def cut_normal(cv):
    law = stats.truncnorm(-1 / cv, math.inf, loc=1, scale=cv)
    return law.std() / law.mean()


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize(
    ("spread", "mean", "deviation"),
    [
        ({"distribution": "lognormal", "cv": 0.4}, 1, 0.4),
        ({"distribution": "gamma", "cv": 0.6}, 1, 0.6),
        ({"distribution": "normal", "cv": 0.1}, 1, 0.1),
        ({"distribution": "normal", "cv": 0.8}, 1, cut_normal(0.8)),
        ({"distribution": "uniform", "low": 0.5, "high": 2}, 1.25, 1.5 / math.sqrt(12)),
        (
            {"distribution": "triangular", "low": 0.5, "mode": 1, "high": 3},
            1.5,
            math.sqrt(5.25 / 18),
        ),
        ({"distribution": "empirical", "factors": [1, 1, 4]}, 2, math.sqrt(2)),
    ],
)
def test_each_distribution_has_its_mean_and_spread(spread, mean, deviation):
    run = simulate(*one_unit(range(6000), durations=[{"stage": "s", **spread}]), "static")
    lengths = np.array([row.end - row.start for row in run.operations])
    assert lengths.min() > 0
    assert lengths.mean() == pytest.approx(mean, abs=3.5 * deviation / math.sqrt(6000))
    assert lengths.std() == pytest.approx(deviation, rel=0.05)


@pytest.mark.slow
def test_contamination_has_its_probability_and_is_found_anywhere_in_the_step():
    scenario, plan = one_unit([0], contamination=[{"stage": "s", "probability": 0.3}])
    firsts = [simulate(scenario, plan, "static", replication=n).operations[0] for n in range(1000)]
    found = [row.end for row in firsts if row.outcome == "lost"]
    assert stats.binomtest(len(found), 1000, 0.3).pvalue > 0.01
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_all_policies_meet_the_same_sample_path(nominal):
    runs = [
        simulate(bl.load("variability"), nominal.plan, policy, seed=4)
        for policy in ("static", "dispatch")
    ]
    lengths = [
        {
            (r.order, r.stage): r.end - r.start
            for r in run.operations
            if r.attempt == 1 and r.outcome == "done"
        }
        for run in runs
    ]
    shared = lengths[0].keys() & lengths[1].keys()
    assert len(shared) > 100
    assert [lengths[0][key] for key in shared] == pytest.approx([lengths[1][key] for key in shared])


def test_draws_of_neighbouring_keys_are_unrelated():
    keys = [(0, 0, "a"), (1, 0, "a"), (0, 1, "a"), (0, 0, "b")]
    draws = [
        [RandomStreams(seed, replication).uniform(name, n) for n in range(5000)]
        for seed, replication, name in keys
    ]
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.05
