"""`sweep`: the same study over several values of the scenario or of its policies."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Any

import pandas as pd
from pandas import DataFrame

from brothline.api.solution import Solution
from brothline.api.study import Study
from brothline.formats.run_folder import folder_for, holds_finished_run
from brothline.inputs import arguments
from brothline.inputs.limits import MOST_POINTS
from brothline.planning.given_plan import read_given
from brothline.plantmodel.errors import InputError
from brothline.policies.choice import Policy
from brothline.policies.resolution import Choices, as_policies, kind_of
from brothline.scenario.scenario import Scenario, as_scenario
from brothline.scenario.tables.policy_table import POLICY_KINDS, TRIGGER_KEYS
from brothline.studies.replication import OnProgress, carry_out
from brothline.studies.request import Request
from brothline.studies.workers import start_workers

_POLICY = "policy."


def sweep(
    scenario: Scenario | str | Path,
    values: Mapping[str, Iterable[Any]],
    policies: Choices = "search",
    replications: int | None = None,
    seed: int = 0,
    *,
    raw: bool = False,
    workers: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    cluster: Any = None,
    on_progress: OnProgress | None = None,
    plan: Solution | DataFrame | str | Path | None = None,
    warm_up: float | str | None = None,
) -> DataFrame:
    """Repeat a run over every combination of some values, on common random numbers.

    Returns a study's `summary` for each combination, with a column for each of the values.

    Args:
        scenario: A `Scenario`, a scenario file, or the name of a bundled one.
        values: The values to try, by path. A path is as `Scenario.vary` takes it, or is
            `policy.<setting>` for every policy that has the setting.
        policies: As for `run`. Default: "search".
        replications: Of each policy and combination. Default: 20.
        seed: Seeds every random draw. Default: 0.
        raw: Whether to return each replication's `kpis` in place of the summary. Default: no.
        workers: How many processes simulate. Default: all cores.
        out: A folder that keeps a run folder for each combination. Default: none is kept.
        overwrite: Whether other results in `out` may be replaced. Default: no.
        cluster: A Dask client, or a scheduler's address, in place of `workers`. Default: none.
        on_progress: A function that is called with the number of tasks finished, and of tasks in
            all. Default: none.
        plan: As for `run`. It must fit every combination. Default: one is made for each.
        warm_up: As for `run`. Default: none.
    """
    scenario = as_scenario(scenario)
    chosen = as_policies(policies)
    arguments.require("values", values, Mapping, "a dictionary of paths and lists of values")
    arguments.switches(raw=raw, overwrite=overwrite)
    arguments.callback("on_progress", on_progress)
    axes = {path: _listed(path, own) for path, own in values.items()}
    combinations = islice(product(*axes.values()), MOST_POINTS + 1)
    points = [dict(zip(axes, point, strict=True)) for point in combinations]
    if not axes or len(points) > MOST_POINTS:
        raise InputError(
            f"a sweep needs at least one value to vary, and at most {MOST_POINTS:,} combinations."
        )
    given = None if plan is None else read_given(scenario, plan)
    # Every point is checked before the first one runs.
    requests = [
        Request(*_varied(scenario, chosen, point), replications, seed, plan=given, warm_up=warm_up)
        for point in points
    ]
    tables = []
    with start_workers(workers, cluster) as pool, folder_for(out) as root:
        folders = [
            arguments.folder("out", root / f"{number:03d}") for number in range(1, len(points) + 1)
        ]
        interrupted = not overwrite and not holds_finished_run(folders[-1])
        for index, (point, request) in enumerate(zip(points, requests, strict=True)):

            def report(done: int, total: int, before: int = index) -> None:
                if on_progress is not None:
                    on_progress(before * total + done, len(points) * total)

            carry_out(request, pool, folders[index], overwrite, report, resumes_sweep=interrupted)
            study = Study(folders[index])
            table = study.kpis if raw else study.summary()
            for position, (path, value) in enumerate(point.items()):
                table.insert(position, path, pd.Series([value] * len(table)))
            tables.append(table)
    if out is None:
        shutil.rmtree(root, ignore_errors=True)
    return pd.concat(tables, ignore_index=True)


def _listed(path: str, values: Iterable[Any]) -> list[Any]:
    arguments.require("values", path, str, 'a path such as "policy.every"')
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"{path}: give a list of values to try.")
    return listed


def _varied(
    scenario: Scenario, policies: list[Policy], point: dict[str, Any]
) -> tuple[Scenario, list[Policy]]:
    settings = {
        path.removeprefix(_POLICY): v for path, v in point.items() if path.startswith(_POLICY)
    }
    scenario = scenario.vary({path: v for path, v in point.items() if not path.startswith(_POLICY)})
    kinds = [POLICY_KINDS.get(kind_of(scenario, policy)) for policy in policies]
    takes = [kind.keys if kind else TRIGGER_KEYS for kind in kinds]
    for key in settings:
        if not any(key in keys for keys in takes):
            raise InputError(f"{_POLICY}{key}: none of the policies has this setting.")
    for path in point:
        if path.startswith("policies.") and path.split(".")[1] not in {
            "*",
            *(p.base for p in policies if isinstance(p.base, str)),
        }:
            raise InputError(f"{path}: that policy is not among those being run.")
    return scenario, [
        Policy(p.base, p.name, **p.settings | {k: v for k, v in settings.items() if k in keys})
        for p, keys in zip(policies, takes, strict=True)
    ]
