"""What the board's Gantt chart draws, as rows of numbers. The first unit's row is at height 0."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from brothline.api.questions.draft import Draft
from brothline.planning_board.page.clock import place
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.shifts import Span
from brothline.reporting.charts.shading import Closed, closed_areas
from brothline.reporting.charts.style import PALETTE
from brothline.scenario.scenario import Scenario

_BAR_HEIGHT = 0.8  # of a row
_MARGIN = 0.25  # of the plan's length: how far past its end the calendar is drawn
_LEAST_SPAN = "14 d"
_MOST_SHADED = "1100 d"  # either side of now
_MOST_OUTAGES = 5000
_STEPS_IN_VIEW = 300  # a longer plan opens on its beginning


class Bar(NamedTuple):
    """One step in one unit."""

    order: str
    step: str
    unit: str
    row: int
    color: str
    left: float  # from its setup
    right: float  # to the end of its removal
    start: float
    end: float
    top: float
    bottom: float
    recipe: str
    times: str


class Area(NamedTuple):
    left: float
    right: float
    top: float
    bottom: float
    color: str = ""


class Mark(NamedTuple):
    x: float
    y: float
    order: str
    color: str = ""
    times: str = ""


def columns(kind: Any, rows: list[Any]) -> dict[str, Any]:
    return {name: [row[index] for row in rows] for index, name in enumerate(kind._fields)}


def plan_of(draft: Draft) -> Plan:
    return draft.solution.plan or Plan()


def colors(scenario: Scenario) -> dict[str, str]:
    return {batch.id: PALETTE[n % len(PALETTE)] for n, batch in enumerate(scenario.orders)}


def bars(draft: Draft, only: str | None = None) -> list[Bar]:
    """Of all batches, or `only` of one. Batches that share a load share its row."""
    scenario, color = draft.scenario, colors(draft.scenario)
    rows = {unit: row for row, unit in enumerate(scenario.plant.units)}
    loads: dict[tuple[str, float], list[Operation]] = defaultdict(list)
    for op in plan_of(draft):
        for unit in rows.keys() & op.units:
            loads[unit, op.start].append(op)
    found = []
    for (unit, _), load in loads.items():
        height = _BAR_HEIGHT / len(load)
        for lane, op in enumerate(load):
            if only not in (None, op.order):
                continue
            top = rows[unit] - _BAR_HEIGHT / 2 + lane * height
            names = op.order, op.step, unit, rows[unit], color.get(op.order, PALETTE[0])
            edges = (place(scenario, time) for time in (op.setup_start, op.free, op.start, op.end))
            times = " to ".join(map(scenario.calendar.spoken, (op.start, op.end)))
            found.append(Bar._make((*names, *edges, top, top + height, op.recipe, times)))
    return found


def pins(draft: Draft, drawn: list[Bar]) -> list[Mark]:
    pinned = {(batch.id, pin.step) for batch in draft.scenario.orders for pin in batch.pins}
    return [Mark(bar.start, bar.row, bar.order) for bar in drawn if (bar.order, bar.step) in pinned]


def due_dates(draft: Draft) -> list[Mark]:
    """In a row above the units."""
    scenario, color = draft.scenario, colors(draft.scenario)
    return [
        Mark(place(scenario, due), -1, batch.id, color[batch.id], scenario.calendar.spoken(due))
        for batch in scenario.orders
        if (due := batch.due) is not None
    ]


def whole_span(draft: Draft) -> Span:
    now, plan = draft.solution.now, plan_of(draft)
    ends = [op.free for op in plan] or [now + draft.scenario.calendar.duration(_LEAST_SPAN)]
    return min([now, *(op.setup_start for op in plan)]), max([now, *ends])


def opening_span(draft: Draft) -> Span:
    """From the first step of the batches that are under way."""
    now = draft.solution.now
    routes = [route for route in plan_of(draft).routes.values() if route[-1].free >= now]
    ends = sorted(op.free for route in routes for op in route if op.free > now)
    if not ends:
        return now, now + draft.scenario.calendar.duration(_LEAST_SPAN)
    return min(now, *(op.setup_start for route in routes for op in route)), ends[:_STEPS_IN_VIEW][
        -1
    ]


def _shaded_span(draft: Draft) -> Span:
    calendar, now = draft.scenario.calendar, draft.solution.now
    first, last = whole_span(draft)
    last += max(_MARGIN * (last - first), calendar.duration(_LEAST_SPAN))
    most = calendar.duration(_MOST_SHADED)
    return max(first, now - most), min(last, now + most)


def closed(draft: Draft) -> list[Closed]:
    return closed_areas(draft.scenario, _shaded_span(draft))


def closed_rows(scenario: Scenario, blocks: list[Closed]) -> list[Area]:
    return [
        Area(place(scenario, closes), place(scenario, opens), block.top, block.bottom, block.color)
        for block in blocks
        for closes, opens in block.spans
    ]


def outages(draft: Draft) -> list[Area]:
    scenario = draft.scenario
    rows = {unit: row for row, unit in enumerate(scenario.plant.units)}
    first, last = _shaded_span(draft)
    return [
        Area(
            place(scenario, max(first, stops)),
            place(scenario, min(last, back)),
            rows[unit] - 0.5,
            rows[unit] + 0.5,
        )
        for unit, stops, back in islice(_outages(draft, first, last), _MOST_OUTAGES)
        if stops < last
    ]


def _outages(draft: Draft, first: float, last: float) -> Iterator[tuple[str, float, float]]:
    for unit, (since, back) in draft.down.items():
        yield unit, draft.solution.now if since is None else since, last if back is None else back
    for outage in draft.scenario.plant.downtime:
        if outage.unit:
            yield from ((outage.unit, *window) for window in outage.windows(first, last))
