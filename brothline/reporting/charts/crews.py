"""A crew's need against its presence, over time."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, NamedTuple

from brothline.plantmodel.plan import Plan
from brothline.plantmodel.shifts import Span
from brothline.reporting.charts import style
from brothline.reporting.charts.style import Chart, Trace
from brothline.reporting.charts.time_axis import SLIDER_HEIGHT, now_line, position, time_axis
from brothline.reporting.executed import executed
from brothline.reporting.sentences import moment
from brothline.results.crews import Level, absences, executed_work, levels, planned_work
from brothline.results.phases import Row, plan_rows
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

if TYPE_CHECKING:  # it loads pandas, which the chart of a plan does not need
    from brothline.results.study_result import StudyResult

_HEIGHT = 240  # pixels
_MOST_TICKS = 5
_MOST_READINGS = 1500  # each is an element of the page
_PRESENT = "#D5EBE0"


class CrewUse(NamedTuple):
    crew: str
    title: str
    levels: list[Level]
    batches: int
    now: float = 0.0  # of a replan


def planned_use(solution: PlanResult, crew: str) -> CrewUse:
    plant = solution.scenario.plant
    plan = solution.plan or Plan()
    span = _extent(plan_rows(plan))
    work = planned_work(plant, plan, crew)
    found = levels(plant.crews[crew], work, absences(plant, crew, span), span)
    return CrewUse(crew, f"Crew {crew}", found, len(plan.routes), solution.now)


def executed_uses(study: "StudyResult", policy: str, replication: int) -> dict[str, CrewUse]:
    """By crew."""
    scenario = study.scenario
    plant = scenario.plant
    rows, _, repairs, _ = executed(study, policy, replication)
    broken: dict[str, list[Span]] = defaultdict(list)
    for repair in repairs:
        broken[repair.unit].append((repair.start, repair.end))
    # Of the disruptions' outages, only those of crews count here, and those are never random.
    shortages = [out for event in scenario.disruptions for out in event.hindsight_downtime(plant)]
    span = _extent(rows)
    batches = len({row["order"] for row in rows})
    uses = {}
    for crew, size in plant.crews.items():
        work = executed_work(plant, rows, broken, crew)
        found = levels(size, work, absences(plant, crew, span, shortages), span)
        title = f"Crew {crew}: {policy}, replication {replication}"
        uses[crew] = CrewUse(crew, title, found, batches)
    return uses


def _extent(rows: list[Row]) -> Span:
    """That of the Gantt chart."""
    return min([0.0, *(r["setup_start"] for r in rows)]), max([1.0, *(r["free"] for r in rows)])


def crew_chart(scenario: Scenario, use: CrewUse) -> Chart:
    found = use.levels
    present = [level.present for level in found]
    needed = [level.needed for level in found]
    covered = list(map(min, needed, present))
    traces = [_area(scenario, "present", found, present, _PRESENT)]
    traces[0]["line"] |= {"color": style.GREEN, "width": 1}
    if covered != needed:
        # Drawn first and whole, so that only the excess shows above the next.
        traces.append(_area(scenario, "short", found, needed, style.VERMILION))
    traces.append(_area(scenario, "needed", found, covered, style.BLUE))
    traces.append(_readings(scenario, found))
    most = max(1, *present, *needed)
    members = style.axis("members", range=[0, 1.1 * most], fixedrange=True)
    if most <= _MOST_TICKS:
        members["dtick"] = 1
    axis = time_axis(scenario, (found[0].start, found[-1].end), use.batches)
    height = _HEIGHT + SLIDER_HEIGHT * ("rangeslider" in axis)
    chart = style.chart(use.title, traces, height, axis, members, showlegend=True, hovermode="x")
    if use.now:
        chart["data"].append(now_line(scenario, use.now, chart))
    return chart


def _readings(scenario: Scenario, found: list[Level]) -> Trace:
    """Unseen points that give the figures to the pointer, as an area has none but its corners."""
    at_work = [level for level in found if level.needed][:_MOST_READINGS]
    trace = style.points(
        (position(scenario, (level.start + level.end) / 2) for level in at_work),
        (level.needed for level in at_work),
        {"opacity": 0, "color": style.BLUE},
    )
    trace["hovertext"] = [
        f"{needed} needed, {present} present<br>"
        f"{moment(scenario, start)} to {moment(scenario, end)}"
        for start, end, needed, present in at_work
    ]
    return trace | {"hoverinfo": "text", "showlegend": False}


def _area(
    scenario: Scenario, name: str, found: list[Level], counts: Iterable[int], color: str
) -> Trace:
    runs = groupby(zip(found, counts, strict=True), key=lambda pair: pair[1])
    corners = [(next(run)[0].start, count) for count, run in runs]
    corners.append((found[-1].end, corners[-1][1]))
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        # The clock shows an hour twice in autumn, and the line must not turn back.
        "x": list(accumulate((position(scenario, time) for time, _ in corners), max)),
        "y": [count for _, count in corners],
        "line": {"shape": "hv", "width": 0, "color": color},
        "fill": "tozeroy",
        "fillcolor": color,
        "hoverinfo": "skip",
    }
