"""`solve`: one plan for the plant as the scenario describes it."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline import arguments
from brothline.files.faults import undefined
from brothline.scenario import Scenario, as_scenario
from brothline.solution import Solution
from plantmodel.errors import InputError
from plantmodel.problem import Problem

if TYPE_CHECKING:
    pass

DEFAULT_TIME_LIMIT = 60.0


def solve(
    scenario: Scenario | str | Path,
    time_limit: float | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    work_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[float | None, float | None], None] | None = None,
) -> Solution:
    """The best plan found within `time_limit` seconds (by default 60), or until it is proven.

    With a `work_limit` instead, of about a second a unit, the same seed gives the same plan.
    `on_progress` hears of each better cost and bound. Ctrl-C returns the best plan so far.
    """
    scenario = as_scenario(scenario)
    limits = Limits(time_limit, work_limit, seed, threads, on_progress)
    return solve_problem(scenario, scenario.problem, method, limits)


class Limits(NamedTuple):
    time_limit: float | None
    work_limit: float | None
    seed: int
    threads: int | None
    progress: Callable[[float | None, float | None], None] | None


def solve_problem(scenario: Scenario, problem: Problem, method: str, limits: Limits) -> Solution:
    from optimizer.budget import Budget
    from optimizer.methods import METHODS, prepare, run_method

    if method not in METHODS:
        raise InputError(undefined("method", method, METHODS))
    work = (
        math.inf
        if limits.work_limit is None
        else arguments.positive("work limit", limits.work_limit)
    )
    seconds = DEFAULT_TIME_LIMIT if math.isinf(work) else math.inf
    if limits.time_limit is not None:
        seconds = arguments.positive("time limit", limits.time_limit)
    seed = arguments.whole("seed", limits.seed, 0)
    threads = (
        min(8, arguments.cores())
        if limits.threads is None
        else arguments.whole("threads", limits.threads, 1, 256)
    )
    prepare(method, problem)
    budget = Budget(seconds, work, seed, threads, scenario.period, limits.progress)
    result = run_method(method, problem, budget)
    return Solution(scenario, result, method, time.perf_counter() - budget.began)
