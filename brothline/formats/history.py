"""Past batches from a CSV or Excel file, as factors on their recipe times."""

import math
from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from brothline.formats import schedule
from brothline.formats.history_joining import Timed, join_rows
from brothline.formats.history_recipes import recipes_by_row
from brothline.formats.progress import pauses
from brothline.formats.progress.logged_step import LoggedStep
from brothline.formats.progress.rows import (
    ENDINGS,
    STATUS_COLUMNS,
    UNFINISHED,
    in_sequence,
    status_of,
)
from brothline.inputs.times import Calendar
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name
from brothline.io.tabular.statuses import Statuses
from brothline.io.tabular.tables import Row, Table, read_table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.plan import TIME_COLUMNS
from brothline.plantmodel.plant import Order
from brothline.scenario.order_list import RECIPE
from brothline.scenario.scenario import Scenario
from brothline.scenario.step_names import drop_foreign_steps, step_of_row

# A missing time or recipe is an error of its own, so a heading that resembles one is no fault.
COLUMNS = in_sequence(
    {
        **{
            name: schedule.COLUMNS[name]._replace(
                required=name == "stage", matters=False, has_date_twin=False
            )
            for name in ("order", "stage", "step", "unit", "start", "end")
        },
        "recipe": RECIPE._replace(required=False, matters=False),
        "duration": Column("duration", "process time, processing time, time taken", matters=False),
        **STATUS_COLUMNS,
        **pauses.COLUMNS,
        **dict.fromkeys(
            ("setup_start", "transfer", "free", "attempt", *schedule.DATE_COLUMNS), Column("unused")
        ),
    }
)
_PLAUSIBLE = (0.2, 5)  # factors; others get a note
_ABSURD = 1000  # times the recipe's time: a slip of the date, not a slow batch
_ANY_START = datetime(2025, 1, 1)  # only differences count


class PastStep(NamedTuple):
    stage: str
    step: str
    recipe: str
    factor: float | None  # None for a batch that did not finish the step
    contaminated: bool


def read_history(scenario: Scenario, path: Path) -> list[PastStep]:
    table = read_table(
        path,
        COLUMNS,
        scenario.files,
        _calendar(scenario),
        written_as=TIME_COLUMNS,
        of_the_past=True,
    )
    if "duration" not in table.columns:
        table.require("start", "end", instead="duration")
    drop_foreign_steps(table, scenario.plant)
    reader = _Reader(table, scenario)
    recipes = recipes_by_row(table, scenario)
    by_order: dict[object, list[Timed]] = defaultdict(list)
    for row in table.rows:
        if row.number in recipes and (timed := reader.timed(row, recipes[row.number])):
            by_order[timed.logged.order.id or row.number].append(timed)
    _note_unnamed_overlaps(table, [rows[0] for rows in by_order.values()])
    passes = (timed for rows in by_order.values() for timed in join_rows(table, rows))
    records = [record for timed in passes if (record := reader.record(timed))]
    table.finish()
    return records


def _note_unnamed_overlaps(table: Table, rows: list[Timed]) -> None:
    """Without an order's name, the rows of one batch cannot be joined."""
    spans = [row.logged for row in rows if row.has_span and not row.logged.order.id]
    alone = [s for s in spans if s.units and s.plant.stages[s.step.stage].capacity == 1]
    alone.sort(key=lambda logged: (logged.units, logged.times["start"]))
    for first, later in pairwise(alone):
        if first.units == later.units and pauses.overlap(first, later):
            table.note(
                later.row,
                "this overlaps an earlier row on the same unit, and counts as another batch. If "
                "it is the same batch, name that in a column order.",
            )


def _calendar(scenario: Scenario) -> Calendar:
    """With no zone of the plant's, times with an offset can still be taken from each other."""
    calendar = scenario.calendar
    has_zone = calendar.zone or (calendar.start and calendar.start.tzinfo)
    return (
        calendar if has_zone else Calendar(calendar.time_unit, calendar.start or _ANY_START, "UTC")
    )


class _Reader:
    def __init__(self, table: Table, scenario: Scenario) -> None:
        self.table = table
        self.plant = scenario.plant
        self.words = Statuses(scenario.files.statuses)
        layout = table.layout
        is_actual = any(heading.basis == "actual" for heading in layout.found.get("duration", ()))
        self.times_are_planned = is_actual and not layout.has_actual_times

    def timed(self, row: Row, recipe: str) -> Timed | None:
        cells = row.cells
        table = self.table
        step = step_of_row(table, row, self.plant.recipes[recipe])
        status = status_of(table, row, self.words)
        if step is None:
            return None
        if status == "not started":
            table.note(row.number, "left out, since the status says that it has not begun.")
            return None
        names = () if self.times_are_planned else ("start", "end")
        times: dict[str, float] = {name: cells[name] for name in names if name in cells}
        order = Order(cells.get("order", ""), recipe)
        logged = LoggedStep(
            self.plant, row.number, order, step, times, ENDINGS.get(status), None, status=status
        )
        logged.units = list(filter(None, [match_name(cells.get("unit", ""), step.process)]))
        span = times["end"] - times["start"] if len(times) == 2 else None
        # Dates without their times of day may be equal, and then only a duration tells.
        duration = None if span else cells.get("duration")
        if not logged.ending and (duration or span or 0.0) < -TOLERANCE:
            cause = "end lies before start" if duration is None else "the duration is negative"
            table.fault(row.number, f"{cause}. Correct it, or take the row out.")
            return None
        if duration is None:
            pauses.take_stretches(table, row, logged, math.inf)
        words = [cells.get(column, "").casefold() for column in STATUS_COLUMNS]
        return Timed(logged, duration, "contaminated" in words)

    def record(self, timed: Timed) -> PastStep | None:
        logged = timed.logged
        step = logged.step
        length = timed.length
        untimed = PastStep(step.stage, step.name, logged.order.recipe, None, timed.is_contaminated)
        if logged.status in UNFINISHED and length is not None:
            self.table.note(
                logged.row, "its time is left out, since the status says it is not over."
            )
        if logged.ending or logged.status in UNFINISHED:
            return untimed
        if length is None:
            self.table.note(
                logged.row, "its time is left out, since it lacks a start, an end or a duration."
            )
            return untimed
        if length <= TOLERANCE:
            self.table.note(logged.row, "left out, since it took no time.")
            return None
        hours_differ = step.pauses and step.hours_depend_on_units and timed.has_span
        if not logged.units and (len(set(step.process.values())) > 1 or hours_differ):
            self.table.fault(logged.row, f"the unit must be one of {', '.join(step.process)}.")
            return None
        if logged.has_doubtful_hours:
            self.table.note(
                logged.row, "its time is left out, since its hours of work are not known."
            )
            return untimed
        factor = length / logged.recipe_time
        if factor >= _ABSURD:
            cause = f"it took {factor:,.0f} times the recipe time"
            self.table.fault(logged.row, f"{cause}. Correct its dates, or take the row out.")
            return None
        if not _PLAUSIBLE[0] < factor < _PLAUSIBLE[1]:
            self.table.note(logged.row, f"{factor:.3g} times the recipe time. Is that right?")
        return untimed._replace(factor=factor)
