"""What a unit does, from the setup of one step to the end of its removal."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Operation, Plan
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Step
from brothline.plantmodel.shifts import Span
from brothline.plantmodel.working_hours import first_needs, off_hours

Row = dict[str, Any]  # one step on one unit, of a plan or of a run's `operations`
Kind = Literal[
    "setup", "standing clean", "waiting", "processing", "paused", "standing dirty", "removal"
]

WORK = ("setup", "processing", "removal")
NO_LENGTH = 1e-8  # a shorter span is rounding


class Phase(NamedTuple):
    kind: Kind
    start: float
    end: float


def plan_rows(plan: Plan) -> list[Row]:
    """With an operation's columns, its `unit`, and the operations of its `load`."""
    loads = loads_of(plan)
    return [
        op._asdict() | {"unit": unit, "step": op.step, "load": loads[op.units, op.start]}
        for op in plan
        for unit in op.units
    ]


def loads_of(plan: Plan) -> dict[tuple[tuple[str, ...], float], list[Operation]]:
    """By units and start. Only a stage with a capacity has loads of several batches."""
    loads = defaultdict(list)
    for op in plan:
        loads[op.units, op.start].append(op)
    return loads


def with_units(rows: Iterable[Row]) -> list[Row]:
    """Each row with all the `units` that its step takes, which a run's rows do not have."""
    uses = [(row, (row["order"], row.get("attempt"), row["step"], row["start"])) for row in rows]
    units = defaultdict(list)
    for row, use in uses:
        units[use].append(row["unit"])
    return [row | {"units": tuple(units[use])} for row, use in uses]


def step_of(plant: Plant, row: Row) -> Step:
    return plant.step(row["recipe"], row["step"]).on(row["units"])


def planned_setup_end(plant: Plant, load: list[Operation]) -> float:
    """The units then stand ready until the start."""
    setup = max(plant.step(op.recipe, op.step).setup for op in load)
    return min(load[0].start, min(op.setup_start for op in load) + setup)


def planned_removal_start(plant: Plant, load: list[Operation]) -> float:
    """It can lie after the transfer: under a dirty hold, or to wait for open hours or a repair."""
    removal = max(plant.step(op.recipe, op.step).removal for op in load)
    return max(max(op.transfer, op.free - removal) for op in load)


def phases_of(plant: Plant, row: Row) -> list[Phase]:
    """Those that take time, in order and without a gap."""
    step = step_of(plant, row)
    start = row["start"]
    if "load" in row:
        ready = planned_setup_end(plant, row["load"])
        removal_start = min(row["free"], planned_removal_start(plant, row["load"]))
    else:
        ready = row["ready"]
        removal_start = row[executed_removal_column(plant)]
    phases = [
        Phase("setup", row["setup_start"], ready),
        Phase("standing clean" if step.clean_hold else "waiting", ready, start),
    ]
    for closes, opens in stops(plant, step, (start, row["end"])):
        phases += Phase("processing", start, closes), Phase("paused", closes, opens)
        start = opens
    phases += [
        Phase("processing", start, row["end"]),
        Phase("waiting", row["end"], row["transfer"]),
        Phase("standing dirty", row["transfer"], removal_start),
        Phase("removal", removal_start, row["free"]),
    ]
    return [phase for phase in phases if phase.end > phase.start + NO_LENGTH]


def stops(plant: Plant, step: Step, span: Span) -> list[Span]:
    """When a step that pauses cannot process, as its stage is closed or its crew is off shift."""
    if not step.pauses:
        return []
    ticks = to_ticks(span[0]), to_ticks(span[1])
    closures = off_hours(plant, step, first_needs(step, "process"), ticks)
    return [(to_time(closes), to_time(opens)) for closes, opens in closures]


def executed_removal_column(plant: Plant) -> str:
    """Without calendars and holds, a wait for the crew counts toward the removal.

    So runs from before there was a `removal_start` are read alike.
    """
    return "removal_start" if plant.calendars or plant.has_holds else "transfer"
