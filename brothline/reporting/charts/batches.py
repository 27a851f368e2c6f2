"""Telling a Gantt chart's batches apart: by colour, by their due dates, and one by its links."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from brothline.inputs.faults import first_few
from brothline.plantmodel.plant import ON_TIME
from brothline.reporting.charts import style
from brothline.reporting.charts.arrows import link_traces
from brothline.reporting.charts.bars import FADED, LOOKS, Bar
from brothline.reporting.charts.style import Trace
from brothline.reporting.charts.time_axis import position
from brothline.reporting.sentences import moment
from brothline.results.orders import split_orders
from brothline.results.phases import Row
from brothline.scenario.scenario import Scenario

Dues = Mapping[str, float | None]

COLORINGS = ("phase", "batch", "recipe")
DUE_ROW = -1
_LEGEND_HEIGHT = 50  # pixels for two lines, above which the buttons stand
_ORDERS_NAMED = 6  # at one due date
# Name, symbol, colour, whether it marks the late orders, and height.
_DUE_MARKS = (
    ("due, met", "triangle-down", style.GREEN, False, DUE_ROW - 0.15),
    ("due, missed", "x", style.VERMILION, True, DUE_ROW + 0.15),
)

# Where colour tells batches apart, opacity tells their phases apart.
_OPACITY = {"setup": 0.35, "processing": 1.0, "waiting": 0.6, "removal": 0.35}
_OPACITY |= dict.fromkeys(("standing clean", "paused", "standing dirty"), 0.6)


def add_colorings(
    traces: list[Trace], groups: list[list[Bar]], chosen: str
) -> list[dict[str, Any]]:
    """Colour the traces, one for each group of bars, and return a menu of the other colourings."""
    work = [(number, group) for number, group in enumerate(groups) if group[0].kind in _OPACITY]
    bars = sorted((bar for _, group in work for bar in group), key=lambda bar: bar.start)
    orders = _palette([b.order for b in bars])
    recipes = _palette(sorted(b.recipe for b in bars))
    legend = recipes if len(recipes) <= len(style.PALETTE) else {}
    numbers = [number for number, _ in work] + list(range(len(traces), len(traces) + len(legend)))
    traces += [_legend_entry(name, color) for name, color in legend.items()]
    colors: dict[str, list[Any]] = {
        "phase": [LOOKS[group[0].kind]["color"] for _, group in work],
        "batch": [[orders[bar.order] for bar in group] for _, group in work],
        "recipe": [[recipes[bar.recipe] for bar in group] for _, group in work],
    }
    buttons = []
    for name in COLORINGS:
        by_phase = name == "phase"
        looks: dict[str, list[Any]] = {
            "marker.color": [*colors[name], *legend.values()],
            "marker.opacity": [1.0 if by_phase else _OPACITY[group[0].kind] for _, group in work]
            + [1.0] * len(legend),
            "showlegend": [by_phase] * len(work) + [name == "recipe"] * len(legend),
        }
        buttons.append({"label": f"by {name}", "method": "restyle", "args": [looks, numbers]})
        for number, color, opacity, shown in zip(numbers, *looks.values(), strict=True):
            if name == chosen:
                traces[number]["marker"] |= {"color": color, "opacity": opacity}
                traces[number]["showlegend"] = shown
    place = {"x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "pad": {"b": _LEGEND_HEIGHT}}
    menu = {"type": "buttons", "direction": "right", "active": COLORINGS.index(chosen), **place}
    return [menu | {"buttons": buttons}] if work else []


def _palette(names: list[str]) -> dict[str, str]:
    colors = style.PALETTE
    return {name: colors[number % len(colors)] for number, name in enumerate(dict.fromkeys(names))}


def _legend_entry(name: str, color: str) -> Trace:
    marker = {"color": color, "symbol": "square", "size": 12}
    return style.points([None], [None], marker) | {"name": style.text(name)}


def follow(scenario: Scenario, traces: list[Trace], rows: list[Row]) -> None:
    """Fade all other orders, and link the steps of each attempt at the batches of these rows."""
    shown = {"", *(row["order"] for row in rows)}
    for trace in traces:
        if "customdata" not in trace:
            continue
        own = enumerate(trace["customdata"])
        trace["selectedpoints"] = [index for index, name in own if name in shown]
    heights = {unit: number for number, unit in enumerate(scenario.plant.units)}
    attempts: dict[tuple[str, int], dict[str, Row]] = defaultdict(dict)
    for row in rows:
        attempt = row["order"], row.get("attempt", 1)
        attempts[attempt][row["step"]] = row | {"height": heights[row["unit"]]}
    recipe = scenario.plant.recipes[rows[0]["recipe"]]
    traces += link_traces(recipe, list(attempts.values()), lambda time: position(scenario, time))


def due_marks(scenario: Scenario, rows: list[Row], dues: Dues) -> list[Trace]:
    ends: dict[str, float] = {}
    for row in rows:
        end = math.inf if row.get("outcome") == "unfinished" else row["end"]
        ends[row["order"]] = max(ends.get(row["order"], 0.0), end)
    dated = {order: due for order in ends if (due := dues.get(order)) is not None}
    wholes = split_orders(scenario)
    late = {wholes.get(o, o) for o, due in dated.items() if ends[o] > due + ON_TIME}
    traces = []
    for name, symbol, color, is_late, height in _DUE_MARKS:
        marked = {o: due for o, due in dated.items() if (wholes.get(o, o) in late) == is_late}
        by_due: dict[float, dict[str, None]] = defaultdict(dict)
        for order, due in marked.items():
            by_due[due][wholes.get(order, order)] = None
        places = [position(scenario, due) for due in marked.values()]
        marker = {"symbol": symbol, "color": color, "size": 10}
        trace = style.points(places, [height] * len(marked), marker)
        trace |= {"name": name, "customdata": list(marked), "hoverinfo": "text"}
        trace["unselected"] = {"marker": {"opacity": FADED}}
        trace["hovertext"] = [
            f"{style.text(first_few([*by_due[due]], _ORDERS_NAMED))} due {moment(scenario, due)}"
            for due in marked.values()
        ]
        if marked:
            traces.append(trace)
    return traces
