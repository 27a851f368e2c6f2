"""Past batches from a CSV or Excel file, as factors on their recipe times."""

import warnings
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from brothline.files import schedule
from brothline.files.faults import undefined
from brothline.files.orders import match_name
from brothline.files.progress import ENDINGS, OPEN, OUTCOME
from brothline.files.steps import drop_foreign_steps, step_of_row
from brothline.files.tables import Column, Row, Table, read_table
from brothline.files.times import Calendar
from plantmodel.errors import BrothlineWarning, InputError
from plantmodel.plan import TIME_COLUMNS

if TYPE_CHECKING:
    from brothline.scenario import Scenario

_COLUMNS = {
    **{
        n: c._replace(required=n == "stage")
        for n, c in schedule.COLUMNS.items()
        if n in ("order", "recipe", "stage", "step", "unit", "start", "end")
    },
    **dict.fromkeys(
        ("setup_start", "transfer", "free", "attempt", *schedule.DATE_COLUMNS), Column("unused")
    ),
    "duration": Column("duration", "process time, processing time, time taken"),
    "outcome": OUTCOME,
}


class PastStep(NamedTuple):
    stage: str
    step: str
    recipe: str
    factor: float | None  # None for a batch that did not finish the step
    contaminated: bool


def read_history(scenario: "Scenario", path: Path) -> list[PastStep]:
    calendar = (
        scenario.calendar if scenario.start else Calendar(scenario.time_unit, datetime(2025, 1, 1))
    )
    table = read_table(path, _COLUMNS, scenario.files, calendar, written_as=TIME_COLUMNS)
    if "duration" not in table.columns and not {"start", "end"} <= table.columns:
        raise InputError(f'{path}: the header needs the columns "start" and "end", or "duration".')
    drop_foreign_steps(table, scenario.plant)
    recipes = {order.id: order.recipe for order in scenario.orders}
    records: dict[object, PastStep] = {}
    for row in table.rows:
        if (record := _record(table, row, scenario, recipes)) is not None:
            # A step on several units has a row for each.
            named = "order" in row.cells and "start" in row.cells
            key = (row.cells["order"], record.step, row.cells["start"]) if named else row.number
            records[key] = record
            if record.factor is not None and not 0.2 < record.factor < 5:
                odd = f"{record.factor:.3g} times the recipe time. Is that right?"
                warnings.warn(f"{path}, row {row.number}: {odd}", BrothlineWarning, stacklevel=3)
    table.raise_faults()
    return list(records.values())


def _record(
    table: Table, row: Row, scenario: "Scenario", recipes: dict[str, str]
) -> PastStep | None:
    cells, plant = row.cells, scenario.plant
    written = cells.get("recipe", recipes.get(cells.get("order", "")))
    if written is None or (recipe := match_name(written, plant.recipes)) is None:
        table.fault(
            row.number,
            undefined("recipe", written, plant.recipes) if written else "recipe is empty.",
        )
        return None
    if (step := step_of_row(table, row, plant.recipes[recipe])) is None:
        return None
    if (outcome := cells.get("outcome", "done").casefold()) not in ENDINGS:
        table.fault(row.number, undefined("outcome", outcome, ENDINGS))
        return None
    timed = {"start", "end"} <= cells.keys()
    length = cells["end"] - cells["start"] if timed else cells.get("duration")
    if ENDINGS[outcome] or (length is None and outcome in OPEN):
        return PastStep(step.stage, step.name, recipe, None, outcome == "contaminated")
    times = step.process
    unit = match_name(cells.get("unit", ""), times) or (
        next(iter(times)) if len(set(times.values())) == 1 else None
    )
    if length is None or unit is None or not 0 < length < 1000 * times[unit]:
        problem = (
            "the time taken is missing, not above 0, or absurd"
            if unit
            else f"the unit must be one of {', '.join(times)}"
        )
        table.fault(row.number, f"{problem}.")
        return None
    return PastStep(step.stage, step.name, recipe, length / times[unit], False)
