"""The work list as a page for printing: each day or shift begins a new sheet of paper."""

from itertools import groupby
from typing import NamedTuple

from brothline.reporting.pages.html_page import render
from brothline.reporting.sentences import exact
from brothline.results.work_list.tables import WorkList
from brothline.results.work_list.tasks import Sheet, Task
from brothline.scenario.scenario import Scenario


class _Line(NamedTuple):
    start: str
    end: str
    task: Task
    only_goes_on: bool  # it neither begins nor ends in the period, so there is nothing to tick


def work_page(scenario: Scenario, work: WorkList) -> str:
    sheets = [
        (_title(scenario, sheet, work.noun), _groups(scenario, sheet)) for sheet in work.sheets
    ]
    content = {"name": scenario.name, "noun": work.noun, "sheets": sheets, "is_cut": work.is_cut}
    return render("work_list.html", content | {"limits": work.broken_limits})


def _title(scenario: Scenario, sheet: Sheet, noun: str) -> str:
    begin, end = sheet.period
    if scenario.start is None:
        return f"From {exact(max(0.0, begin))} to {exact(end)} {scenario.time_unit}"
    day = f"{scenario.calendar.date_of(begin):%A %Y-%m-%d}"
    if noun == "day":
        return day
    return f"{day}, {_time(scenario, begin, sheet)} to {_time(scenario, end, sheet)}"


def _groups(scenario: Scenario, sheet: Sheet) -> list[tuple[str, str, list[_Line]]]:
    begin, end = sheet.period

    def line(task: Task) -> _Line:
        times = (_time(scenario, time, sheet) for time in (task.start, task.end))
        return _Line(next(times), next(times), task, task.start < begin and task.end > end)

    groups = groupby(sheet.tasks, lambda task: (task.kind, task.name))
    return [(kind, name, [line(task) for task in tasks]) for (kind, name), tasks in groups]


def _time(scenario: Scenario, time: float, sheet: Sheet) -> str:
    """The day is named only if it is not that of the sheet."""
    if scenario.start is not None:
        when, first = (scenario.calendar.date_of(own) for own in (time, sheet.period[0]))
        if when.date() == first.date():
            return f"{when:%H:%M}"
    return scenario.calendar.spoken(time)
