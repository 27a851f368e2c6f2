"""The bars of a chart on a time axis: one for each phase of a step."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from brothline.reporting.charts import style
from brothline.reporting.charts.style import text
from brothline.reporting.charts.time_axis import length, position
from brothline.reporting.sentences import moment
from brothline.results.phases import Row, phases_of, with_units
from brothline.scenario.scenario import Scenario

FADED = 0.12  # the opacity of other batches while one is followed
# The unit is taken, but nothing happens in it. A thin bar lets the closed hours show behind it.
_THIN = ("standing clean", "paused", "standing dirty")
_THIN_SHARE = 0.3  # of a bar's width

LOOKS: dict[str, dict[str, Any]] = {
    "setup": {"color": style.SKY},
    "processing": {"color": style.BLUE},
    "waiting": {"color": style.ORANGE},
    "removal": {"color": style.GREY},
    "standing clean": {"color": style.TEAL},
    "paused": {"color": style.LAVENDER},
    "standing dirty": {"color": style.BROWN},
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


class Bar(NamedTuple):
    kind: str
    unit: str
    start: float
    end: float
    label: str = ""
    about: str = ""
    order: str = ""
    recipe: str = ""


def phase_bars(scenario: Scenario, rows: list[Row], followed: Collection[str] = ()) -> list[Bar]:
    """Bars are labelled with their order, and those of the orders `followed` with their step."""
    dues = {order.id: order.due for order in scenario.orders}
    labels: dict[tuple[str, float], list[str]] = defaultdict(list)  # by load
    for row in rows:
        label = row["step"] if row["order"] in followed else row["order"]
        labels[row["unit"], row["start"]].append(label)
    bars = []
    for row in with_units(rows):
        is_gone = row.get("outcome") in ("lost", "cancelled")
        about = f"{row['order']} ({row['recipe']})"
        if is_gone:
            about += f", {row['outcome']}"
        if row["step"] != row["stage"]:
            about += f", {row['step']}"
        if dues.get(row["order"]) is not None:
            about += f", due {moment(scenario, dues[row['order']])}"
        phases = phases_of(scenario.plant, row)
        pieces = [phase for phase in phases if phase.kind == "processing"]
        longest = max(pieces, key=lambda phase: phase.end - phase.start, default=None)
        for phase in phases:
            kind = "lost batch" if is_gone and phase.kind == "processing" else phase.kind
            label = " + ".join(labels[row["unit"], row["start"]]) if phase is longest else ""
            span = phase.start, phase.end
            bars.append(Bar(kind, row["unit"], *span, label, about, row["order"], row["recipe"]))
    return bars


def without_pauses(bars: list[Bar]) -> list[Bar]:
    """From `phase_bars`, with each step's processing joined across its pauses."""
    joined: list[Bar] = []
    goes_on = False
    for bar in bars:
        if goes_on and joined and _is_same_work(bar, joined[-1]):
            label = joined[-1].label or bar.label
            joined[-1] = joined[-1]._replace(end=bar.end, label=label)
        elif bar.kind != "paused":
            joined.append(bar)
        goes_on = bar.kind == "paused"
    return joined


def _is_same_work(bar: Bar, other: Bar) -> bool:
    return (bar.kind, bar.unit, bar.about) == (other.kind, other.unit, other.about)


def bar_trace(
    scenario: Scenario, kind: str, bars: list[Bar], width: float, shift: float = 0.0
) -> dict[str, Any]:
    rows = {unit: row for row, unit in enumerate(scenario.plant.units)}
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
        "base": [position(scenario, bar.start) for bar in bars],
        "x": [length(scenario, bar.start, bar.end) for bar in bars],
        "width": width * _THIN_SHARE if kind in _THIN else width,
        "marker": LOOKS[kind] | {"line": {"color": "white", "width": 0.5}},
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
        "customdata": [bar.order for bar in bars],
        "unselected": {"marker": {"opacity": FADED}},
    }
