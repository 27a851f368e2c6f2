"""A plan that the user hands over: as a folder, a file, a solution or a DataFrame."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline.formats import plan_folder
from brothline.formats.plant_log import PlantLog
from brothline.formats.schedule import plan_from_frame, read_schedule
from brothline.inputs import arguments
from brothline.io.disk.replacing import recover
from brothline.plantmodel.checker import TOLERANCE, Breach
from brothline.plantmodel.errors import BrothlineWarning, InputError
from brothline.plantmodel.plan import Plan, labelled
from brothline.results.changes import largest_move
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame


class GivenPlan(NamedTuple):
    """It has been read, but not yet held against the scenario's rules."""

    plan: Plan
    breaches: list[Breach]  # among the rows of a file
    path: Path | None = None
    solution: PlanResult | None = None
    log: PlantLog | None = None  # the progress that it was saved with


def read_given(
    scenario: Scenario, schedule: PlanResult | Plan | DataFrame | str | Path
) -> GivenPlan:
    if isinstance(schedule, str | os.PathLike):
        path = arguments.path("schedule", schedule)
        if os.path.isdir(path):
            return _from_folder(path)
        if path.name == plan_folder.MANIFEST:
            return _saved_in(path.parent)
        return _from_file(scenario, path)
    if isinstance(schedule, PlanResult):
        return GivenPlan(schedule.plan or Plan(), [], solution=schedule)
    if isinstance(schedule, Plan):
        return GivenPlan(labelled(schedule, scenario.plant), [])
    if not hasattr(schedule, "columns"):
        raise InputError(
            f"a schedule is a solution, a DataFrame or a file, not {type(schedule).__name__}."
        )
    return GivenPlan(plan_from_frame(schedule, scenario.plant), [])


def _from_file(scenario: Scenario, path: Path) -> GivenPlan:
    recipes = {order.id: order.recipe for order in scenario.orders}
    read = read_schedule(path, scenario.plant, recipes, scenario.files, scenario.calendar)
    return GivenPlan(*read, path)


def _saved_in(folder: Path) -> GivenPlan:
    solution, log = plan_folder.read_plan(folder)
    return GivenPlan(solution.plan or Plan(), [], folder, solution, log)


def with_saved_progress(given: GivenPlan) -> GivenPlan:
    """A schedule file in a plan's folder shares that plan's progress, if it has any."""
    if given.solution is not None or given.path is None:
        return given
    folder = given.path.parent
    if given.path.name in plan_folder.FILES and (folder / plan_folder.MANIFEST).exists():
        with suppress(InputError):  # The file can be read without it.
            if (saved := _saved_in(folder)).log is not None:
                return given._replace(solution=saved.solution, log=saved.log)
    return given


def _from_folder(folder: Path) -> GivenPlan:
    """A planner who edits the schedule in a plan's folder must hear that it is not the one read."""
    recover(folder)
    if not (folder / plan_folder.MANIFEST).exists():
        advice = "Name the folder of a plan, or a schedule file"
        raise InputError(f"{folder}: holds no results of `solve` or `replan`. {advice}.")
    saved = _saved_in(folder)
    assert saved.solution is not None
    for path in (folder / "schedule.csv", folder / "schedule.xlsx"):
        if path.exists() and not _holds(saved.solution.scenario, path, saved.plan):
            cause = f"it has been changed, and the plan in {plan_folder.MANIFEST} is used"
            warnings.warn(f"{path}: {cause}. To use this file, name it.", BrothlineWarning, 4)
    return saved


def _holds(scenario: Scenario, path: Path, plan: Plan) -> bool:
    """Whether a schedule file still has this plan."""
    try:
        found = _from_file(scenario, path).plan
    except InputError:
        return False
    return largest_move(plan, found) <= TOLERANCE
