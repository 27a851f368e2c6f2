"""The report of one plan."""

from collections import Counter
from pathlib import Path

from brothline.io.disk.output import write_file
from brothline.plantmodel.plan import Plan
from brothline.reporting.charts.crews import planned_use
from brothline.reporting.charts.gantt import plan_gantt
from brothline.reporting.charts.recipe import recipe_chart
from brothline.reporting.pages.busiest_stage import busiest_in_plan
from brothline.reporting.pages.crew_section import crew_sections
from brothline.reporting.pages.html_page import Grid, Section, write_page
from brothline.reporting.pages.reasons import reasons
from brothline.reporting.pages.work_page import work_page
from brothline.reporting.pins import pinned_steps
from brothline.reporting.sentences import (
    CHANGE_HEADER,
    change_cells,
    figure,
    moment,
    plan_finding,
    unplannable_lines,
)
from brothline.results.changes import changes_of
from brothline.results.orders import has_penalties, planned_orders
from brothline.results.phases import plan_rows
from brothline.results.plan_causes import plan_causes
from brothline.results.plan_result import PlanResult
from brothline.results.work_list.tables import WorkList
from brothline.scenario.scenario import Scenario

_MOST_ROWS = 50  # of a table on the page; the workbook has them all
_MOST_RECIPES = 3
FOLLOW_HINT = "Click a bar to follow its batch, and again to see all."


def write_plan_pages(solution: PlanResult, work: WorkList, folder: Path) -> None:
    """Those of a plan's folder."""
    write_plan_report(solution, folder / "report.html")
    write_file(folder / "work-list.html", work_page(solution.scenario, work).encode())


def write_plan_report(solution: PlanResult, path: Path) -> Path:
    scenario = solution.scenario
    plan = solution.plan or Plan()
    sections = [
        _late_orders(solution, plan),
        busiest_in_plan(scenario.plant, plan),
        Section("The plan", FOLLOW_HINT, charts=[plan_gantt(solution)]),
        *crew_sections(scenario, [planned_use(solution, crew) for crew in scenario.plant.crews]),
    ]
    if solution.previous is not None:
        sections.append(_changes(solution))
    sections += _networks(scenario)
    notes = unplannable_lines(solution)
    pins = pinned_steps(scenario, plan_rows(plan))
    notes += [f"{step.sentence(scenario)}." for step in pins if not step.is_kept]
    return write_page(
        path, scenario.name, plan_finding(solution), notes, sections, alerts=solution.broken_limits
    )


def _networks(scenario: Scenario) -> list[Section]:
    counts = Counter(order.recipe for order in scenario.orders)
    names = [name for name, _ in counts.most_common() if not scenario.plant.is_chain(name)]
    text = "Each as its links time it, on the fastest units and with no other batch in the way."
    if len(names) > _MOST_RECIPES:
        text += f" These are the {_MOST_RECIPES} most ordered of {len(names)}."
    charts = [recipe_chart(scenario, name) for name in names[:_MOST_RECIPES]]
    return [Section("The recipes", text, charts=charts)] if charts else []


def _late_orders(solution: PlanResult, plan: Plan) -> Section:
    scenario = solution.scenario
    unit = scenario.time_unit
    late = [order for order in planned_orders(solution) if order.is_late]
    late.sort(key=lambda order: -order.late_cost)
    shows_penalty = has_penalties(scenario)
    rows = []
    for order in late[:_MOST_ROWS]:
        last = order.last
        figures = [moment(scenario, last.due), moment(scenario, order.completion)]
        figures += [figure(order.tardiness), *[figure(order.penalty)] * shows_penalty]
        why = reasons(plan_causes(scenario, plan, last, solution.now), unit)
        if last.part_of:
            why = f"{last.id}, the last of {len(order.batches)} batches: {why}"
        rows.append((order.id, last.recipe, *figures, why))
    text = "This is with recipe times; a run shows the risk when batches vary."
    if len(late) > _MOST_ROWS:
        text = f"The {_MOST_ROWS} costliest of {len(late)} late orders. {text}"
    elif not late:
        text = f"No order is late. {text}"
    header = ["order", "recipe", "due", "done", f"late ({unit})", *["penalty"] * shows_penalty]
    return Section("Orders at risk", text, Grid([*header, "why"], rows, range(2, len(header))))


def _changes(solution: PlanResult) -> Section:
    changes = changes_of(solution)
    rows = [change_cells(solution.scenario, change) for change in changes[:_MOST_ROWS]]
    text = f"{len(changes)} steps differ from the old plan."
    if len(changes) > _MOST_ROWS:
        text += " The first are shown; changes.csv has all."
    return Section("What changed", text, Grid(CHANGE_HEADER, rows, range(4, 6)))
