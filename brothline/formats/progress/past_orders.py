"""Rows of orders that are no longer to be made. They still show what a unit last held."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from brothline.inputs.faults import undefined
from brothline.io.tabular.names import match_name
from brothline.io.tabular.statuses import Status
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.unrecorded_times import removal_begin
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Step
from brothline.scenario.order_list import Listed
from brothline.scenario.step_names import step_named


class Entry(NamedTuple):
    row: Row
    status: Status | None
    times: dict[str, float]


class PastUse(NamedTuple):
    row: int
    unit: str
    recipe: str
    start: float
    free: float
    is_guess: bool  # the recipe is not known, and its changeovers might differ


def accept_past_order(
    table: Table,
    entries: list[Entry],
    listed: Listed | None,
    open_orders: Collection[str],
    now: float,
) -> bool:
    """For an order that the scenario does not have: whether its rows can be passed over."""
    name = entries[0].row.cells["order"]
    first = entries[0].row.number
    begun = [entry for entry in entries if entry.times or entry.status == "running"]
    latest = max(begun, key=lambda entry: entry.times.get("start", now), default=None)
    is_given_up = any(entry.status in ("lost", "cancelled") for entry in entries)
    is_inside = latest is not None and not is_given_up and not _is_over(latest, now)
    is_misspelt = listed is None and _bare(name) in map(_bare, open_orders)
    if is_inside and listed is not None:
        cause = f'the order list says "{listed.word}", but {name} is still in the plant here'
        table.fault(latest.row.number if latest else first, f"{cause}. Correct one of them.")
    elif is_inside or is_misspelt:
        advice = "Only finished rows can be passed over: add it to the orders, or correct its name"
        table.fault(first, f"{undefined('order', name, open_orders)} {advice}.")
    return not (is_inside or is_misspelt)


def _is_over(entry: Entry, now: float) -> bool:
    has_end = entry.times.get("end", now + 1) <= now + TOLERANCE
    return entry.status == "done" or (has_end and entry.status not in ("running", "paused"))


def _bare(name: str) -> str:
    """Without what exports add or drop: punctuation and leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]+", "", name.casefold()))


def past_uses(
    plant: Plant, entries: list[Entry], recipe: str | None, now: float
) -> Iterator[PastUse]:
    """Where the recipe is not known, each unit is left as by the one that is worst for it."""
    timed = sorted((e for e in entries if "start" in e.times), key=lambda e: e.times["start"])
    written = (match_name(e.row.cells.get("recipe", ""), plant.recipes) for e in entries)
    recipe = recipe or next(filter(None, written), None)
    fitting = [name for name in plant.recipes if all(_step(plant, name, e) for e in timed)]
    for index, entry in enumerate(timed):
        unit = match_name(entry.row.cells.get("unit", ""), plant.units)
        names = [recipe] if recipe else fitting or plant.recipes
        steps = {name: step for name in names if (step := _step(plant, name, entry))}
        if unit is None or not steps:
            continue
        longest = {name: _longest_changeover(plant, name, step) for name, step in steps.items()}
        worst = max(steps, key=lambda name: (longest[name], steps[name].removal))
        step = steps[worst].on([unit])
        times = entry.times
        left = times.get("end", min(now, step.end_of(times["start"], step.shortest_process)))
        takers = (e for e in timed[index + 1 :] if _is_fed(plant, worst, e, step))
        left = max([left, *(e.times["start"] for e in takers if step.blocks)])
        removal = max(step.removal for step in steps.values())
        free = times.get(
            "free", removal_begin(plant, step, times.get("transfer", left), None) + removal
        )
        is_guess = len(steps) > 1 and longest[worst] > 0
        yield PastUse(entry.row.number, unit, worst, times["start"], free, is_guess)


def _step(plant: Plant, recipe: str, entry: Entry) -> Step | None:
    try:
        return step_named(entry.row.cells, plant.recipes[recipe])
    except ValueError:
        return None


def _is_fed(plant: Plant, recipe: str, entry: Entry, source: Step) -> bool:
    step = _step(plant, recipe, entry)
    return step is not None and any(flow.source == source.name for flow in step.flows)


def _longest_changeover(plant: Plant, recipe: str, step: Step) -> float:
    return max(plant.changeovers.get(step.stage, {}).get(recipe, {}).values(), default=0.0)
