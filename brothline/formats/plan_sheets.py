"""The tables of a plan's workbook, with dates where the scenario has a start."""

from datetime import datetime
from typing import Any

from brothline.formats.schedule import schedule_rows
from brothline.inputs.times import Calendar
from brothline.io.spreadsheets.excel_writer import Sheets
from brothline.results.changes import Change, changes_of
from brothline.results.orders import has_penalties, planned_orders
from brothline.results.plan_result import PlanResult
from brothline.results.work_list.tables import WorkList

Table = tuple[list[str], list[tuple[Any, ...]]]


def plan_sheets(solution: PlanResult, work: WorkList) -> Sheets:
    assert solution.plan is not None
    calendar = solution.scenario.calendar
    sheets: Sheets = {"Schedule": schedule_rows(solution.plan, calendar)}
    sheets["Orders"] = _order_rows(solution)
    if solution.previous is not None:
        changes = [_dated_change(calendar, change) for change in changes_of(solution)]
        sheets["Changes"] = Change._fields, changes
    sheets["Work by unit"] = _work_rows(calendar, work, "unit")
    if solution.scenario.plant.crews:
        sheets["Work by crew"] = _work_rows(calendar, work, "crew")
    return sheets


def _work_rows(calendar: Calendar, work: WorkList, kind: str) -> Table:
    """No column is called "order" or "batch", or readers would take this sheet for a schedule."""
    is_crew = kind == "crew"
    header = [work.noun, kind, "from", "to", "task", "for", "step"]
    header += ["at", "members"] if is_crew else ["note"]
    rows: list[tuple[Any, ...]] = [
        (
            _dated(calendar, sheet.period[0]),
            task.name,
            _dated(calendar, task.start),
            _dated(calendar, task.end),
            task.task,
            f"{task.order} ({task.recipe})",
            task.step,
            *((task.units, task.members) if is_crew else (task.note,)),
        )
        for sheet in work.sheets
        for task in sheet.tasks
        if task.kind == kind
    ]
    if not is_crew:
        rows[:0] = [
            (None, None, None, None, "broken limit", None, None, sentence)
            for sentence in work.broken_limits
        ]
    if work.is_cut:
        rows.append(("The list ends here. The sheet Schedule has the later work.",))
    return header, rows


def _dated(calendar: Calendar, time: float | None) -> datetime | float | None:
    return calendar.date_of(time) if calendar.start and time is not None else time


def _dated_change(calendar: Calendar, change: Change) -> list[Any]:
    cells = change._asdict().items()
    return [_dated(calendar, v) if name.endswith(("start", "end")) else v for name, v in cells]


def _order_rows(solution: PlanResult) -> Table:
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
