"""Gantt charts by unit: of a plan, of a run, and of the two against each other."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from brothline.inputs import arguments
from brothline.plantmodel.plan import Plan
from brothline.reporting.charts import style
from brothline.reporting.charts.bars import LOOKS, Bar, bar_trace, phase_bars, without_pauses
from brothline.reporting.charts.batches import (
    DUE_ROW,
    Dues,
    add_colorings,
    due_marks,
    follow,
)
from brothline.reporting.charts.marks import event_marks, pin_marks
from brothline.reporting.charts.shading import closed_hours, pause_shape
from brothline.reporting.charts.style import Chart
from brothline.reporting.charts.time_axis import SLIDER_HEIGHT, now_line, time_axis
from brothline.reporting.executed import executed
from brothline.reporting.sentences import moment
from brothline.results.orders import split_orders
from brothline.results.phases import Row, plan_rows
from brothline.results.plan_result import PlanResult
from brothline.scenario.scenario import Scenario

if TYPE_CHECKING:  # it loads pandas, which the chart of a plan does not need
    from brothline.results.study_result import StudyResult

_TOP_MARGIN = 112  # pixels, for the title, the buttons and the legend
_MOST_PLANNED_BARS = 25_000  # of all plans together; beyond that, only some plans are shown
_MOST_PAUSE_BARS = 500  # each also cuts a bar in two
_MOST_OUTAGES = 2000  # of one recurring downtime
_MOST_ROWS = 20_000  # of a schedule: a browser cannot draw many more


class View(NamedTuple):
    color: str = "phase"  # one of `COLORINGS`
    follow: str | None = None  # an order
    bar_width: float = 0.75  # of a unit's row


class _Schedule(NamedTuple):
    rows: list[Row]
    dues: Dues
    repairs: Sequence[Bar] = ()
    events: Sequence[Row] = ()


def plan_gantt(solution: PlanResult, view: View | None = None) -> Chart:
    scenario = solution.scenario
    rows = plan_rows(solution.plan or Plan())
    dues = {order.id: order.due for order in scenario.orders}
    chart = _gantt(scenario, scenario.name, _Schedule(rows, dues), view or View())
    if solution.now:
        chart["data"].append(now_line(scenario, solution.now, chart))
    return chart


def run_gantt(study: "StudyResult", policy: str, replication: int, view: View) -> Chart:
    title = f"{study.scenario.name}: {policy}, replication {replication}"
    return _gantt(study.scenario, title, _executed(study, policy, replication), view)


def replans_gantt(study: "StudyResult", policy: str) -> Chart:
    """Replication 0 as it was executed, with each plan's processing as a thin bar above it."""
    scenario = study.scenario
    title = f"Planned against executed: {policy}, replication 0"
    chart = _gantt(scenario, title, _executed(study, policy, 0), View(bar_width=0.55))
    replans = study.table("replans", policy=policy, replication=0)
    triggers = dict(zip(replans["time"], replans["trigger"], strict=True))
    table = study.table("plans", policy=policy)
    plans = [plan for _, plan in table.groupby("time")][:: 1 + len(table) // _MOST_PLANNED_BARS]
    always_shown = [True] * len(chart["data"])
    steps = []
    for index, plan in enumerate(plans):
        time = float(plan["time"].iloc[0])
        rows = plan[plan["end"] >= time].nsmallest(_MOST_ROWS, "start").to_dict("records")
        bars = [
            Bar("planned", r["unit"], r["start"], r["end"], about=f"{r['order']} ({r['recipe']})")
            for r in rows
        ]
        planned = bar_trace(scenario, "planned", bars, width=0.16, shift=-0.4)
        traces = [planned, now_line(scenario, time, chart)]
        chart["data"] += [trace | {"visible": index == 0} for trace in traces]
        shown = always_shown + [other == index for other in range(len(plans)) for _ in traces]
        why = triggers.get(time, "start").replace("+", ", ").replace("_", " ")
        label = f"{moment(scenario, time)} ({why})"
        steps.append({"method": "restyle", "args": [{"visible": shown}], "label": label})
    # The steps' own labels would overlap, so only the chosen one is shown.
    slider = {"steps": steps, "font": {"color": "white", "size": 1}, "pad": {"t": 45}}
    slider["currentvalue"] = {"prefix": "Plan of ", "font": {"color": style.DARK, "size": 13}}
    layout = chart["layout"]
    layout["xaxis"].pop("rangeslider", None)
    layout["sliders"] = [slider]
    layout["height"] += 110
    return chart


def _executed(study: "StudyResult", policy: str, replication: int) -> _Schedule:
    rows, dues, repairs, events = executed(study, policy, replication)
    bars = [Bar("downtime", r.unit, r.start, r.end, about=r.cause) for r in repairs]
    return _Schedule(rows, dues, bars, events)


def _gantt(scenario: Scenario, title: str, schedule: _Schedule, view: View) -> Chart:
    rows = schedule.rows
    followed = _batches_of(scenario, rows, view.follow)
    if followed:
        title += f", following {view.follow}"
    if len(rows) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS:,} of {len(rows):,} rows)"
        rows = sorted(rows, key=lambda row: row["start"])[:_MOST_ROWS]

    bars = phase_bars(scenario, rows, followed)
    first = min([0.0, *(bar.start for bar in bars)])
    last = max([1.0, *(bar.end for bar in bars)])
    shapes = closed_hours(scenario, (first, last))
    if len(pauses := [bar for bar in bars if bar.kind == "paused"]) > _MOST_PAUSE_BARS:
        bars = without_pauses(bars)
        shapes.append(pause_shape(scenario, pauses, view.bar_width))
    bars += _outages(scenario, schedule.repairs, last)
    groups = [group for kind in LOOKS if (group := [bar for bar in bars if bar.kind == kind])]
    traces = [bar_trace(scenario, group[0].kind, group, view.bar_width) for group in groups]
    menu = add_colorings(traces, groups, view.color)
    traces += pin_marks(scenario, rows) + event_marks(scenario, schedule.events)
    if own := [row for row in rows if row["order"] in followed]:
        follow(scenario, traces, own)

    units = style.named_rows(scenario.plant.units)
    if marks := due_marks(scenario, rows, schedule.dues):
        traces += marks
        units["tickvals"].append(DUE_ROW)
        units["ticktext"].append("due")
        units["range"][1] = DUE_ROW - 0.5
    height = _TOP_MARGIN + 60 + 32 * len(units["tickvals"])
    axis = time_axis(scenario, (first, last), len({row["order"] for row in rows}))
    labels = {"minsize": 8, "mode": "hide"}  # those that do not fit
    if "rangeslider" in axis:
        height += SLIDER_HEIGHT
        labels = {}  # in a range slider none fits, and all would be hidden
    layout = {"barmode": "overlay", "uniformtext": labels, "updatemenus": menu}
    chart = style.chart(title, traces, height, axis, units, shapes=shapes, **layout)
    chart["layout"]["margin"]["t"] = _TOP_MARGIN
    return chart


def _batches_of(scenario: Scenario, rows: list[Row], order: str | None) -> set[str]:
    """The batch of this id, or all those of an order that was split."""
    if order is None:
        return set()
    wholes = split_orders(scenario)
    batches: dict[str, set[str]] = defaultdict(set)
    for batch in (row["order"] for row in rows):
        batches[batch].add(batch)
        batches[wholes.get(batch, batch)].add(batch)
    return batches[arguments.one_of("order", order, batches)]


def _outages(scenario: Scenario, repairs: Sequence[Bar], until: float) -> list[Bar]:
    """The repairs and the units' planned downtime, cut to the time that the chart shows."""
    bars = list(repairs[:_MOST_ROWS])
    for downtime in scenario.plant.downtime:
        if downtime.unit is not None:
            windows = islice(downtime.windows(0, until), _MOST_OUTAGES)
            bars += [Bar("downtime", downtime.unit, *span, about="planned") for span in windows]
    shown = (bar for bar in bars if bar.start < until)
    return [bar._replace(start=max(0, bar.start), end=min(bar.end, until)) for bar in shown]
