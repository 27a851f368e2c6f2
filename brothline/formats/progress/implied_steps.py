"""Steps that have no times in a progress file, though a later step shows that they have run."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.tables import Table
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Recipe, Step


def imply_steps(
    table: Table, plant: Plant, steps: list[LoggedStep], remade: Collection[str], now: float
) -> None:
    """Add them to the `steps` of one attempt, as late as they can have run, at recipe times.

    Their units are only a first choice: see `place_implied`.
    """
    recipe = plant.recipes[steps[0].order.recipe]
    by_name = {logged.step.name: logged for logged in steps}
    for step in reversed(recipe):
        logged = by_name.get(step.name)
        if step.name in remade or (logged is not None and (logged.times or logged.ending)):
            continue
        deadlines = list(_deadlines(step, by_name, now))
        if not deadlines:
            continue
        taker = deadlines[0].taker
        if logged is None:
            logged = by_name[step.name] = LoggedStep(
                plant, taker.row, taker.order, step, {}, None, taker.attempt
            )
            steps.append(logged)
        logged.is_implied = True
        logged.units = logged.units or _kept_units(step, by_name)
        _set_times(logged, deadlines, by_name, now)
        table.note(
            taker.row,
            "steps before it have no times. They are taken to be over, and the schedule shows "
            "them at recipe times, on units that they may have had.",
        )
    steps[:] = [logged for logged in steps if logged.times or logged.ending]
    steps.sort(key=lambda logged: recipe.position[logged.step.name])


class Deadline(NamedTuple):
    """The latest "start" or "end" that a step can have had, since `taker` has started."""

    taker: LoggedStep
    moment: str
    time: float


def _deadlines(step: Step, by_name: dict[str, LoggedStep], now: float) -> Iterator[Deadline]:
    for taker in by_name.values():
        if "start" not in taker.times:
            continue
        start = taker.times["start"]
        if taker.times.get("end") == start and not taker.is_implied:
            continue  # it was only set up when its batch was given up
        for flow in taker.step.flows:
            if flow.source != step.name:
                continue
            # A step that is still running may be waiting for a flow with an offset.
            if not flow.offset or ("end" in taker.times and not taker.ending):
                begun = min(start + flow.offset, taker.times.get("end", now))
                yield Deadline(taker, "end", begun - flow.min_wait)
        for lag in taker.step.lags:
            if lag.source != step.name:
                continue
            yield Deadline(taker, "start" if lag.from_start else "end", start - lag.least)
        if taker.step.continues == step.name:
            yield Deadline(taker, "end", start)


def overlaps(step: Step) -> dict[str, float]:
    """By earlier step, how long before its end a negative lag lets this one start."""
    return {lag.source: -lag.least for lag in step.lags if not lag.from_start and lag.least < 0}


def _kept_units(step: Step, by_name: dict[str, LoggedStep]) -> list[str]:
    for logged in by_name.values():
        if logged.step.continues == step.name or step.continues == logged.step.name:
            return list(logged.units)
    return []


def _set_times(
    logged: LoggedStep, deadlines: list[Deadline], by_name: dict[str, LoggedStep], now: float
) -> None:
    end = min((d.time for d in deadlines if d.moment == "end"), default=math.inf)
    starts = [deadline.time for deadline in deadlines if deadline.moment == "start"]
    if end < math.inf:
        end = min(end, now) if logged.status == "done" else end  # a negative lag reaches past now
        starts.append(logged.processing.start_for(end, logged.recipe_time))
    start = min(starts)
    for name, from_end, _ in logged.step.least_gaps():
        if (source := by_name.get(name)) is not None and "start" in source.times:
            floor = source.times.get("end" if from_end else "start", source.times["start"])
            floor -= overlaps(logged.step).get(name, 0.0) if from_end else 0.0
            start = max(start, min(floor, end))
    logged.times["start"] = start
    if (end := min(end, logged.processing.finish(start, logged.recipe_time))) <= now:
        logged.times["end"] = end


def place_implied(
    table: Table, plant: Plant, logged: LoggedStep, everything: list[LoggedStep]
) -> None:
    """Choose its units, once it is known whether the batch has left them.

    Only a step that has just given its batch to a recorded one bears on them. The others may have
    ended long before the times that they were given.
    """
    recipe = plant.recipes[logged.order.recipe]
    since = logged.times["start"]
    busy = {
        unit
        for other in everything
        if other is not logged and other.is_on_unit and other.times
        if other.times.get("transfer", math.inf) > since and not _continues(other, logged)
        for unit in other.units
    }
    takers = list(_takers(logged, recipe, everything))
    piped = [
        unit
        for unit in logged.step.process
        if all(set(t.units) <= plant.pipes(unit, t.step.stage) for t in takers)
    ]
    given = logged.units if len(logged.units) == logged.step.units else []
    idle = [unit for unit in given or piped if unit not in busy]
    count = logged.step.units
    logged.units = list(dict.fromkeys([*idle, *given, *piped, *logged.step.process]))[:count]
    if "transfer" not in logged.times:
        if len(idle) != count:
            cause = f"has no row for {logged.step.name}, though that still holds a unit. Add one"
            table.fault(logged.row, f"{logged.order.id} {cause}.")
    elif len(idle) < count or not logged.step.blocks or all(t.is_implied for t in takers):
        logged.is_on_unit = False
        logged.times["free"] = logged.times["transfer"]


def _continues(one: LoggedStep, other: LoggedStep) -> bool:
    return one.order is other.order and one.step.continues == other.step.name


def _takers(
    logged: LoggedStep, recipe: Recipe, everything: list[LoggedStep]
) -> Iterator[LoggedStep]:
    names = {recipe[out.target].name for out in recipe.outflows[recipe.position[logged.step.name]]}
    return (o for o in everything if o.order is logged.order and o.step.name in names and o.times)
