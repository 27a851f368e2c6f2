"""Solving a cumulative model that a user may have changed, with HiGHS.

Our own tree goes first, since it settles launches in order of time, and so is many times as fast
on most of these models. HiGHS's branch and cut then has the rest of the time, for the others.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from brothline.optimizer.instance.instance import Floats
from brothline.optimizer.milp.cumulative.model import CumulativeModel
from brothline.optimizer.milp.highs import Outcome, Solver, Watch
from brothline.optimizer.milp.tree import Tree
from brothline.optimizer.runtime.budget import Budget

_TREE_SHARE = 0.7  # Of the time limit.
_LEAST_GAIN = 1e-7  # A share of the objective. A smaller gain is rounding.
_PRICE_SCALE = 1000  # Prices of up to three decimals give the objective a quantum.
_QUANTUM_SHARE = 0.9  # A better solution gains a whole quantum, but for rounding.


def solve_edited(
    model: CumulativeModel,
    solver: Solver,
    start: Floats,
    budget: Budget,
    options: Mapping[str, Any],
) -> Outcome:
    """`solver` has the model and the `options`. With any, they must act, so there is no tree."""
    best = _completed(Solver(model.program), start, budget)
    bound = -math.inf
    if not options and model.program.columns:
        least_gain = _QUANTUM_SHARE * _quantum(solver)

        def cutoff() -> float:
            if best.values is None:
                return math.inf
            return best.objective - max(least_gain, _LEAST_GAIN * max(1.0, abs(best.objective)))

        def on_solution(values: Floats, objective: float) -> None:
            nonlocal best
            best = Outcome("limit", values, objective)

        tree = Tree(
            model, replace(budget, seconds=_TREE_SHARE * budget.seconds), cutoff, on_solution
        )
        tree.work(lambda: False)
        if (bound := tree.bound) == math.inf:
            if best.values is None:
                return Outcome("infeasible")
            return best._replace(ending="optimal", bound=best.objective)
    found = solver.solve(best.values, budget.seconds_left(), Watch(budget.over))
    if found.ending != "limit":
        return found
    best = min(found, best, key=lambda outcome: outcome.objective)
    return best._replace(ending="limit", bound=min(max(bound, found.bound), best.objective))


def _completed(solver: Solver, start: Floats, budget: Budget) -> Outcome:
    """The start, with values for the user's own variables; if it keeps the user's constraints."""
    count = len(start)
    if (start < solver.lower[:count]).any() or (start > solver.upper[:count]).any():
        return Outcome("infeasible")
    solver.highs.changeColsBounds(count, np.arange(count), start, start)
    return solver.solve(None, budget.seconds_left(), Watch(budget.over))


def _quantum(solver: Solver) -> float:
    """The objectives of all solutions differ by multiples of this; 0 if by any amount."""
    prices = solver.costs * _PRICE_SCALE
    if prices[solver.integer == 0].any() or np.abs(prices - np.rint(prices)).max() > 1e-9:
        return 0.0
    return math.gcd(*map(round, prices.tolist())) / _PRICE_SCALE
