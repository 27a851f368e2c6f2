"""Gantt charts by unit: of a plan, of a run, and of the two against each other."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from brothline.phrasing import moment
from brothline.pictures import style
from brothline.pictures.style import Chart, text
from brothline.scenario import Scenario

if TYPE_CHECKING:
    from brothline.solution import Solution
    from brothline.studies.study import Study

Row = dict[str, Any]

_LOOKS: dict[str, dict[str, Any]] = {
    "setup": {"color": style.SKY},
    "processing": {"color": style.BLUE},
    "waiting": {"color": style.ORANGE},
    "removal": {"color": style.GREY},
    "lost batch": {
        "color": style.VERMILION,
        "pattern": {"fillmode": "overlay", "shape": "x", "fgcolor": "#8F3F00", "solidity": 0.15},
    },
    "downtime": {
        "color": style.DARK,
        "pattern": {"fillmode": "overlay", "shape": "/", "fgcolor": "white", "solidity": 0.25},
    },
    "planned": {"color": style.GREEN},
}
_BATCHES_IN_VIEW = 40  # longer plans open on their start, with a slider for the rest
_MOST_PLANNED_BARS = 25_000
_MOST_OUTAGES = 2000
_MOST_ROWS = 20_000  # of a schedule: a browser cannot draw many more


class Bar(NamedTuple):
    kind: str
    unit: str
    start: float
    end: float
    label: str = ""
    about: str = ""


def plan_gantt(solution: "Solution") -> Chart:
    rows = [op._asdict() | {"unit": unit} for op in solution.plan or () for unit in op.units]
    chart = _gantt(solution.scenario, solution.scenario.name, rows)
    if solution.now:
        chart["data"].append(_now_line(solution.scenario, solution.now, chart))
    return chart


def run_gantt(study: "Study", policy: str, replication: int) -> Chart:
    title = f"{study.scenario.name}: {policy}, replication {replication}"
    return _gantt(study.scenario, title, *_executed(study, policy, replication))


def replans_gantt(study: "Study", policy: str) -> Chart:
    """Replication 0 as it was executed, with each plan's processing as a thin bar above it."""
    scenario, plans = study.scenario, study.table("plans", policy=policy)
    chart = _gantt(
        scenario,
        f"Planned against executed: {policy}, replication 0",
        *_executed(study, policy, 0),
        width=0.55,
    )
    triggers = dict(
        study.table("replans", policy=policy, replication=0)[["time", "trigger"]].values.tolist()
    )
    versions = list(plans.groupby("time"))
    fixed, steps = len(chart["data"]), []
    versions = versions[:: 1 + len(plans) // _MOST_PLANNED_BARS]
    for index, (_, plan) in enumerate(versions):
        time = float(plan["time"].iloc[0])
        rows = plan[plan["end"] >= time].nsmallest(_MOST_ROWS, "start").to_dict("records")
        bars = [
            Bar("planned", r["unit"], r["start"], r["end"], about=f"{r['order']} ({r['recipe']})")
            for r in rows
        ]
        traces = _trace(scenario, "planned", bars, 0.16, -0.4), _now_line(scenario, time, chart)
        chart["data"] += [trace | {"visible": index == 0} for trace in traces]
        shown = [True] * fixed + [number // 2 == index for number in range(2 * len(versions))]
        why = triggers.get(time, "start").replace("+", ", ").replace("_", " ")
        steps.append(
            {
                "method": "restyle",
                "args": [{"visible": shown}],
                "label": f"{moment(scenario, time)} ({why})",
            }
        )
    layout = chart["layout"]
    layout["xaxis"].pop("rangeslider", None)
    # The steps' own labels would overlap, so only the chosen one is shown.
    current = {"prefix": "Plan of ", "font": {"color": style.DARK, "size": 13}}
    layout["sliders"] = [
        {
            "steps": steps,
            "currentvalue": current,
            "font": {"color": "white", "size": 1},
            "pad": {"t": 45},
        }
    ]
    layout["height"] += 110
    return chart


def _executed(study: "Study", policy: str, replication: int) -> tuple[list[Row], list[Bar]]:
    """The operations, and the repairs. One that never ends lasts for ever."""
    rows: list[Any] = study.table("operations", policy=policy, replication=replication).to_dict(
        "records"
    )
    repairs = []
    down: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for event in study.table("events", policy=policy, replication=replication).to_dict("records"):
        if event["kind"] in ("breakdown", "failure"):
            down[event["unit"]].append((event["time"], event["kind"]))
        elif event["kind"] == "repair" and down[event["unit"]]:
            since, kind = down[event["unit"]].pop(0)
            repairs.append(Bar("downtime", event["unit"], since, event["time"], about=kind))
    for unit, own in down.items():
        repairs += [Bar("downtime", unit, since, math.inf, about=kind) for since, kind in own]
    return rows, repairs


def _work(scenario: Scenario, rows: list[Row]) -> list[Bar]:
    dues, bars = {order.id: order.due for order in scenario.orders}, []
    labels: dict[tuple[str, float], list[str]] = defaultdict(list)
    for row in rows:
        labels[row["unit"], row["start"]].append(row["order"])
    for row in rows:
        gone = row.get("outcome") in ("lost", "cancelled")
        about = f"{row['order']} ({row['recipe']})" + (f", {row['outcome']}" if gone else "")
        about += (
            ""
            if dues.get(row["order"]) is None
            else f", due {moment(scenario, dues[row['order']])}"
        )
        marks = [
            row["setup_start"],
            row["ready" if "ready" in row else "start"],
            *(row[t] for t in ("start", "end", "transfer", "free")),
        ]
        kinds = "setup", "waiting", "lost batch" if gone else "processing", "waiting", "removal"
        for index, (kind, start, end) in enumerate(zip(kinds, marks, marks[1:], strict=False)):
            if end > start + 1e-9:
                label = " + ".join(labels[row["unit"], row["start"]]) if index == 2 else ""
                bars.append(Bar(kind, row["unit"], start, end, label, about))
    return bars


def _position(scenario: Scenario, time: float) -> str | float:
    return (
        f"{scenario.calendar.date_of(time):%Y-%m-%d %H:%M:%S}" if scenario.start else round(time, 4)
    )


def _trace(
    scenario: Scenario, kind: str, bars: list[Bar], width: float, shift: float = 0.0
) -> dict[str, Any]:
    rows = {unit: row for row, unit in enumerate(scenario.plant.units)}
    lengths = [round(bar.end - bar.start, 4) for bar in bars]
    if scenario.start:
        # On the plant's clock, so that bars still meet across a clock change.
        clocks = [
            [scenario.calendar.date_of(t).replace(tzinfo=None) for t in bar[2:4]] for bar in bars
        ]
        lengths = [max(0.0, (end - start).total_seconds() * 1000) for start, end in clocks]
    spans = (
        f"{moment(scenario, b.start)} to {moment(scenario, b.end)} ({b.end - b.start:.4g} "
        f"{scenario.time_unit})"
        for b in bars
    )
    return {
        "type": "bar",
        "orientation": "h",
        "name": kind,
        "y": [rows[bar.unit] + shift for bar in bars],
        "base": [_position(scenario, bar.start) for bar in bars],
        "x": lengths,
        "width": width,
        "marker": _LOOKS[kind] | {"line": {"color": "white", "width": 0.5}},
        "text": [text(bar.label) for bar in bars],
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "textfont": {"color": "white", "size": 11},
        "hovertext": [
            f"{text(b.about)}<br>{kind} in {text(b.unit)}<br>{span}"
            for b, span in zip(bars, spans, strict=True)
        ],
        "hoverinfo": "text",
    }


def _now_line(scenario: Scenario, time: float, chart: Chart) -> dict[str, Any]:
    line = {"color": style.DARK, "dash": "dot", "width": 2}
    where = {"x": [_position(scenario, time)] * 2, "y": chart["layout"]["yaxis"]["range"]}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": "time of the plan",
        "line": line,
        "hoverinfo": "skip",
        **where,
    }


def _gantt(
    scenario: Scenario,
    title: str,
    rows: list[Row],
    repairs: Iterable[Bar] = (),
    width: float = 0.75,
) -> Chart:
    if len(rows) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS:,} of {len(rows):,} rows)"
        rows = sorted(rows, key=lambda row: row["start"])[:_MOST_ROWS]
    bars, batches = _work(scenario, rows), len({row["order"] for row in rows})
    first, last = min([0.0, *(bar.start for bar in bars)]), max([1.0, *(bar.end for bar in bars)])
    outages = list(islice(repairs, _MOST_ROWS))
    for down in scenario.plant.downtime:
        windows = islice(down.windows(0, last), _MOST_OUTAGES if down.unit else 0)
        outages += [Bar("downtime", str(down.unit), a, b, about="planned") for a, b in windows]
    bars += [
        o._replace(start=max(0, o.start), end=min(o.end, last)) for o in outages if o.start < last
    ]
    traces = [
        _trace(scenario, kind, own, width)
        for kind in _LOOKS
        if (own := [bar for bar in bars if bar.kind == kind])
    ]
    axis: dict[str, Any] = (
        {"type": "date"} if scenario.start else {"title": {"text": f"time ({scenario.time_unit})"}}
    )
    height = 130 + 32 * len(scenario.plant.units)
    if batches > 1.5 * _BATCHES_IN_VIEW:
        last = first + (last - first) * _BATCHES_IN_VIEW / batches
        axis["rangeslider"], height = {"visible": True, "thickness": 0.08}, height + 60
    axis["range"] = [_position(scenario, first), _position(scenario, last)]
    units = style.named_rows(scenario.plant.units)
    # Labels that do not fit are hidden; but in a range slider none fits, and all would go.
    labels = {} if "rangeslider" in axis else {"minsize": 8, "mode": "hide"}
    return style.chart(title, traces, height, axis, units, barmode="overlay", uniformtext=labels)
