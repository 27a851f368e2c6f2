"""`replan`: a new plan for a plant that is already running."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from brothline.api.solution import Solution, as_solution
from brothline.inputs import arguments
from brothline.planning.given_plan import read_given
from brothline.planning.plant_state import Down, Time, read_records
from brothline.planning.replanning import replan_records
from brothline.planning.solving import OnProgress, Solving, default_change_penalty
from brothline.plantmodel.errors import InputError
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.robust_estimate import RobustEstimate

if TYPE_CHECKING:
    from pandas import DataFrame


def replan(
    scenario: Scenario | str | Path,
    progress: str | Path,
    now: Time,
    *,
    plan: Solution | DataFrame | str | Path | None = None,
    down: Down | None = None,
    change_penalty: float | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    seed: int = 0,
    work_limit: float | None = None,
    threads: int | None = None,
    on_progress: OnProgress | None = None,
    robust: bool = False,
    replications: int | None = None,
    on_replication: Callable[[int, int], None] | None = None,
) -> Solution:
    """Plan all that has not begun, around what has. The new plan holds the past steps too.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        progress: A CSV or Excel file of what has happened so far.
        now: The time of that file: in time units, as text such as "2 d", or as a date.
        plan: The old plan, as a solution, its schedule, its folder, or a schedule file. It is kept
            where nothing is gained, and `changes` lists what moved. Default: none.
        down: For each unit that is out of order, when it is expected back; or a pair, of when it
            failed and when it is back. None in place of the return means until further notice.
            Times are as for `now`. Default: no unit is down.
        change_penalty: The cost of moving a launch by one time unit from `plan`. Default: the
            scenario's `costs.change`.
        time_limit: Seconds for all the solving. Default: 60, or none if there is a `work_limit`.
        method: As for `solve`. Default: "auto".
        seed: Seeds the search. Default: 0.
        work_limit: Counted work, of about a second a unit, for a repeatable plan. Default: none.
        threads: How many threads solve. Default: all cores, up to 8.
        on_progress: A function that is called with each better cost and bound. Default: none.
        robust: As for `solve`. The plan is simulated from the plant's state. Default: no.
        replications: As for `solve`. Default: about 50.
        on_replication: As for `solve`. Default: none.
    """
    scenario = as_scenario(scenario)
    old = None if plan is None else read_given(scenario, plan).plan
    records = read_records(scenario, progress, now, down, old)
    if change_penalty is None:
        change_penalty = 0.0 if old is None else default_change_penalty(method, scenario.costs)
    penalty = arguments.positive("change penalty", change_penalty, or_zero=True)
    if penalty and old is None:
        raise InputError("a change penalty needs the old plan.")
    estimate = RobustEstimate(scenario, robust, replications, on_replication)
    how = Solving(method, time_limit, work_limit, seed, threads, on_progress, robust)
    result = replan_records(scenario, records, how, old, penalty)
    estimate.add_to(result, seed, records)
    return as_solution(result)
