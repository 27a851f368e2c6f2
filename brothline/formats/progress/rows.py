"""One row of a progress file: its names, and what its status and its times say together."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from brothline.formats.progress.logged_step import Ending, LoggedStep
from brothline.formats.progress.pauses import take_stretches
from brothline.inputs.faults import undefined
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name
from brothline.io.tabular.statuses import Status, Statuses, strongest, unknown_status
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import TIME_COLUMNS
from brothline.plantmodel.plant import Order, Plant
from brothline.scenario.order_list import STATUS
from brothline.scenario.step_names import step_of_row

STATUS_COLUMNS = {"outcome": Column("name", "result"), "status": STATUS}
ENDINGS: dict[Status | None, Ending] = {"lost": "lost", "cancelled": "cancelled"}
UNFINISHED = ("open", "running", "paused")
_AS_THEY_HAPPEN = ("setup_start", "start", "paused", "resumed", "end", "transfer", "free")


def in_sequence(columns: Mapping[str, Column]) -> dict[str, Column]:
    """With each time told which come before it, so that a row with one date can pass midnight."""
    before = {name: _AS_THEY_HAPPEN[:place] for place, name in enumerate(_AS_THEY_HAPPEN)}
    before["expected_end"] = before["end"]
    return {name: own._replace(follows=before.get(name, ())) for name, own in columns.items()}


def status_of(table: Table, row: Row, words: Statuses) -> Status | None:
    """From both columns. An unknown word is a fault only in the column that is surely meant."""
    statuses = []
    for column in STATUS_COLUMNS:
        if column not in row.cells:
            continue
        if (status := words.meaning(row.cells[column])) is not None:
            statuses.append(status)
        elif column == "status" and ("outcome" in table.columns or column in table.layout.guessed):
            table.note(row.number, f"status {unknown_status(row.cells[column])}")
        else:
            table.fault(row.number, f"{column} {unknown_status(row.cells[column])}")
    return strongest(statuses)


def times_of(table: Table, row: Row, status: Status | None, now: float) -> dict[str, float]:
    """Those of what has happened. A running step's end that lies ahead becomes `expected_end`."""
    times = {name: row.cells[name] for name in TIME_COLUMNS if name in row.cells}
    ahead = [name for name, time in times.items() if time > now + TOLERANCE]
    if status == "not started" and times:
        if table.layout.has_actual_times:
            table.fault(
                row.number, "the status says that it has not begun, but it has actual times."
            )
        else:
            table.note(
                row.number, "the status says that it has not begun, so its times are a plan."
            )
        return {}
    if status == "open" and ahead and len(ahead) == len(times):
        table.note(row.number, "it is open and all its times lie after now, so they are a plan.")
        return {}
    if status in UNFINISHED and "end" in ahead and "start" not in ahead:
        table.note(row.number, "it is not finished, so its end, after now, is an expected end.")
        row.cells.setdefault("expected_end", times["end"])
        del row.cells["end"]
        return {name: time for name, time in times.items() if name not in ahead}
    return times


class RowReader:
    def __init__(self, table: Table, plant: Plant, now: float) -> None:
        self.table = table
        self.plant = plant
        self.now = now

    def read(self, row: Row, order: Order, status: Status | None) -> LoggedStep | None:
        """None for a row that has a fault, or tells nothing."""
        cells = row.cells
        if match_name(cells.get("recipe", order.recipe), [order.recipe]) is None:
            cause = f'{order.id} has the recipe "{order.recipe}", not "{cells["recipe"]}".'
            self.table.fault(row.number, cause)
        step = step_of_row(self.table, row, self.plant.recipes[order.recipe])
        times = times_of(self.table, row, status, self.now)
        if step is None or row.number in self.table.damaged_rows:
            return None
        logged = LoggedStep(
            self.plant, row.number, order, step, times, ENDINGS.get(status), cells.get("attempt")
        )
        logged.status = status
        if not times and status in (None, "not started", "open", "ok"):
            return None
        if not self._times_are_sound(logged) or not self._take_unit(row, logged):
            return None
        take_stretches(self.table, row, logged, self.now)
        self._take_estimate(logged, cells)
        if "end" in times and "start" not in times:
            self.table.note(row.number, "it has an end but no start, which is put by the recipe.")
            start = logged.processing.start_for(times["end"], logged.recipe_time)
            times["start"] = max(start, times.get("setup_start", -math.inf))
        return logged

    def _times_are_sound(self, logged: LoggedStep) -> bool:
        times = logged.times
        advice = "Leave empty what has not happened. An estimate goes in a column expected_end"
        faults = [
            f"{name} lies after now. {advice}."
            for name, time in times.items()
            if time > self.now + TOLERANCE
        ]
        faults += [
            f"{b} lies before {a}." for a, b in pairwise(times) if times[b] < times[a] - TOLERANCE
        ]
        if "start" not in times and "end" in times and logged.status != "done":
            faults.append('there is an end, but no start. Add it, or the status "done".')
        for message in faults[:1]:
            self.table.fault(logged.row, message)
        return not faults

    def _take_unit(self, row: Row, logged: LoggedStep) -> bool:
        if "unit" not in row.cells:
            if logged.times:
                self.table.fault(row.number, "unit is empty.")
            return not logged.times
        if logged.ending and not logged.times:
            return True
        unit = known_name(self.table, row, "unit", self.plant.stages[logged.step.stage].units)
        if unit is None:
            return False
        if unit not in logged.step.process and "end" not in logged.times:
            cause = f'recipe "{logged.order.recipe}" has no processing time on {unit}. Add one.'
            self.table.fault(row.number, cause)
        logged.units.append(unit)
        return True

    def _take_estimate(self, logged: LoggedStep, cells: dict[str, Any]) -> None:
        logged.expected_end = cells.get("expected_end")
        logged.remaining = cells.get("remaining_time")
        if logged.remaining is not None and logged.remaining < 0:
            self.table.fault(logged.row, "the remaining time is negative.")


def known_name(table: Table, row: Row, what: str, known: Collection[str]) -> str | None:
    if (name := match_name(row.cells[what], known)) is None:
        table.fault(row.number, undefined(what, row.cells[what], known))
    return name
