"""Idle time where earliness costs."""

from dataclasses import replace

from support.small import line

import brothline as bl
from brothline.optimizer.timing.idle_time import best_idle_time
from brothline.optimizer.timing.retiming import retime


def test_idle_time_is_placed_where_it_costs_least():
    orders = [{"id": "A", "due": 40, "early_weight": 3}, {"id": "B", "due": 45, "weight": 1}]
    scenario = line(
        orders,
        objective="earliness_tardiness",
        downtime=[{"unit": "grow-1", "start": 44, "end": 50}],
    )
    packed = retime(
        scenario.problem,
        bl.solve(scenario.vary({"objective": "makespan", "orders.B.release": 1})).plan,
    )
    best = best_idle_time(scenario.problem, packed)
    assert (best.completion("A"), best.completion("B")) == (38, 48)
    free = replace(scenario.problem, plant=replace(scenario.plant, downtime=()))
    assert free.cost(best_idle_time(free, packed)) == 5
