"""Arrows for the flows, lags and continuations between a batch's steps."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from brothline.plantmodel.recipe import Recipe, Step
from brothline.reporting.charts import style
from brothline.results.phases import Row

_DASHES = {"flow": "solid", "lag": "dot", "continues": "dash"}


class _Arrow(NamedTuple):
    kind: str
    source: str
    leaves: str  # the column of the source's row at which it leaves
    offset: float  # it arrives so long after the step's start
    about: str


def link_traces(
    recipe: Recipe, batches: Sequence[Mapping[str, Row]], position: Callable[[float], Any]
) -> list[dict[str, Any]]:
    """Each batch has rows by step, with the `height` at which they are drawn."""
    points: dict[str, list[tuple[Any, Any, int, str]]] = defaultdict(list)
    for rows in batches:
        for step in recipe:
            if step.name not in rows:
                continue
            for arrow in _arrows(step):
                if arrow.source not in rows:
                    continue
                source = rows[arrow.source]
                own = rows[step.name]
                about = style.text(f"{arrow.source} to {step.name}: {arrow.about}")
                points[arrow.kind] += [
                    (position(source[arrow.leaves]), source["height"], 0, about),
                    (position(own["start"] + arrow.offset), own["height"], 10, about),
                    (None, None, 0, ""),
                ]
    traces = []
    for kind, own_points in points.items():
        x, y, sizes, abouts = map(list, zip(*own_points, strict=True))
        head = {"symbol": "arrow", "angleref": "previous", "size": sizes, "opacity": 1}
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": kind,
                "x": x,
                "y": y,
                "line": {"color": style.DARK, "width": 1.3, "dash": _DASHES[kind]},
                "marker": head | {"color": style.DARK, "line": {"width": 0}},
                "hovertext": abouts,
                "hoverinfo": "text",
            }
        )
    return traces


def _arrows(step: Step) -> Iterator[_Arrow]:
    for flow in step.flows:
        length = "to the end" if flow.duration is None else f"for {flow.duration:g}"
        about = f"waits {_range(flow.min_wait, flow.max_wait)}, flows {length}"
        yield _Arrow("flow", flow.source, "end", flow.offset, about)
    for lag in step.lags:
        moment = "start" if lag.from_start else "end"
        about = f"starts {_range(lag.least, lag.most)} after its {moment}"
        yield _Arrow("lag", lag.source, moment, 0.0, about)
    if step.continues is not None:
        yield _Arrow("continues", step.continues, "end", 0.0, "keeps the same units")


def _range(least: float, most: float) -> str:
    if most == float("inf"):
        return f"{least:g} or more"
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
