"""The changeovers of a plan, and when each is done."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import UNUSED, Plant
from brothline.plantmodel.shifts import ShiftCalendar, Span


class Changeover(NamedTuple):
    """The work on a unit that makes it fit for the operation `then`."""

    unit: str
    before: str  # the recipe that the unit last held
    then: Operation
    spans: list[Span]
    in_closed_hours: bool  # there are too few open hours for it


def changeovers_of(plant: Plant, plan: Plan) -> Iterator[Changeover]:
    """Each lies as late as will do, and in open hours if there are enough before the next use."""
    uses: dict[str, list[Operation]] = defaultdict(list)
    for op in sorted(plan, key=lambda op: op.start):
        for unit in op.units if op.stage in plant.changeovers else ():
            uses[unit].append(op)
    for unit, own in uses.items():
        calendar = plant.unit_calendars.get(unit)
        before, vacated = UNUSED, 0.0
        for op in own:
            continues = plant.step(op.recipe, op.step).continues
            if not continues and (length := plant.changeover(op.stage, before, op.recipe)):
                spans = calendar and _last_open_time(calendar, (vacated, op.setup_start), length)
                unbroken = [(op.setup_start - length, op.setup_start)]
                yield Changeover(unit, before, op, spans or unbroken, bool(calendar and not spans))
            before, vacated = op.recipe, op.free


def _last_open_time(calendar: ShiftCalendar, gap: Span, length: float) -> list[Span]:
    """The last open spans of the gap that add up to this length. None at all if there are fewer."""
    spans: list[Span] = []
    for opens, closes in reversed(list(calendar.openings(*gap))):
        spans.insert(0, (max(opens, closes - length), closes))
        length -= closes - opens
        if length <= TOLERANCE:
            return spans
    return []
