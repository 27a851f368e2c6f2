"""The folder that `solve` and `replan` write."""

import json
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from brothline.formats.plan_sheets import plan_sheets
from brothline.formats.plant_log import PlantLog, SavedLog
from brothline.formats.schedule import SavedOperation, plan_of, saved
from brothline.io.disk.output import read_manifest, unused, write_file
from brothline.io.disk.replacing import discard, replacing
from brothline.io.spreadsheets.csv_writer import write_csv
from brothline.io.spreadsheets.excel_writer import write_workbook
from brothline.results.plan_result import ESTIMATES, PlanResult
from brothline.results.work_list.periods import By
from brothline.results.work_list.tables import WorkList, saved_work_list
from brothline.scenario.order_list import Listed
from brothline.scenario.scenario import saved_scenario
from plantmodel.errors import BrothlineWarning, InputError, OutputError
from plantmodel.plan import Status

FORMAT = 1
MANIFEST = "plan.json"
FILES = (MANIFEST, "schedule.csv", "schedule.xlsx", "changes.csv", "report.html", "work-list.html")


class Layout(NamedTuple):
    """How a plan is shown in its folder."""

    write_pages: Callable[[PlanResult, WorkList, Path], None]
    work_list: By = "day"


class Manifest(BaseModel):
    format: Literal[1]
    status: Status
    objective: float
    bound: float | None
    seconds: float
    method: str
    now: float
    scenario: dict[str, Any]
    operations: list[SavedOperation]
    previous: list[SavedOperation] | None
    unplannable: dict[str, str] = {}
    statuses: dict[str, Listed] = {}
    progress: SavedLog | None = None
    nominal_plan: list[SavedOperation] | None = None  # this and the rest: of a robust plan only
    expected_cost: float | None = None
    expected_cost_low: float | None = None
    expected_cost_high: float | None = None
    nominal_expected_cost: float | None = None
    nominal_expected_cost_low: float | None = None
    nominal_expected_cost_high: float | None = None
    saving: float | None = None
    saving_low: float | None = None
    saving_high: float | None = None
    replications: int = 0
    no_interval: str | None = None


class SavedPlan(NamedTuple):
    result: PlanResult
    log: PlantLog | None  # if it was saved with its progress file


def read_plan(folder: Path) -> SavedPlan:
    return plan_in(read_manifest(folder / MANIFEST, Manifest, FORMAT))


def plan_in(manifest: Manifest) -> SavedPlan:
    scenario = saved_scenario(manifest.scenario)
    scenario.statuses = manifest.statuses
    result = PlanResult(
        scenario,
        manifest.status,
        plan_of(manifest.operations),
        manifest.objective,
        manifest.bound,
        method=manifest.method,
        seconds=manifest.seconds,
        now=manifest.now,
        previous=None if manifest.previous is None else plan_of(manifest.previous),
        unplannable=manifest.unplannable,
        nominal_plan=None if manifest.nominal_plan is None else plan_of(manifest.nominal_plan),
        **{name: getattr(manifest, name) for name in ESTIMATES},
    )
    return SavedPlan(result, manifest.progress.log(manifest.now) if manifest.progress else None)


def require_usable(folder: Path) -> None:
    if (folder / "run.json").exists():
        raise InputError(f"{folder}: holds a run. Choose another folder for the plan.")


def write_plan(solution: PlanResult, folder: Path, overwrite: bool, layout: Layout) -> None:
    if solution.plan is None:
        raise InputError("there is no plan to save.")
    require_usable(folder)
    if not overwrite and _holds_plan(folder):
        raise InputError(
            f"{folder}: holds another plan. Choose another folder, or pass overwrite=True."
        )
    _save(solution, folder, layout)


def write_keeping_earlier(solution: PlanResult, folder: Path, layout: Layout) -> Path | None:
    """Move an earlier plan into a subfolder, and return that. The new one, if any, is written."""
    earlier = unused(folder / "earlier") if _holds_plan(folder) else None
    if solution.plan is not None:
        require_usable(folder)
        _save(solution, folder, layout, earlier)
    elif earlier is not None:
        try:
            discard(folder, FILES, earlier)
        except OutputError as error:
            warnings.warn(f"{error} {folder} still holds the earlier plan.", BrothlineWarning, 2)
            return None
    return earlier


def _holds_plan(folder: Path) -> bool:
    return any((folder / name).exists() for name in FILES)


def _save(solution: PlanResult, folder: Path, layout: Layout, earlier: Path | None = None) -> None:
    """A plan that cannot go in its folder goes elsewhere, since it may have taken long to find.

    That is still an error, or a script would go on with the old plan.
    """

    def write_to(target: Path, keep_in: Path | None = None) -> None:
        with replacing(target, FILES, keep_in) as draft:
            write_files(solution, draft, layout)

    try:
        write_to(folder, earlier)
    except OutputError as error:
        whole = folder.resolve()
        for parent in (whole.parent, Path(tempfile.gettempdir())):
            spare = unused(parent / f"{whole.name}-new")
            try:
                write_to(spare)
            except OutputError:
                with suppress(OSError):
                    spare.rmdir()
                continue
            raise OutputError(
                f"{error} {folder} is as it was, and the new plan is in {spare}."
            ) from None
        raise


def write_files(
    solution: PlanResult, folder: Path, layout: Layout, log: PlantLog | None = None
) -> None:
    """Into a folder that `replacing` has made."""
    work = saved_work_list(solution, layout.work_list)
    sheets = plan_sheets(solution, work)
    write_csv(folder / "schedule.csv", *sheets["Schedule"])
    if "Changes" in sheets:
        write_csv(folder / "changes.csv", *sheets["Changes"])
    write_workbook(folder / "schedule.xlsx", sheets)
    write_file(folder / MANIFEST, json.dumps(manifest_of(solution, log)).encode())
    layout.write_pages(solution, work, folder)


def manifest_of(solution: PlanResult, log: PlantLog | None = None) -> dict[str, Any]:
    assert solution.plan is not None
    manifest: dict[str, Any] = {"format": FORMAT, **solution.outcome(), "now": solution.now}
    manifest |= {"scenario": solution.scenario.to_dict(), "operations": saved(solution.plan)}
    manifest["previous"] = None if solution.previous is None else saved(solution.previous)
    if solution.unplannable:
        manifest["unplannable"] = solution.unplannable
    if solution.nominal_plan is not None:
        manifest["nominal_plan"] = saved(solution.nominal_plan)
    if solution.scenario.statuses:
        manifest["statuses"] = solution.scenario.statuses
    if log is not None:
        manifest["progress"] = SavedLog.of(log).model_dump(mode="json")
    return manifest
