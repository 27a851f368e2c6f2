"""What the recorded steps say about each unit: its loads, and when it was free again."""

import math
from collections import defaultdict

from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.tables import Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.unrecorded_times import removal_begin
from brothline.plantmodel.plant import Plant


def share_units(table: Table, plant: Plant, steps: list[LoggedStep], now: float) -> None:
    """Find the loads, and end each removal that the time or a later use shows to be over."""
    _drop_leavers(plant, steps)
    on_unit: dict[str, dict[tuple[float, int], list[LoggedStep]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for index, logged in enumerate(steps):
        for unit in logged.units if logged.times and logged.is_on_unit else ():
            if plant.stages[logged.step.stage].capacity > 1:
                # Batches that start together are one load, and so are all that have yet to start.
                key = logged.times.get("start", math.inf), 0
            else:
                key = logged.times.get("start", max(now, logged.times["setup_start"])), index
            on_unit[unit][key].append(logged)
    for unit, by_time in on_unit.items():
        loads = [load for _, load in sorted(by_time.items())]
        for load, following in zip(loads, [*loads[1:], []], strict=True):
            if len(load) > plant.stages[load[0].step.stage].capacity:
                table.fault(load[-1].row, f"{unit} holds more batches than its capacity.")
            _join_load(load)
            _close_load(table, unit, load, following, now)


def _drop_leavers(plant: Plant, steps: list[LoggedStep]) -> None:
    """A batch that was gone before its load started has not used the unit: the others have."""
    setups: dict[tuple[str, float], list[LoggedStep]] = defaultdict(list)
    for logged in steps:
        if logged.times and not logged.is_implied and plant.stages[logged.step.stage].capacity > 1:
            setups[logged.units[0], logged.times["setup_start"]].append(logged)
    for members in setups.values():
        last = max(members, key=lambda logged: logged.times.get("end", math.inf))
        for logged in members:
            never_ran = "end" in logged.times and logged.times["end"] == logged.times["start"]
            if never_ran and logged is not last:
                logged.times = {}
                logged.units = []


def _join_load(load: list[LoggedStep]) -> None:
    """What one row says of a load's setup, pauses or end holds for all its batches."""
    if len(load) == 1:
        return
    ends = [logged.expected_end for logged in load if logged.expected_end is not None]
    rests = [logged.remaining for logged in load if logged.remaining is not None]
    stops = load[0].stops.with_more(span for logged in load for span in logged.stops.spans)
    is_paused = any(logged.is_paused for logged in load)
    resumes = [logged.paused_until for logged in load if logged.paused_until is not None]
    setup_start = min(logged.times["setup_start"] for logged in load)
    for logged in load:
        logged.load = tuple(load)
        logged.stops = stops
        logged.is_paused = is_paused
        logged.paused_until = max(resumes, default=None)
        logged.expected_end = max(ends, default=None)
        logged.remaining = max(rests, default=None)
        if logged.has_implied_setup:
            logged.times["setup_start"] = setup_start


def _close_load(
    table: Table, unit: str, load: list[LoggedStep], following: list[LoggedStep], now: float
) -> None:
    inside = next((logged for logged in load if "transfer" not in logged.times), None)
    if inside is not None:
        if following:
            holder = f"{inside.order.id} (row {inside.row}) has not left it"
            table.fault(following[0].row, f"{following[0].order.id} uses {unit}, but {holder}.")
        return
    left = max(logged.times["transfer"] for logged in load)
    last = max(load, key=lambda logged: logged.step.removal)
    begins = removal_begin(last.plant, last.on_its_units, left, last.planned_removal)
    cleaned = load[0].stops.finish(begins, last.step.removal)
    if following and following[0].times.get("start", now) < left - TOLERANCE:
        table.note(following[0].row, f"it enters {unit} before the batch before it has left.")
    for logged in load:
        logged.emptied = begins
        if following:
            logged.times.setdefault(
                "free", max(left, min(cleaned, following[0].times["setup_start"]))
            )
        elif cleaned <= now + TOLERANCE:
            logged.times.setdefault("free", cleaned)
