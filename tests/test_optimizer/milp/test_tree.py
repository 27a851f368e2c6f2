"""The branch and bound keeps to a limit on its work."""

import math

import pytest

import brothline as bl
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.milp import tree
from brothline.optimizer.milp.cumulative.groups import Horizon
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.runtime.budget import Budget


@pytest.mark.slow
def test_a_relaxation_that_outlasts_the_work_limit_is_given_up_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(tree, "_LEAST_WORK_ALLOWED", 0.0)
    instance = lower(bl.load("plant").problem)
    model = CumulativeModel(instance, Horizon(instance.grid, 80, limit_moments=True))
    budget = Budget(work=0.02)
    search = tree.Tree(model, budget, lambda: math.inf, lambda *_: None)
    search.work(lambda: False)
    assert 0.01 <= budget.spent < 0.02
    assert (search.nodes, search.bound) == (0, -math.inf)
