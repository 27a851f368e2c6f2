"""The folder that `solve` and `replan` write."""

import json
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from brothline.formats.schedule import SavedOperation, plan_of, saved, schedule_rows
from brothline.inputs.times import Calendar
from brothline.io.disk.output import read_manifest, unused, write_file
from brothline.io.disk.replacing import discard, replacing
from brothline.io.spreadsheets.csv_writer import write_csv
from brothline.io.spreadsheets.excel_writer import Sheets, write_workbook
from brothline.results.changes import Change, changes_of
from brothline.results.orders import has_penalties, planned_orders
from brothline.results.plan_result import ESTIMATES, PlanResult
from brothline.scenario.scenario import saved_scenario
from plantmodel.errors import BrothlineWarning, InputError, OutputError
from plantmodel.plan import Status

FORMAT = 1
MANIFEST = "plan.json"
FILES = (MANIFEST, "schedule.csv", "schedule.xlsx", "changes.csv", "report.html")

ReportWriter = Callable[[PlanResult, Path], object]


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


def read_plan(folder: Path) -> PlanResult:
    manifest = read_manifest(folder / MANIFEST, Manifest, FORMAT)
    return PlanResult(
        saved_scenario(manifest.scenario),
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


def require_usable(folder: Path) -> None:
    if (folder / "run.json").exists():
        raise InputError(f"{folder}: holds a run. Choose another folder for the plan.")


def write_plan(
    solution: PlanResult, folder: Path, overwrite: bool, write_report: ReportWriter
) -> None:
    if solution.plan is None:
        raise InputError("there is no plan to save.")
    require_usable(folder)
    if not overwrite and _holds_plan(folder):
        raise InputError(
            f"{folder}: holds another plan. Choose another folder, or pass overwrite=True."
        )
    _save(solution, folder, write_report)


def write_keeping_earlier(
    solution: PlanResult, folder: Path, write_report: ReportWriter
) -> Path | None:
    """Move an earlier plan into a subfolder, and return that. The new one, if any, is written."""
    earlier = unused(folder / "earlier") if _holds_plan(folder) else None
    if solution.plan is not None:
        require_usable(folder)
        _save(solution, folder, write_report, earlier)
    elif earlier is not None:
        try:
            discard(folder, FILES, earlier)
        except OutputError as error:
            warnings.warn(f"{error} {folder} still holds the earlier plan.", BrothlineWarning, 2)
            return None
    return earlier


def _holds_plan(folder: Path) -> bool:
    return any((folder / name).exists() for name in FILES)


def _save(
    solution: PlanResult, folder: Path, write_report: ReportWriter, earlier: Path | None = None
) -> None:
    """A plan that cannot go in its folder goes elsewhere, since it may have taken long to find.

    That is still an error, or a script would go on with the old plan.
    """

    def write_to(target: Path, keep_in: Path | None = None) -> None:
        with replacing(target, FILES, keep_in) as draft:
            _write_files(solution, draft)
            write_report(solution, draft / "report.html")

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


def _write_files(solution: PlanResult, folder: Path) -> None:
    assert solution.plan is not None
    calendar = solution.scenario.calendar
    sheets: Sheets = {"Schedule": schedule_rows(solution.plan, calendar)}
    sheets["Orders"] = _order_rows(solution)
    write_csv(folder / "schedule.csv", *sheets["Schedule"])
    if solution.previous is not None:
        changes = [_dated_change(calendar, change) for change in changes_of(solution)]
        sheets["Changes"] = Change._fields, changes
        write_csv(folder / "changes.csv", *sheets["Changes"])
    write_workbook(folder / "schedule.xlsx", sheets)
    manifest: dict[str, Any] = {"format": FORMAT, **solution.outcome(), "now": solution.now}
    manifest |= {"scenario": solution.scenario.to_dict(), "operations": saved(solution.plan)}
    manifest["previous"] = None if solution.previous is None else saved(solution.previous)
    if solution.unplannable:
        manifest["unplannable"] = solution.unplannable
    if solution.nominal_plan is not None:
        manifest["nominal_plan"] = saved(solution.nominal_plan)
    write_file(folder / MANIFEST, json.dumps(manifest).encode())


def _dated(calendar: Calendar, time: float | None) -> datetime | float | None:
    return calendar.date_of(time) if calendar.start and time is not None else time


def _dated_change(calendar: Calendar, change: Change) -> list[Any]:
    cells = change._asdict().items()
    return [_dated(calendar, v) if name.endswith(("start", "end")) else v for name, v in cells]


def _order_rows(solution: PlanResult) -> tuple[list[str], list[tuple[Any, ...]]]:
    scenario = solution.scenario
    orders = planned_orders(solution)
    columns: dict[str, list[Any]] = {
        "order": [order.id for order in orders],
        "recipe": [order.last.recipe for order in orders],
        "launch": [_dated(scenario.calendar, order.launch) for order in orders],
        "completion": [_dated(scenario.calendar, order.completion) for order in orders],
        "due": [_dated(scenario.calendar, order.last.due) for order in orders],
        "tardiness": [order.tardiness for order in orders],
    }
    if any(order.last.part_of for order in orders):
        columns["batches"] = [len(order.batches) for order in orders]
    if has_penalties(scenario):
        columns["penalty"] = [order.penalty for order in orders]
    return list(columns), list(zip(*columns.values(), strict=True))
