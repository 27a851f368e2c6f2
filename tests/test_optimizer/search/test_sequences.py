"""What the sequence searches share."""

import itertools
import random

import numpy as np
import pytest

from brothline.optimizer.search.compiling.jit import generator, kernel
from brothline.optimizer.search.compiling.record_arrays import table_of, zeroed_table
from brothline.optimizer.search.sequences.job_costs import Corner, JobPrice, insert_idle_time
from brothline.optimizer.search.sequences.job_orders import change_trial, orders_by, settle

pytestmark = pytest.mark.slow


@kernel
def idle(jobs, gaps, done, prices, corners):
    return insert_idle_time(jobs, gaps, done, prices, corners)


@kernel
def move(orders, accepted, is_best, state):
    first, end = change_trial(orders, 4, state)
    settle(orders, first, end, accepted, is_best)
    return first, end


def test_idle_time_is_the_cheapest_of_all_that_keep_the_gaps():
    for seed in range(40):
        draw = random.Random(seed).randint
        dues = [draw(3, 14) for _ in range(3)]
        prices = [JobPrice(due, due - draw(0, 3), draw(0, 3), draw(0, 3)) for due in dues]
        gaps = np.array([draw(1, 3) for _ in prices], float)

        def cost(times, prices=prices):
            return sum(
                p.late_weight * max(0, t - p.due) + p.early_weight * max(0, p.opens - t)
                for p, t in zip(prices, times, strict=True)
            )

        delays = itertools.combinations_with_replacement(range(15), 3)
        least = min(cost(gaps.cumsum() + delay) for delay in delays)
        done = gaps.cumsum()
        found = idle(np.arange(3), gaps, done, table_of(JobPrice, prices), zeroed_table(Corner, 6))
        assert found == cost(done) == least
        assert (np.diff(done, prepend=0) >= gaps).all()


@pytest.mark.parametrize(("accepted", "is_best"), [(False, True), (True, False), (True, True)])
def test_a_move_changes_its_span_only_if_accepted(accepted, is_best):
    for seed in range(50):
        orders = orders_by(np.arange(9))
        first, end = move(orders, accepted, is_best, generator(seed))
        current, trial, best = (order.tolist() for order in orders)
        moved = [position for position, job in enumerate(current) if job != position]
        assert sorted(current) == list(range(9))
        assert trial == current
        assert moved[:1] + moved[-1:] == ([first, end - 1] if accepted else [])
        assert best == (current if is_best else list(range(9)))
