"""What futures cost, on plants small enough to work out."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support.small import line

import brothline as bl
from brothline.optimizer.futures.futures import Execution
from brothline.optimizer.futures.tables import Outlook
from brothline.plantmodel.in_progress.forecast import forecast
from brothline.plantmodel.snapshot import Progress

pytestmark = pytest.mark.slow


def factors(stage, *values):
    return {"durations": [{"stage": stage, "distribution": "empirical", "factors": list(values)}]}


def costs(scenario, outlook=None, snapshot=None, pools=(), count=64):
    snapshot = snapshot or scenario.snapshot
    plan = bl.plan_in_order(snapshot, snapshot.orders)
    execution = Execution(snapshot, forecast(snapshot), plan, outlook or Outlook(), pools)
    return execution.costs(plan, execution.draw(count, np.random.default_rng(1)))


def shares(values):
    found, counts = np.unique(np.round(values, 2), return_counts=True)
    return dict(zip(found.tolist(), (counts / len(values)).tolist(), strict=True))


def test_each_block_of_futures_has_every_factor_equally_often():
    scenario = line("A", uncertainty=factors("grow", 1, 1.5, 2, 3))
    assert shares(costs(scenario)) == {0: 0.25, 5: 0.25, 10: 0.25, 20: 0.25}


def test_a_running_step_keeps_only_the_durations_that_are_still_possible():
    scenario = line("A", uncertainty=factors("grow", 1, 1.5, 2, 3))
    running = Progress("A", "P", "grow", ("grow-1",), 1, 0, 0, 0, worked=16, step="grow")
    snapshot = replace(scenario.snapshot, now=16, progress={"A": (running,)})
    # It ends at 20 or at 30. The filter is planned for the mean of these, and begins no sooner.
    assert shares(costs(scenario, snapshot=snapshot)) == {15: 0.5, 20: 0.5}


def test_a_lost_batch_costs_its_price_and_the_time_of_its_remake():
    risk = {"contamination": [{"stage": "grow", "probability": 0.25}]}
    found = costs(line("A", uncertainty=risk, costs={"lost_batch": 100}), count=1024)
    assert np.mean(found > 0) == 0.25
    # It is found after 5 on average, and the remake takes the lead time of 14 and a fifth more.
    assert found[found > 0].mean() == approx(100 + 5 + 1.2 * 14 - 14, abs=0.1)


def blocked(**stage):
    """B is launched at 10 and waits 6 for the filter, which takes 16 with each batch."""
    orders = [{"id": name, "due": 99} for name in "AB"]
    prices = {"overhold": 2, "lost_batch": 100}
    return line(
        orders, stage={"max_wait": 0, **stage}, uncertainty=factors("filter", 4), costs=prices
    )


def test_overhold_has_its_price_up_to_the_spoiling():
    assert shares(costs(blocked())) == {12: 1}
    assert shares(costs(blocked(spoil_after=5))) == {110: 1}


def test_a_replan_before_the_launch_turns_some_overhold_into_a_later_launch():
    # It is last replanned at 5, so 15 of the 20 until its transfer are unforeseen.
    share = math.sqrt(15 / 20)
    found = costs(blocked(), Outlook(notice=5, change_price=0.5))
    assert found == approx(6 * (2 * share + 0.5 * (1 - share)), abs=0.01)


def test_a_policy_that_reorders_gives_a_later_step_whichever_unit_is_free_first():
    orders = [{"id": name, "due": 99} for name in "AB"] + [{"id": "C", "due": 0, "weight": 1}]
    scenario = line(orders, units=(2, 3), uncertainty=factors("grow", 1, 2))
    pools = [("grow-1", "grow-2")]
    kept, chosen = (
        costs(scenario, Outlook(notice=1, reorders=reorders), pools=pools, count=4096).mean()
        for reorders in (False, True)
    )
    # C waits for one unit, which is late in half of the futures; or for both, in a quarter.
    assert (kept, chosen) == approx((15 + 15 + 4, 12.5 + 15 + 4), abs=0.2)
