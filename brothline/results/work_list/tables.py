"""A work list as rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from brothline.results.plan_result import PlanResult
from brothline.results.work_list.periods import By, Periods
from brothline.results.work_list.tasks import Sheet, Task, work_sheets

MOST_SAVED_TASKS = 10_000  # in a workbook or a page: some 300 printed pages


class WorkList(NamedTuple):
    noun: str  # "day" or "shift"
    sheets: list[Sheet]
    is_cut: bool  # later periods are left out
    broken_limits: list[str]


def saved_work_list(solution: PlanResult, by: By) -> WorkList:
    """Whole periods, as many as make a file that can be printed."""
    periods = Periods(solution.scenario, by)
    sheets: list[Sheet] = []
    count = 0
    for sheet in work_sheets(solution, periods):
        if count >= MOST_SAVED_TASKS:
            return WorkList(periods.noun, sheets, True, solution.broken_limits)
        sheets.append(sheet)
        count += len(sheet.tasks)
    return WorkList(periods.noun, sheets, False, solution.broken_limits)


def work_rows(solution: PlanResult, by: By) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The header and the rows of all periods, with times in time units."""
    sheets = work_sheets(solution, Periods(solution.scenario, by))
    rows = ((*sheet.period, *task) for sheet in sheets for task in sheet.tasks)
    return ["period_start", "period_end", *Task._fields], rows
