"""The conflict repair of Cheng et al."""

import itertools

import pytest

import brothline as bl


@pytest.mark.parametrize("method", ["cheng-cso", "cheng-lsbcso"])
def test_the_just_in_time_start_is_kept_where_nothing_conflicts(method):
    scenario = bl.generate("cheng", seed=1, orders=3)
    solution = bl.solve(scenario, method=method, work_limit=5)
    assert solution.details["source"] == "cso"
    assert [solution.plan.completion(o.id) for o in scenario.orders] == [
        o.due for o in scenario.orders
    ]


@pytest.mark.thorough
@pytest.mark.slow
def test_conflict_repair_gives_valid_plans_and_local_search_adds_to_it():
    totals = {"cheng-cso": 0, "cheng-lsbcso": 0}
    for seed, method in itertools.product(range(3), totals):
        scenario = bl.generate("cheng", seed, orders=9, stages=2, units=2)
        solution = bl.solve(scenario, method=method, work_limit=20)
        assert bl.check(scenario, solution)
        assert solution.details["cycles"] > 20
        totals[method] += solution.objective
    assert totals["cheng-lsbcso"] < totals["cheng-cso"]
