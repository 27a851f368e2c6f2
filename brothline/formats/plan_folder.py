"""The folder that `solve` and `replan` write."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from brothline.formats import journal
from brothline.formats.plan_sheets import plan_sheets
from brothline.formats.plant_log import PlantLog, SavedLog
from brothline.formats.schedule import SavedOperation, plan_of, saved
from brothline.io.disk.output import new_folder, read_manifest, unused, write_file
from brothline.io.disk.replacing import alone_in, discard, recover, replacing
from brothline.io.spreadsheets.csv_writer import write_csv
from brothline.io.spreadsheets.excel_writer import write_workbook
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.errors import BrothlineWarning, InputError, OutputError
from brothline.plantmodel.plan import Status
from brothline.results.plan_result import ESTIMATES, PlanResult
from brothline.results.work_list.periods import By
from brothline.results.work_list.tables import WorkList, saved_work_list
from brothline.scenario.order_list import Listed
from brothline.scenario.scenario import saved_scenario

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
    paused_until: dict[str, dict[str, float]] = {}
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
    recover(folder)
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
        paused_until=manifest.paused_until,
        nominal_plan=None if manifest.nominal_plan is None else plan_of(manifest.nominal_plan),
        **{name: getattr(manifest, name) for name in ESTIMATES},
    )
    log = manifest.progress.log(manifest.now) if manifest.progress else None
    return SavedPlan(_with_whole_penalties(result), log)


def _with_whole_penalties(result: PlanResult) -> PlanResult:
    """Earlier releases saved a cost in which a split order paid only a share of its late penalty.

    Such a plan is no longer known to be optimal. Its bound still holds, as no plan costs less now.
    """
    assert result.plan is not None and result.objective is not None
    orders = [order for order in result.scenario.orders if order.id in result.plan.routes]
    if not any(order.part_of and order.late_penalty for order in orders):
        return result
    cost = result.plan.cost(result.scenario.objective, orders)
    if cost <= result.objective + TOLERANCE:
        return result
    return replace(
        result, objective=cost, status="feasible" if result.status == "optimal" else result.status
    )


def require_usable(folder: Path) -> None:
    if any((folder / name).exists() for name in ("run.json", journal.FILE)):
        raise InputError(f"{folder}: holds a run. Choose another folder for the plan.")


def write_plan(solution: PlanResult, folder: Path, overwrite: bool, layout: Layout) -> None:
    if solution.plan is None:
        raise InputError("there is no plan to save.")
    require_usable(folder)
    with _elsewhere_on_failure(solution, folder, layout), alone_in(folder):
        if not overwrite and _holds_plan(folder):
            raise InputError(
                f"{folder}: holds another plan. Choose another folder, or pass overwrite=True."
            )
        _save(solution, folder, layout)


def write_keeping_earlier(solution: PlanResult, folder: Path, layout: Layout) -> Path | None:
    """Move an earlier plan into a subfolder, and return that. The new one, if any, is written."""
    if solution.plan is None:
        return _retire(folder)
    with _elsewhere_on_failure(solution, folder, layout), alone_in(folder):
        earlier = _place_for_earlier(folder)
        _save(solution, folder, layout, earlier)
    return earlier


def _retire(folder: Path) -> Path | None:
    """Where no plan was found, an earlier one must not pass for the new one."""
    recover(folder)
    if not _holds_plan(folder):
        return None
    try:
        with alone_in(folder):
            earlier = _place_for_earlier(folder)
            discard(folder, FILES, earlier)
    except OutputError as error:
        warnings.warn(f"{error} {folder} still holds the earlier plan.", BrothlineWarning, 3)
        return None
    return earlier


def _holds_plan(folder: Path) -> bool:
    return any((folder / name).exists() for name in FILES)


def _place_for_earlier(folder: Path) -> Path | None:
    return unused(folder / "earlier") if _holds_plan(folder) else None


def _save(solution: PlanResult, folder: Path, layout: Layout, earlier: Path | None = None) -> None:
    require_usable(folder)
    with replacing(folder, FILES, earlier) as draft:
        write_files(solution, draft, layout)


@contextmanager
def _elsewhere_on_failure(solution: PlanResult, folder: Path, layout: Layout) -> Iterator[None]:
    """A plan that cannot go in its folder goes elsewhere, since it may have taken long to find.

    That is still an error, or a script would go on with the old plan.
    """
    try:
        yield
    except OutputError as error:
        whole = folder.resolve()
        for parent in (whole.parent, Path(tempfile.gettempdir())):
            spare = None
            try:
                spare = new_folder(parent / f"{whole.name}-new")
                _save(solution, spare, layout)
            except OutputError:
                if spare is not None:
                    shutil.rmtree(spare, ignore_errors=True)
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
    if solution.paused_until:
        manifest["paused_until"] = solution.paused_until
    if solution.nominal_plan is not None:
        manifest["nominal_plan"] = saved(solution.nominal_plan)
    if solution.scenario.statuses:
        manifest["statuses"] = solution.scenario.statuses
    if log is not None:
        manifest["progress"] = SavedLog.of(log).model_dump(mode="json")
    return manifest
