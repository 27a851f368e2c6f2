"""`run`: replicate a scenario under each policy, and keep the results on disk."""

from __future__ import annotations

import shutil
import weakref
from pathlib import Path
from typing import Any

from pandas import DataFrame

from brothline.api.solution import Solution
from brothline.api.study import Study
from brothline.formats.run_folder import folder_for
from brothline.planning.given_plan import read_given
from brothline.planning.plant_state import Down, Time, starting_records
from brothline.policies.resolution import Choices
from brothline.reporting.pages.study_page import write_study_report
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.studies.replication import OnProgress, carry_out
from brothline.studies.request import Request
from brothline.studies.workers import start_workers


def run(
    scenario: Scenario | str | Path,
    policies: Choices | None = None,
    replications: int | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    precision: float | str | None = None,
    hindsight: bool = False,
    cutoff: float | str | None = None,
    plan: Solution | DataFrame | str | Path | None = None,
    progress: str | Path | None = None,
    now: Time | None = None,
    down: Down | None = None,
    cluster: Any = None,
    on_progress: OnProgress | None = None,
    warm_up: float | str | None = None,
) -> Study:
    """Simulate the scenario under each policy, on common random numbers.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        policies: A policy or several: built-in names, names from the scenario, functions, or
            `Policy` objects. A dictionary gives them names. Default: "static", "right_shift",
            "milp", and those that the scenario defines.
        replications: How often each policy is simulated; with `precision`, at most. Default: 20,
            or 1,000 with `precision`.
        seed: Seeds every random draw. Default: 0.
        workers: How many processes simulate. Results do not depend on it. Default: all cores.
        out: The folder for the tables and the report. A run there that was interrupted, or had
            fewer replications, goes on. Default: a temporary one, which lasts as long as the study.
        overwrite: Whether other results in `out` may be replaced. Default: no.
        precision: Replicate until each policy's 95% interval is this narrow on either side of its
            mean: a cost, or a share such as "5%". Default: none.
        hindsight: Whether to also plan each replication with its draws known. Default: no.
        cutoff: When a replication gives up on unfinished orders, in time units or as a date.
            Default: ten times the plan's length after the last scripted event.
        plan: The plan that every policy starts from: a solution, its folder, a schedule file or a
            DataFrame. Default: one is made, by counted work.
        progress: A progress file, to start from a running plant. Default: an empty plant.
        now: The time of that file, as for `replan`. Default: none, without `progress`.
        down: The units that are out of order then, as for `replan`. Default: none.
        cluster: A Dask client, or a scheduler's address, in place of `workers`. Default: none.
        on_progress: A function that is called with the number of tasks finished, and of tasks in
            all. Default: none.
        warm_up: Orders that arrive before this time, those of the order list too, are left out of
            the KPIs. Default: none.
    """
    scenario = as_scenario(scenario)
    given = None if plan is None else read_given(scenario, plan)
    records = starting_records(scenario, progress, now, down, given.plan if given else None)
    request = Request(
        scenario,
        policies,
        replications,
        seed,
        precision,
        hindsight,
        cutoff,
        given,
        records,
        warm_up,
    )
    # With a single use, no state can pass on, and its owner can look at the policy afterwards.
    is_single_use = request.own_policies == request.replications == 1
    with start_workers(workers, cluster) as pool, folder_for(out) as folder:
        carry_out(request, pool, folder, overwrite, on_progress, copy_policies=not is_single_use)
    study = Study(folder)
    if out is None:
        weakref.finalize(study, shutil.rmtree, folder, ignore_errors=True)
    else:
        write_study_report(study, study.folder / "report.html")
    return study
