"""The continuous-time MILP with global precedence."""

import numpy as np
import pytest
from support.drawn.random_plants import random_plant
from support.small import line, optimum

import brothline as bl
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp.highs import Solver
from brothline.optimizer.milp.precedence import PrecedenceModel, changeovers_are_direct

CASTRO_RULES = {"unit_times", "storage", "skips", "changeovers", "objectives"}


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_precedence_milp_agrees_with_cp_and_proves_only_with_direct_changeovers(seed):
    scenario = random_plant(seed, CASTRO_RULES, orders=(3, 4), stages=(2, 3))
    solution, best = bl.solve(scenario, 120, method="castro-milp"), optimum(scenario)
    assert solution.bound <= best + 1e-6 <= solution.objective + 2e-6
    assert solution.status == "optimal" or not changeovers_are_direct(lower(scenario.problem))


@pytest.mark.slow
def test_a_detour_that_beats_a_changeover_takes_the_proof_away():
    data = {
        "objective": "makespan",
        "stages": [{"name": "s", "units": 1}],
        "recipes": {name: {"s": {"process": 1}} for name in "ABC"},
        "orders": [{"id": name, "recipe": name} for name in "ABC"],
        "changeovers": {"s": {"A": {"B": 1, "C": 9}, "B": {"A": 9}, "C": {"A": 9, "B": 9}}},
    }
    assert optimum(bl.Scenario(data)) == 4
    assert not changeovers_are_direct(lower(bl.Scenario(data).problem))
    # The model imposes the 9 from A to C even with B between them, so its own optimum is too high.
    solution = bl.solve(bl.Scenario(data), method="castro-milp")
    assert solution.bound <= 4 <= solution.objective
    assert solution.status == "feasible"


def test_an_insertion_keeps_earlier_units_and_relative_positions():
    instance = lower(
        line(
            [{"id": "A", "weight": 1}, {"id": "B", "weight": 5}, {"id": "C", "weight": 9}]
        ).problem,
        single_units=True,
    )
    fixed = instance.empty_timetable()
    fixed.starts[1] = 1
    model = PrecedenceModel(instance, 100 * instance.grid, fixed, kept={0, 1})
    model.program.finish()
    starts = model.timetable(Solver(model.program).solve().values).starts[:, 0]
    assert np.argsort(starts).tolist() == [2, 0, 1]
