"""The time axis of Gantt and crew charts: dates on the plant's clock, or else plain numbers."""

from typing import Any

from brothline.plantmodel.shifts import DAY, Span
from brothline.reporting.charts import style
from brothline.reporting.charts.style import Chart, Trace
from brothline.scenario.scenario import Scenario

SLIDER_HEIGHT = 60  # pixels
_BATCHES_IN_VIEW = 40  # longer plans open on their start, with a slider for the rest
_MOST_WITHOUT_SLIDER = 60  # batches
_DAY = 1000 * DAY  # in Plotly's milliseconds
# By the distance between ticks. Shifts go by the day of the week, so the ticks name it.
_TICKS = [
    {"dtickrange": [None, _DAY - 1], "value": "%H:%M\n%a %-d %b %Y"},
    {"dtickrange": [_DAY, 27 * _DAY], "value": "%a %-d %b\n%Y"},
]


def position(scenario: Scenario, time: float) -> str | float:
    return (
        f"{scenario.calendar.date_of(time):%Y-%m-%d %H:%M:%S}" if scenario.start else round(time, 4)
    )


def length(scenario: Scenario, start: float, end: float) -> float:
    """On a date axis, in milliseconds of the plant's clock, so that bars meet at a clock change."""
    if not scenario.start:
        return round(end - start, 4)
    first, last = (scenario.calendar.date_of(time).replace(tzinfo=None) for time in (start, end))
    return max(0.0, (last - first).total_seconds() * 1000)


def time_axis(scenario: Scenario, span: Span, batches: int) -> dict[str, Any]:
    first, last = span
    axis: dict[str, Any] = {"type": "date", "tickformatstops": _TICKS}
    if scenario.start is None:
        axis = style.axis(f"time ({scenario.time_unit})")
    if batches > _MOST_WITHOUT_SLIDER:
        last = first + (last - first) * _BATCHES_IN_VIEW / batches
        axis["rangeslider"] = {"visible": True, "thickness": 0.08}
    return axis | {"range": [position(scenario, first), position(scenario, last)]}


def now_line(scenario: Scenario, time: float, chart: Chart) -> Trace:
    ends = {"x": [position(scenario, time)] * 2, "y": chart["layout"]["yaxis"]["range"]}
    look = {"mode": "lines", "line": {"color": style.DARK, "dash": "dot", "width": 2}}
    return {"type": "scatter", "name": "time of the plan", "hoverinfo": "skip", **look, **ends}
