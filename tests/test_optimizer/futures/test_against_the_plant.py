"""The compiled model gives what the SimPy plant gives, on the same draws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support.drawn.random_exceptions import random_exceptions
from support.drawn.random_networks import random_network
from support.drawn.random_plants import ALL_RULES, random_plant
from support.drawn.random_shifts import random_shifts
from support.drawn.same_draws import both
from support.invariants import simulate
from support.small import line

import brothline as bl
from brothline.optimizer.futures.futures import Execution
from brothline.optimizer.futures.tables import Outlook

pytestmark = pytest.mark.slow

NO_CREWS = ALL_RULES - {"crews"}
CLOSE = 1e-3  # time units; the lanes are in single precision


def shifts(seed, rules):
    return random_shifts(seed, plant_rules=rules)


def exceptions(seed, rules):
    return random_exceptions(seed, plant_rules=rules)


def pairs(draw, rules, seeds, replan_at=None, **risks):
    """The plant's figures and the model's, for two replications of each plant that has a plan."""
    phases = ["process"] if replan_at else ["setup", "process", "removal"]
    for seed in range(seeds):
        scenario = draw(seed, rules)
        if (plan := bl.solve(scenario, method="search", work_limit=0.001).plan) is None:
            continue
        data = scenario.to_dict()
        stages = [stage["name"] for stage in data["stages"]]
        spread = {"distribution": "lognormal", "cv": 0.3}
        durations = [{"stage": s, "phase": p} | spread for s in stages for p in phases]
        data["uncertainty"] = {"durations": durations}
        if risks:
            data["uncertainty"]["contamination"] = [{"stage": stages[-1], "probability": 0.1}]
            for stage in data["stages"]:
                stage["spoil_after"] = risks["spoil_after"]
        noisy = bl.Scenario(data)
        yield from filter(None, (both(noisy, plan, number, replan_at) for number in range(2)))


def agree(real, modelled):
    """After a loss, the model has its own recourse."""
    if real.first_loss < math.inf:
        return modelled.first_loss == approx(real.first_loss, abs=CLOSE)
    return (
        modelled.ends == approx(real.ends, abs=CLOSE)
        and modelled.overhold == approx(real.overhold, abs=10 * CLOSE)
        and modelled.overtime == approx(real.overtime, abs=10 * CLOSE)
    )


@pytest.mark.parametrize("replan_at", [None, 6])
@pytest.mark.parametrize("draw", [random_plant, random_network])
def test_without_crews_every_step_ends_at_the_same_time(draw, replan_at):
    runs = list(pairs(draw, NO_CREWS, 14, replan_at))
    assert len(runs) >= 15
    assert sum(real.overhold for real, _ in runs) > 5
    assert [run for run in runs if not agree(*run)] == []


@pytest.mark.parametrize("draw", [random_plant, shifts, exceptions])
def test_with_crews_shifts_and_holds_nearly_every_run_is_the_same(draw):
    """The model does not wait for a crew that work planned later has taken first."""
    runs = list(pairs(draw, ALL_RULES, 24))
    assert sum(agree(*run) for run in runs) >= 0.85 * len(runs) > 25
    real, modelled = (
        np.mean([np.mean(own.ends) for own in side]) for side in zip(*runs, strict=True)
    )
    assert modelled == approx(real, rel=0.005)


def test_the_first_batch_is_lost_at_the_same_time():
    runs = list(pairs(random_plant, NO_CREWS, 24, spoil_after=0.5))
    assert 10 < sum(real.first_loss < math.inf for real, _ in runs) < len(runs)
    assert [m.first_loss for _, m in runs] == approx([r.first_loss for r, _ in runs], abs=CLOSE)


def test_overtime_is_the_work_that_runs_past_closing():
    scenario = line(
        "A",
        stage={"calendar": "days"},
        start="2027-03-01T08:00",
        calendars={"days": {"hours": ["Mon-Sun 08:00-18:00"]}},
        uncertainty={
            "durations": [{"stage": "grow", "distribution": "empirical", "factors": [1.3]}]
        },
    )
    real, modelled = both(scenario, bl.plan_in_order(scenario.snapshot, "A"), 0)
    assert (real.overtime, modelled.overtime) == approx((3, 3), abs=CLOSE)


def test_failures_cost_on_average_what_they_cost_in_the_plant():
    """They are drawn by step here and by unit there, so only the means can be compared."""
    scenario = line("ABC", uncertainty={"failures": [{"stage": "grow", "mtbf": 50, "mttr": 4}]})
    plan = bl.plan_in_order(scenario.snapshot, "ABC")
    real = [simulate(scenario, plan, "static", replication=n).kpi.objective for n in range(400)]
    execution = Execution(replace(scenario.snapshot, plan=plan), scenario.problem, plan, Outlook())
    modelled = execution.costs(plan, execution.draw(4096, np.random.default_rng(0)))
    assert np.mean(real) > scenario.problem.cost(plan) + 5
    assert modelled.mean() == approx(np.mean(real), abs=3 * np.std(real) / 20)
