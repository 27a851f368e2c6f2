"""The method `cp`: CP-SAT on the whole problem, from the plan of the priority rules."""

from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.runtime.threads import run_all
from brothline.optimizer.search.searcher import Searcher
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem

_LEAST_WORKERS = 8  # Each runs another of CP-SAT's strategies, so fewer would leave some out.


def solve_cp(problem: Problem, budget: Budget) -> Result:
    from brothline.optimizer.cp.solving import run_cp

    incumbent = Incumbent(lower(problem), budget)
    Searcher(incumbent).begin()
    workers = max(_LEAST_WORKERS, budget.threads) if budget.threads > 1 else 1
    run_all(budget, [lambda: run_cp(incumbent, workers)])
    return incumbent.result()
