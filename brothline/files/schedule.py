"""Schedules as tables: one row per order, step and unit."""

import csv
import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from brothline.files.orders import ORDER_NAMES, RECIPE_NAMES, match_name
from brothline.files.output import write_file
from brothline.files.schema import FilesTable
from brothline.files.steps import AmbiguousStepError, drop_foreign_steps, step_named
from brothline.files.tables import Column, Table, read_table
from brothline.files.times import SECONDS, Calendar
from plantmodel.checker import TOLERANCE, Breach
from plantmodel.errors import InputError
from plantmodel.plan import TIME_COLUMNS, Operation, Plan, labelled
from plantmodel.plant import Plant

if TYPE_CHECKING:
    import pandas as pd

NAME_COLUMNS = ("order", "recipe", "stage", "unit")
DATE_COLUMNS = tuple(f"{name}_date" for name in TIME_COLUMNS)

COLUMNS = {
    "order": Column("name", f"id, {ORDER_NAMES}", required=True),
    "recipe": Column("name", RECIPE_NAMES),
    "stage": Column("name", "step, operation", required=True),
    "step": Column("name"),
    "unit": Column("name", "equipment, machine, vessel, resource", required=True),
    "setup_start": Column("moment", "setup, setup started, setup begin", required=True),
    "start": Column("moment", "started, start time, actual start, process start", required=True),
    "end": Column(
        "moment", "ended, end time, actual end, process end, finish, finished", required=True
    ),
    "transfer": Column("moment", "transferred, transfer time", required=True),
    "free": Column("moment", "freed, unit free, free at", required=True),
    **dict.fromkeys(DATE_COLUMNS, Column("moment")),
}


def schedule_rows(plan: Plan, calendar: Calendar) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The header and the rows, in the order of the launches."""
    rows = []
    for order in sorted(plan.routes, key=plan.launch):
        for operation in plan.routes[order]:
            times = operation[4:]
            dates = tuple(map(calendar.date_of, times)) if calendar.start else ()
            rows += [
                (*operation[:3], unit, *times, *dates, operation.step) for unit in operation.units
            ]
    return [*NAME_COLUMNS, *TIME_COLUMNS, *(DATE_COLUMNS if calendar.start else ()), "step"], rows


class SavedOperation(NamedTuple):
    """An operation as a folder's manifest holds it. The first release wrote nine items."""

    order: str
    recipe: str
    stage: str
    units: tuple[str, ...]
    setup_start: float
    start: float
    end: float
    transfer: float
    free: float
    step: str | None = None
    support: bool = False


def saved(plan: Plan) -> list[SavedOperation]:
    return [SavedOperation(*op, op.step, op.support) for op in plan]


def plan_of(rows: Iterable[SavedOperation]) -> Plan:
    """The reverse of `saved`."""
    routes = groupby((Operation(*row) for row in rows), lambda op: op.order)
    return Plan({order: tuple(route) for order, route in routes})


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(
            repr(cell).removesuffix(".0") if isinstance(cell, float) else cell for cell in row
        )
    # Excel needs the mark to see UTF-8, and plain ASCII is best left without one.
    write_file(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def read_schedule(
    path: Path, plant: Plant, recipes: Mapping[str, str], settings: FilesTable, calendar: Calendar
) -> tuple[Plan, list[Breach]]:
    """`recipes`, by order, stands in for a missing column."""
    table = read_table(path, COLUMNS, settings, calendar, written_as=TIME_COLUMNS)
    merge_dates(table, calendar)
    drop_foreign_steps(table, plant)
    table.raise_faults()
    known: dict[str, Collection[str]] = {
        "order": recipes,
        "recipe": plant.recipes,
        "stage": plant.stages,
        "unit": plant.units,
    }
    for number, cells in table.rows:
        for column in cells.keys() & known.keys():
            cells[column] = match_name(cells[column], known[column]) or cells[column]
        cells.setdefault("recipe", recipes.get(cells["order"], ""))
        if (steps := plant.recipes.get(cells["recipe"])) is not None:
            try:
                step = step_named(cells, steps)
                cells["stage"], cells["step"] = step.stage, step.name
            except AmbiguousStepError as error:
                table.fault(number, str(error))
            except ValueError:
                pass  # the checker says which steps the order should have
    table.raise_faults()
    return _assemble((row.cells for row in table.rows), plant)


def merge_dates(table: Table, calendar: Calendar) -> None:
    """A date column stands in for an empty time, and must agree with one that is given."""
    for number, cells in table.rows:
        for name, dated in zip(TIME_COLUMNS, DATE_COLUMNS, strict=True):
            if dated in cells:
                apart = abs(cells.setdefault(name, cells[dated]) - cells[dated])
                # Spreadsheets drop the seconds when they save a CSV file.
                if apart * SECONDS[calendar.time_unit] > 60:
                    table.fault(
                        number, f"{name} and {dated} disagree. Correct or empty one of them."
                    )


def plan_from_frame(frame: "pd.DataFrame", plant: Plant) -> Plan:
    if missing := [name for name in (*NAME_COLUMNS, *TIME_COLUMNS) if name not in frame.columns]:
        raise InputError(f"the schedule lacks the column(s) {', '.join(missing)}.")
    rows: list[Any] = frame.to_dict("records")
    for recipe in () if "step" in frame.columns else {row["recipe"] for row in rows}:
        stages = [step.stage for step in plant.recipes.get(recipe, ())]
        if len(set(stages)) < len(stages):
            raise InputError(f"the schedule needs a column step, as {recipe} uses a stage twice.")
    try:
        plan, breaches = _assemble(rows, plant)
    except (TypeError, ValueError) as error:
        raise InputError(f"the schedule has a time that is not a number: {error}.") from None
    if breaches:
        raise InputError(f"the schedule breaks a rule: {breaches[0]}")
    return plan


def _assemble(rows: Iterable[Mapping[str, Any]], plant: Plant) -> tuple[Plan, list[Breach]]:
    steps: dict[str, dict[str, Operation]] = defaultdict(dict)
    breaches = []
    for row in rows:
        order, recipe, stage, unit = (str(row[name]) for name in NAME_COLUMNS)
        name = row["step"] if isinstance(row.get("step"), str) else stage
        setup_start, start, end, transfer, free = (float(row[t]) for t in TIME_COLUMNS)
        operation = Operation(
            order, recipe, stage, (unit,), setup_start, start, end, transfer, free, name
        )
        if (other := steps[order].get(name)) is not None:
            if any(abs(a - b) > TOLERANCE for a, b in zip(operation[4:], other[4:], strict=True)):
                breaches.append(
                    Breach("units", f"{order} at {name}: its rows disagree on the times")
                )
            operation = other._replace(units=(*other.units, unit))
        steps[order][name] = operation
    routes = {order: tuple(route.values()) for order, route in steps.items()}
    return labelled(Plan(routes), plant), breaches
