"""The decompositions of Castro et al."""

import pytest

import brothline as bl
from brothline.optimizer.papers import castro
from brothline.optimizer.runtime.budget import Budget


@pytest.mark.parametrize(
    "method", ["castro-ap1", "castro-ap1-random", "castro-ap2", "castro-ap2-random"]
)
@pytest.mark.slow
def test_each_decomposition_builds_a_plan_and_its_improvement_never_loses(method):
    scenario = bl.generate("castro", seed=1, orders=7)
    solution = bl.solve(scenario, method=method, work_limit=1)
    assert bl.check(scenario, solution)
    assert solution.details["source"] == "milp"
    assert solution.objective <= solution.details["constructed"]
    assert solution.objective <= bl.solve(scenario, method="search", work_limit=1e-9).objective


def test_the_design_step_spreads_the_hard_orders_over_the_rounds():
    recipes = {"easy": {"s": {"process": 1}}, "hard": {"s": {"process": {"s-1": 9}}}}
    orders = [{"id": f"O{n}", "recipe": "hard" if n > 10 else "easy"} for n in range(15)]
    scenario = bl.Scenario(
        {
            "objective": "makespan",
            "stages": [{"name": "s", "units": 2}],
            "recipes": recipes,
            "orders": orders,
        }
    )
    chosen = castro._Run(scenario.problem, Budget(work=10)).select_group(
        list(range(15)), [], 3, 1.0
    )
    assert (len(chosen), sum(row > 10 for row in chosen)) == (5, 1)
