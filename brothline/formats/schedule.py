"""Schedules as tables: one row per order, step and unit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from brothline.inputs.times import Calendar
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name
from brothline.io.tabular.tables import read_table
from brothline.plantmodel.checker import TOLERANCE, Breach
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import TIME_COLUMNS, Operation, Plan, labelled
from brothline.plantmodel.plant import Plant
from brothline.scenario.order_list import ORDER, RECIPE
from brothline.scenario.schema import FilesTable
from brothline.scenario.step_names import (
    START,
    STEP_COLUMNS,
    AmbiguousStepError,
    drop_foreign_steps,
    step_named,
)

if TYPE_CHECKING:
    import pandas as pd

NAME_COLUMNS = ("order", "recipe", "stage", "unit")
DATE_COLUMNS = tuple(f"{name}_date" for name in TIME_COLUMNS)

_TIME = Column("moment", required=True, has_date_twin=True)
COLUMNS = {
    "order": ORDER,
    "recipe": RECIPE._replace(required=False, matters=False, fallbacks=""),
    **STEP_COLUMNS,
    "setup_start": _TIME._replace(aliases="setup, setup started, setup begin"),
    "start": START,
    "end": _TIME._replace(
        aliases="ended, end time, process end, finish, finished",
        fallbacks="finish time, completed at, completion date, completion time, to time, time out",
    ),
    "transfer": _TIME._replace(aliases="transferred, transfer time"),
    "free": _TIME._replace(aliases="freed, unit free, free at"),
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


def read_schedule(
    path: Path, plant: Plant, recipes: Mapping[str, str], settings: FilesTable, calendar: Calendar
) -> tuple[Plan, list[Breach]]:
    """`recipes`, by order, stands in for a missing column."""
    table = read_table(path, COLUMNS, settings, calendar, written_as=TIME_COLUMNS)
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
                cells["stage"] = step.stage
                cells["step"] = step.name
            except AmbiguousStepError as error:
                table.fault(number, str(error))
            except ValueError:
                pass  # the checker says which steps the order should have
    table.finish()
    return _assemble((row.cells for row in table.rows), plant)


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
