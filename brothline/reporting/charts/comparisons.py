"""Charts that compare the policies of a study."""

from typing import Any

from pandas import DataFrame

from brothline.reporting.charts import style
from brothline.reporting.charts.style import Chart, points, text
from brothline.reporting.sentences import TOO_FEW, run_cost_name
from brothline.results.study_result import StudyResult

_MOST_REPLICATIONS = 2000  # in a box plot
_MOST_DOTS = 200  # with more replications, a box plot shows only its outliers
_MOST_ORDERS = 25  # in one chart, so that their labels can be read
_MARGINS = 140  # pixels of a chart's height, beside its rows
_ROW_SHARE = 0.7  # of an order's row, over which the policies are spread
_STRIPE = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
_STRIPE |= {"fillcolor": "#F4F4F4", "line": {"width": 0}}
_PHASES = {
    "processing": style.BLUE,
    "setup": style.SKY,
    "reserved": style.PURPLE,
    "blocked": style.ORANGE,
    "paused": style.LAVENDER,
    "dirty": style.BROWN,
    "removal": style.GREY,
    "broken": style.DARK,
}
_PHASE_NAMES = {"reserved": "set up, waiting", "dirty": "standing dirty"}
_ONLY_IF_ANY = ("paused", "dirty")  # most plants have no such rules


def _cost(study: StudyResult) -> str:
    return f"{run_cost_name(study.scenario)} ({study.scenario.time_unit})"


def _error_bars(table: DataFrame, centre: str) -> dict[str, Any]:
    above = (table["high"] - table[centre]).fillna(0).tolist()
    below = (table[centre] - table["low"]).fillna(0).tolist()
    return {"array": above, "arrayminus": below, "thickness": 1.5, "width": 3}


def _names(table: DataFrame) -> list[str]:
    """A point without an error bar must not pass for a sure one."""
    rows = zip(table["policy"], table["too_few"], strict=True)
    return [f"{policy} ({TOO_FEW})" if too_few else policy for policy, too_few in rows]


def distribution(study: StudyResult) -> Chart:
    traces = []
    for index, policy in enumerate(study.policies):
        runs = study.kpis[study.kpis["policy"] == policy].head(_MOST_REPLICATIONS)
        costs = runs["cost"].round(3).tolist()
        box = {"type": "box", "orientation": "h", "name": text(policy), "boxmean": True}
        dots: dict[str, Any] = {
            "boxpoints": "all" if len(costs) <= _MOST_DOTS else "outliers",
            "jitter": 0.6,
        }
        dots |= {"pointpos": 0, "marker": style.marker(index) | {"size": 5, "opacity": 0.6}}
        traces.append({"x": costs, "y": [index] * len(costs), **box, **dots})
    title = "Spread over the replications (dashed: the mean)"
    axis = style.axis(_cost(study), rangemode="tozero")
    rows = style.named_rows(study.policies)
    return style.chart(title, traces, _MARGINS + 55 * len(traces), axis, rows, showlegend=False)


def differences(study: StudyResult, baseline: str | None = None) -> Chart:
    table = study.compare(baseline)
    trace = points(table["difference"], range(len(table)), {"color": style.BLUE, "size": 10})
    trace |= {"error_x": _error_bars(table, "difference"), "hoverinfo": "x"}
    baseline = table["baseline"].iloc[0] if len(table) else study.policies[0]
    which = ", the best baseline" * (baseline == study.best_baseline)
    title = f"Against {baseline}{which}, on the same random draws (95% intervals)"
    axis = style.axis(f"difference in {_cost(study)}; left is better", rangemode="tozero")
    axis |= {"zeroline": True, "zerolinecolor": style.DARK}
    rows = style.named_rows(_names(table))
    return style.chart(title, [trace], _MARGINS + 45 * len(table), axis, rows, showlegend=False)


def on_time(study: StudyResult, table: DataFrame | None = None) -> Chart:
    table = study.on_time() if table is None else table
    chances = table.groupby("order", sort=False)["probability"].mean()
    orders = list(chances.nsmallest(_MOST_ORDERS).index)
    traces = []
    for index, policy in enumerate(study.policies):
        shown = table[(table["policy"] == policy) & table["order"].isin(orders)]
        shift = _ROW_SHARE * ((index + 0.5) / len(study.policies) - 0.5)
        heights = [orders.index(order) + shift for order in shown["order"]]
        trace = points(shown["probability"], heights, style.marker(index) | {"size": 7})
        trace["error_x"] = _error_bars(shown, "probability") | {"thickness": 1, "width": 0}
        trace["hovertext"] = [text(order) for order in shown["order"]]
        traces.append(trace | {"name": text(policy), "hoverinfo": "x+text+name"})
    title = "On time"
    if len(chances) > _MOST_ORDERS:
        title += f": the {_MOST_ORDERS} orders most at risk"
    label = "chance of being on time, with its 95% interval"
    axis = style.axis(label, tickformat=".0%", range=[-0.02, 1.02])
    stripes = [_STRIPE | {"y0": row - 0.5, "y1": row + 0.5} for row in range(0, len(orders), 2)]
    height = 150 + (10 + 6 * len(traces)) * len(orders)
    rows = style.named_rows(orders)
    return style.chart(title, traces, height, axis, rows, shapes=stripes, showlegend=True)


def utilisation(study: StudyResult, policy: str, table: DataFrame | None = None) -> Chart:
    table = study.utilisation() if table is None else table
    units = table[table["policy"] == policy]
    taken = units["utilisation"] + units["broken_share"]
    share_per_time = (taken / units[list(_PHASES)].sum(axis=1)).fillna(0)
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": _PHASE_NAMES.get(phase, phase),
            "marker": {"color": colour},
            "x": (units[phase] * share_per_time).round(4).tolist(),
            "y": list(range(len(units))),
            "hoverinfo": "x+name",
        }
        for phase, colour in _PHASES.items()
        if phase not in _ONLY_IF_ANY or units[phase].any()
    ]
    title = f"Use of the units under {policy}"
    axis = style.axis("share of the run", tickformat=".0%", range=[0, 1])
    rows = style.named_rows(list(units["unit"]))
    return style.chart(title, traces, _MARGINS + 24 * len(units), axis, rows, barmode="stack")


def nervousness(study: StudyResult) -> Chart:
    summary = study.summary()
    traces = []
    for index, policy in enumerate(study.policies):
        row = summary[summary["policy"] == policy]
        trace = points(row["nervousness"], row["mean"], style.marker(index) | {"size": 12})
        traces.append(trace | {"name": text(_names(row)[0]), "error_y": _error_bars(row, "mean")})
    title = "Cost against nervousness (lower left is better)"
    unit = study.scenario.time_unit
    across = style.axis(f"nervousness: how far planned launches were moved ({unit})")
    upward = style.axis(f"mean {_cost(study)}", rangemode="tozero")
    return style.chart(title, traces, 400, across, upward, showlegend=True)
