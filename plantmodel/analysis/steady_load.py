"""How much of a plant's time a steady stream of orders takes.

It goes by recipe times on the fastest units, and by the hours and the recurring downtime of an
ordinary week. Waits and changeovers are left out, so the real load is no lower.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plant import Downtime, Plant
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.shifts import Ticks, joined

_MOST_OUTAGES = 1_000  # of one downtime that are counted; fewer only understate the load


class Load(NamedTuple):
    share: float
    of: str

    def __str__(self) -> str:
        return f"{self.share:.0%} of {self.of}"


def heaviest_load(plant: Plant, streams: Sequence[tuple[str, float]]) -> Load | None:
    """On any stage or crew. Each stream is a recipe, and the mean time between its orders."""
    steps = [(step, every) for recipe, every in streams for step in plant.recipes[recipe]]
    span = _ordinary_span(plant)
    return max([*_unit_loads(plant, steps, span), *_crew_loads(plant, steps, span)], default=None)


def _ordinary_span(plant: Plant) -> Ticks:
    """Whole weeks, or one cycle of downtime, once nothing irregular is left."""
    recurring = (to_ticks(outage.end) for outage in plant.downtime if outage.every)
    since = max([0, *recurring, *(calendar.settled for calendar in plant.calendars)])
    length = max(1, to_ticks(plant.downtime_cycle))
    if plant.calendars:
        week = plant.calendars[0].week
        length = math.ceil(length / week) * week
    return since, since + length


def _unit_loads(plant: Plant, steps: list[tuple[Step, float]], span: Ticks) -> Iterator[Load]:
    """For each set of units to which some step is limited."""
    work: dict[tuple[str, frozenset[str]], float] = defaultdict(float)
    for step, every in steps:
        length = step.setup + step.shortest_process + step.removal
        work[step.stage, frozenset(step.process)] += step.units * length / every
    for name, units in work:
        stage = plant.stages[name]
        needed = sum(own for (_, others), own in work.items() if others <= units)
        available = sum(_open_share(plant, unit, span) for unit in units)
        hours = "time" if math.isclose(available, len(units)) else "open hours"
        whose = f'the stage "{name}"'
        if len(units) < len(stage.units):
            whose = f"{', '.join(unit for unit in stage.units if unit in units)} in {whose}"
        if available:
            yield Load(needed / available / stage.capacity, f"the {hours} of {whose}")


def _open_share(plant: Plant, unit: str, span: Ticks) -> float:
    calendar = plant.unit_calendars.get(unit)
    closed = list(calendar.closed_ticks(*span)) if calendar else []
    for outage in (outage for outage in plant.downtime if outage.unit == unit):
        closed += _recurrences(outage, span)
    return 1 - _length(joined(closed)) / _length([span])


def _crew_loads(plant: Plant, steps: list[tuple[Step, float]], span: Ticks) -> Iterator[Load]:
    work: dict[str, float] = defaultdict(float)
    for step, every in steps:
        for need in step.crew:
            whole = (
                step.shortest_process if need.phase == "process" else step.length(need.phase, ())
            )
            work[need.crew] += need.size * (need.duration or whole - need.offset) / every
    for crew, needed in work.items():
        if present := _mean_present(plant, crew, span):
            yield Load(needed / present, f'the working time of the crew "{crew}"')


def _mean_present(plant: Plant, crew: str, span: Ticks) -> float:
    away = [(own.size, own.calendar.closed_ticks(*span)) for own in plant.shifts.get(crew, ())]
    away += [(own.size, _recurrences(own, span)) for own in plant.downtime if own.crew == crew]
    changes = [(t, n) for size, spans in away for a, b in spans for t, n in ((a, -size), (b, size))]
    total = 0
    since, present = span[0], plant.crews[crew]
    for time, change in sorted([*changes, (span[1], 0)]):
        total += max(0, present) * (time - since)
        since, present = time, present + change
    return total / _length([span])


def _recurrences(outage: Downtime, span: Ticks) -> Iterator[Ticks]:
    windows = outage.windows(to_time(span[0]), to_time(span[1])) if outage.every else iter(())
    for start, end in islice(windows, _MOST_OUTAGES):
        yield max(span[0], to_ticks(start)), min(span[1], to_ticks(end))


def _length(spans: Iterable[Ticks]) -> int:
    return sum(end - begin for begin, end in spans)
