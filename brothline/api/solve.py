"""`solve`: one plan for the plant as the scenario describes it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from brothline.api.solution import Solution, as_solution
from brothline.planning.robust import solve_as_asked
from brothline.planning.solving import OnProgress, Solving
from brothline.planning.unplannable import with_the_rest
from brothline.plantmodel.errors import BrothlineWarning
from brothline.scenario.scenario import Scenario, as_scenario, note_running_orders
from brothline.studies.robust_estimate import RobustEstimate


def solve(
    scenario: Scenario | str | Path,
    time_limit: float | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    work_limit: float | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    robust: bool = False,
    replications: int | None = None,
    on_replication: Callable[[int, int], None] | None = None,
) -> Solution:
    """The best plan for the recipe times that is found within the limits.

    It ends early once the plan is proven optimal. Ctrl-C returns the best plan so far.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        time_limit: Seconds for all the solving. Default: 60, or none if there is a `work_limit`.
        method: "auto", "search", "milp", "cp", or a paper's method. Default: "auto".
        seed: Seeds the search. Default: 0.
        work_limit: Counted work, of about a second a unit. With it alone, a seed always gives the
            same plan. Default: none.
        threads: How many threads solve. Default: all cores, up to 8.
        on_progress: A function that is called with each better cost and bound. Default: none.
        robust: Whether to seek the least expected cost under the scenario's `uncertainty`, with
            the second half of the limits. The plan is then simulated, which takes time on top of
            them, and has an `expected_cost`. Default: no.
        replications: With `robust`, how often to simulate it. Default: 50; more where rare
            troubles need them for an interval, and fewer for a large plant.
        on_replication: A function that is called with the number of those that are finished, and
            of all. Default: none.
    """
    scenario = as_scenario(scenario)
    note_running_orders(scenario)
    if scenario.uncertainty.arrivals and not scenario.orders:
        cause = f"{scenario.name} has no orders at time 0, so the plan is empty"
        warnings.warn(f"{cause}. Those that arrive at random need a `run`.", BrothlineWarning, 2)
    estimate = RobustEstimate(scenario, robust, replications, on_replication)
    how = Solving(method, time_limit, work_limit, seed, threads, on_progress, robust)
    solve_one = partial(solve_as_asked, scenario, scenario.snapshot, how=how)
    result = with_the_rest(solve_one(scenario.problem), scenario.problem, solve_one)
    estimate.add_to(result, seed)
    return as_solution(result)
