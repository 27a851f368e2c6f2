"""One recipe on a time axis, a row for each step, as its links alone time it."""

from typing import Any

from brothline.plantmodel.analysis.link_times import contradiction, natural_starts
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.recipe import Recipe, Step
from brothline.reporting.charts import style
from brothline.reporting.charts.arrows import link_traces
from brothline.reporting.charts.bars import LOOKS
from brothline.reporting.charts.style import Chart, text
from brothline.results.phases import Row
from brothline.scenario.scenario import Scenario

Span = tuple[int, float, float]  # the step's position, from, to

_COLORS = {
    "setup": LOOKS["setup"]["color"],
    "processing": LOOKS["processing"]["color"],
    "support": style.PURPLE,
    "held for a flow": LOOKS["waiting"]["color"],
    "removal": LOOKS["removal"]["color"],
    "flow in": style.GREEN,
}


def recipe_chart(scenario: Scenario, name: str) -> Chart:
    recipe = scenario.plant.recipes[name]
    unit = scenario.time_unit
    if cause := contradiction(recipe):
        raise InputError(f"recipe {name} cannot be drawn: {cause}.")
    rows = _rows(recipe)
    spans = {kind: list[Span]() for kind in _COLORS}
    for index, step in enumerate(recipe):
        start, end, transfer = (rows[step.name][column] for column in ("start", "end", "transfer"))
        spans["setup"].append((index, start - step.setup, start))
        spans["support" if step.support else "processing"].append((index, start, end))
        spans["held for a flow"].append((index, end, transfer))
        spans["removal"].append((index, transfer, transfer + step.removal))
        spans["flow in"] += [
            (index, start + f.offset, start + f.until(end - start)) for f in step.flows
        ]
    traces = [
        _trace(recipe, kind, lasting, unit)
        for kind, own in spans.items()
        if (lasting := [span for span in own if span[2] > span[1]])
    ]
    traces += link_traces(recipe, [rows], lambda time: time)
    axis = style.axis(f"time from the launch ({unit})")
    steps = style.named_rows([_label(step) for step in recipe])
    height = 150 + 34 * len(recipe)
    return style.chart(f"Recipe {name}", traces, height, axis, steps, barmode="overlay")


def _label(step: Step) -> str:
    label = step.name if step.stage == step.name else f"{step.name} ({step.stage})"
    return label if step.units == 1 else f"{label}, {step.units} units"


def _rows(recipe: Recipe) -> dict[str, Row]:
    starts = natural_starts(recipe)
    launch = min(starts[step.name] for step in recipe if not step.support)
    rows: dict[str, Row] = {}
    for height, step in enumerate(recipe):
        start = to_time(starts[step.name] - launch)
        end = start + step.shortest_process
        rows[step.name] = {"height": height, "start": start, "end": end, "transfer": end}
        for flow in step.flows:
            if not flow.holds:
                continue
            over = start + flow.until(step.shortest_process)
            rows[flow.source]["transfer"] = max(rows[flow.source]["transfer"], over)
    return rows


def _trace(recipe: Recipe, kind: str, spans: list[Span], unit: str) -> dict[str, Any]:
    return {
        "type": "bar",
        "orientation": "h",
        "name": kind,
        "y": [index for index, _, _ in spans],
        "base": [begin for _, begin, _ in spans],
        "x": [end - begin for _, begin, end in spans],
        "width": 0.3 if kind == "flow in" else 0.7,
        "marker": {"color": _COLORS[kind], "line": {"color": "white", "width": 0.5}},
        "hovertext": [
            f"{text(recipe[index].name)}: {kind}<br>{begin:g} to {end:g} ({end - begin:g} {unit})"
            for index, begin, end in spans
        ],
        "hoverinfo": "text",
    }
