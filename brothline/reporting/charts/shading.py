"""The shading of a Gantt chart: hours in which a row's units cannot be worked."""

from collections.abc import Collection, Iterator
from itertools import cycle, groupby
from typing import Any, NamedTuple

from brothline.plantmodel.shifts import Span
from brothline.reporting.charts import style
from brothline.reporting.charts.bars import Bar
from brothline.reporting.charts.time_axis import position
from brothline.results.crews import short_handed
from brothline.scenario.scenario import Scenario

Shape = dict[str, Any]

_CLOSED = "#DEDEE6"
# Pale, and see-through where two crews are off at once.
_CREW_TINTS = ("rgba(220,200,60,0.2)", "rgba(204,121,167,0.15)", "rgba(0,158,115,0.12)")


class Closed(NamedTuple):
    """The times at which a block of rows is shaded. The first row reaches from -0.5 to 0.5."""

    name: str
    color: str
    top: float
    bottom: float
    spans: list[Span]


def closed_areas(scenario: Scenario, span: Span) -> list[Closed]:
    """A unit's closed hours on its row, and a crew's on those of the stages that need it."""
    plant = scenario.plant
    steps = [step for recipe in plant.recipes.values() for step in recipe]
    kinds: list[tuple[str, str, set[str], list[Span]]] = []
    for crew, tint in zip(plant.shifts, cycle(_CREW_TINTS)):
        stages = {step.stage for step in steps if any(need.crew == crew for need in step.crew)}
        units = {unit for stage in stages for unit in plant.stages[stage].units}
        kinds.append((f"{crew} off shift", tint, units, short_handed(plant, crew, 1, span)))
    for calendar in plant.calendars:
        units = {unit for unit, own in plant.unit_calendars.items() if own == calendar}
        kinds.append(("closed", _CLOSED, units, list(calendar.closures(*span))))
    return [
        Closed(name, color, *block, closures)
        for name, color, units, closures in kinds
        if closures
        for block in _blocks(scenario, units)
    ]


def closed_hours(scenario: Scenario, span: Span) -> list[Shape]:
    shapes = [_shape(scenario, area) for area in closed_areas(scenario, span)]
    for shape in {shape["name"]: shape for shape in shapes}.values():
        shape["showlegend"] = True
    return shapes


def pause_shape(scenario: Scenario, pauses: list[Bar], width: float) -> Shape:
    """One outline over the bars, for pauses that are too many to have bars of their own."""
    tops = {unit: row - width / 2 for row, unit in enumerate(scenario.plant.units)}
    boxes = (
        f"M{_in_path(scenario, bar.start)},{tops[bar.unit]:g}V{tops[bar.unit] + width:g}"
        f"H{_in_path(scenario, bar.end)}V{tops[bar.unit]:g}Z"
        for bar in pauses
    )
    look = {"fillcolor": style.LAVENDER, "opacity": 0.6, "line": {"width": 0}}
    return {"type": "path", "path": "".join(boxes), "name": "paused", "showlegend": True, **look}


def _in_path(scenario: Scenario, time: float) -> str:
    """In a path, Plotly joins a date to its time with an underscore."""
    return str(position(scenario, time)).replace(" ", "_")


def _shape(scenario: Scenario, area: Closed) -> Shape:
    """One outline for a block of rows, as a shape for each night would stall a browser."""
    edges = [[_in_path(scenario, time) for time in span] for span in area.spans]
    teeth = "".join(f"H{closes}V{area.bottom}H{opens}V{area.top}" for closes, opens in edges)
    return {
        "type": "path",
        "path": f"M{edges[0][0]},{area.top}{teeth}Z",
        "name": style.text(area.name),
        "legendgroup": style.text(area.name),
        "fillcolor": area.color,
        "line": {"width": 0},
        "layer": "below",
    }


def _blocks(scenario: Scenario, units: Collection[str]) -> Iterator[tuple[float, float]]:
    """The top and the bottom of each run of rows that belong to these units."""
    top = -0.5
    for is_shaded, run in groupby(scenario.plant.units, lambda unit: unit in units):
        bottom = top + len(list(run))
        if is_shaded:
            yield top, bottom
        top = bottom
