"""Recurring downtime is listed as far as the batches need, and no further."""

import pytest
from support.small import line

from brothline.optimizer.instance.assignment import to_plan
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.search.engine import Engine
from brothline.optimizer.search.horizon import first_horizon, longer_horizon
from brothline.plantmodel.checker import check


@pytest.mark.slow
def test_the_horizon_grows_until_the_last_batch_fits():
    # The fermenter is free for one batch in every 100, and the first horizon covers only a few.
    downtime = [{"unit": "grow-1", "start": 10, "end": 100, "every": 100}]
    problem = line("ABCDEFGH", downtime=downtime).problem
    instance = lower(problem)
    engine = Engine(instance)
    timetable = engine.timetable(engine.decode(range(8)))
    plan = to_plan(instance, timetable)
    assert timetable.starts.max() > first_horizon(instance)
    assert [plan.launch(order) for order in "ABCDEFGH"] == list(range(0, 800, 100))
    assert check(problem, plan) == []


def test_without_recurring_downtime_no_longer_horizon_is_tried():
    instance = lower(line().problem)
    assert longer_horizon(instance, first_horizon(instance)) is None
