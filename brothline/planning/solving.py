"""One problem, solved by one method within the user's limits."""

import math
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from brothline.inputs import arguments
from brothline.plantmodel.costs import Costs
from brothline.plantmodel.errors import BrothlineWarning
from brothline.plantmodel.problem import Problem
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

if TYPE_CHECKING:
    from brothline.optimizer.runtime.budget import Budget

DEFAULT_SECONDS = 60.0
_MOST_DEFAULT_THREADS = 8  # so that a large machine is not taken over unasked
_MOST_THREADS = 256  # more is surely a slip

OnProgress = Callable[[float | None, float | None], None]  # hears of the best cost and bound


class Solving(NamedTuple):
    """How to solve, as the user gave it. `solve_problem` checks it."""

    method: str = "auto"
    time_limit: float | None = None
    work_limit: float | None = None
    seed: int = 0
    threads: int | None = None
    on_progress: OnProgress | None = None
    robust: bool = False


def solve_problem(scenario: Scenario, problem: Problem, how: Solving) -> PlanResult:
    return solve_with_share(scenario, problem, how, 1.0)[0]


def solve_with_share(
    scenario: Scenario, problem: Problem, how: Solving, share: float
) -> tuple[PlanResult, "Budget"]:
    """Solve within a share of the limits. The budget that is returned has all that is left."""
    from brothline.optimizer.methods import METHODS, prepare, run_method
    from brothline.optimizer.runtime.budget import Budget

    method = arguments.one_of("method", how.method, METHODS)
    arguments.callback("on_progress", how.on_progress)
    seconds, work = _limits(how)
    seed = arguments.whole("seed", how.seed, 0)
    threads = min(_MOST_DEFAULT_THREADS, arguments.cores())
    if how.threads is not None:
        threads = arguments.whole("threads", how.threads, 1, _MOST_THREADS)

    prepare(method, problem)
    budget = Budget(share * seconds, share * work, seed, threads, scenario.period)
    callers_errors: list[Exception] = []

    def report_progress(cost: float | None, bound: float | None) -> None:
        """The caller's own exception must not pass for a solver's."""
        try:
            if how.on_progress is not None:
                how.on_progress(cost, bound)
        except Exception as error:
            callers_errors.append(error)
            budget.stop()

    budget.on_progress = report_progress
    result = run_method(method, problem, budget)
    if callers_errors:
        raise callers_errors[0]
    if failure := result.details.get("failure"):
        kept = "" if result.plan is None else " The plan and bound are the best found without it."
        warnings.warn(f"a solver of method {method} failed ({failure}).{kept}", BrothlineWarning, 3)

    details = dict(result.details)
    solved = PlanResult(
        scenario,
        result.status,
        result.plan,
        result.objective,
        result.bound,
        method=method,
        seconds=time.perf_counter() - budget.began,
        interrupted=bool(details.pop("interrupted", False)),
        explanation=str(details.pop("explanation", "")),
        details=details,
    )
    # A solver may overrun its share a little, and what follows must still get its own.
    seconds_left = seconds - min(solved.seconds, share * seconds)
    work_left = work - min(budget.spent, share * work)
    return solved, Budget(seconds_left, work_left, seed, threads, scenario.period)


def default_change_penalty(method: str, costs: Costs) -> float:
    """The scenario's price of a change, unless the method cannot weigh one."""
    from brothline.optimizer.methods import METHODS

    takes = METHODS[arguments.one_of("method", method, METHODS)].takes
    if costs.change and "change penalty" not in takes:
        message = f"method {method} cannot weigh `costs.change`, so it moves launches freely."
        warnings.warn(message, BrothlineWarning, stacklevel=3)
        return 0.0
    return costs.change


def _limits(how: Solving) -> tuple[float, float]:
    """The seconds and the work. With a work limit alone, the clock must not end the solving."""
    work = math.inf
    if how.work_limit is not None:
        work = arguments.positive("work limit", how.work_limit)
    if how.time_limit is not None:
        return arguments.positive("time limit", how.time_limit), work
    return (DEFAULT_SECONDS if how.work_limit is None else math.inf), work
