"""The part of a report that names the busiest stage."""

from collections import Counter, defaultdict
from typing import NamedTuple

from brothline.plantmodel.plan import Plan
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.shifts import Span
from brothline.reporting.pages.html_page import Grid, Section
from brothline.results.phases import WORK, phases_of, plan_rows


class Shares(NamedTuple):
    """Of the time of a stage's units."""

    taken: float
    waiting: float  # taken, but not in setup, processing or removal
    broken: float = 0.0


def busiest_in_plan(plant: Plant, plan: Plan) -> Section:
    taken: dict[str, float] = defaultdict(float)
    waiting: dict[str, float] = defaultdict(float)
    rows = sorted(plan_rows(plan), key=lambda row: row["transfer"])
    for load in {(row["unit"], row["start"]): row for row in rows}.values():
        for kind, start, end in phases_of(plant, load):
            taken[load["stage"]] += end - start
            waiting[load["stage"]] += (end - start) * (kind not in WORK)
    span = max((op.free for op in plan), default=0.0) or 1.0
    shares = {
        name: Shares(*(times[name] / len(stage.units) / span for times in (taken, waiting)))
        for name, stage in plant.stages.items()
    }
    return busiest_section(plant, shares, (0.0, span))


def busiest_section(plant: Plant, shares: dict[str, Shares], span: Span) -> Section:
    """A stage that works all of its one shift is busier than one that works half of every day."""
    opened = {name: _open_share(plant, name, span) for name in shares}
    busy = {name: (s.taken - s.waiting) / (opened[name] or 1.0) for name, s in shares.items()}
    stage = max(busy, key=busy.__getitem__)
    use = f"are taken {shares[stage].taken:.0%} of the time"
    if plant.stages[stage].unit_calendars:
        use = f"work {busy[stage]:.0%} of its open hours"
    idle = "Waiting on another stage is"
    if plant.has_holds or plant.calendars:
        idle = "Waiting on another stage, standing clean or dirty, and pausing are"
    text = f"The busiest stage is {stage}: its units {use}. {idle} not counted as being busy."
    columns = {
        "taken": [own.taken for own in shares.values()],
        "of which waiting": [own.waiting for own in shares.values()],
    }
    if plant.unit_calendars:
        columns |= {"open": list(opened.values()), "busy while open": list(busy.values())}
    if any(own.broken for own in shares.values()):
        columns["broken"] = [own.broken for own in shares.values()]
        text += " Nor is time spent broken."
    text += " It need not be the bottleneck: `brothline bottlenecks` tells whose relief saves most."
    rows = [
        [name, *(f"{share:.0%}" for share in own)]
        for name, *own in zip(shares, *columns.values(), strict=True)
    ]
    return Section(
        "The busiest stage", text, Grid(["stage", *columns], rows, range(1, len(columns) + 1))
    )


def _open_share(plant: Plant, stage: str, span: Span) -> float:
    own = plant.stages[stage]
    if span[1] <= span[0]:
        return 1.0
    followers = Counter(own.unit_calendars.values())
    closed = sum(
        count * (1 - c.open_time(*span) / (span[1] - span[0])) for c, count in followers.items()
    )
    return 1 - closed / len(own.units)
