"""Pins from a CSV or Excel file. Rows copied from a schedule will do."""

from collections.abc import Container
from pathlib import Path

from pydantic import ValidationError

from brothline.inputs.faults import shape_faults
from brothline.inputs.limits import MOST_ENTRIES
from brothline.inputs.times import Calendar
from brothline.io.tabular.names import match_name, match_names
from brothline.io.tabular.tables import Row, Table, read_table
from brothline.plantmodel.plan import TIME_COLUMNS
from brothline.scenario.checks.pins import PinNames
from brothline.scenario.order_list import ORDER
from brothline.scenario.schema import FilesTable, PinTable
from brothline.scenario.step_names import START, STEP_COLUMNS, drop_foreign_steps, step_of_row

COLUMNS = {
    "order": ORDER,
    **STEP_COLUMNS,
    "unit": STEP_COLUMNS["unit"]._replace(required=False),
    "start": START._replace(required=False),
}


def read_pins(
    path: Path, names: PinNames, closed: Container[str], settings: FilesTable, calendar: Calendar
) -> list[PinTable]:
    table = read_table(path, COLUMNS, settings, calendar, MOST_ENTRIES, written_as=TIME_COLUMNS)
    if "unit" not in table.columns:
        table.require("start", instead="unit")
    drop_foreign_steps(table, names.plant)
    pins = []
    for row in table.rows:
        if (order := row.cells["order"]) in closed:
            table.note(row.number, f"left out, since the order list has closed {order}.")
        elif row.number not in table.damaged_rows and (pin := _pin(table, row, names)):
            pins.append(pin)
    table.finish()
    return pins


def _pin(table: Table, row: Row, names: PinNames) -> PinTable | None:
    number, cells = row
    written = cells["order"]
    order = match_name(written, names.batches) or match_name(written, names.by_order) or written
    if cause := names.order_fault(order):
        table.fault(number, cause)
        return None
    step = step_of_row(table, row, names.plant.recipes[names.batches[order].recipe])
    if step is None:
        return None
    entry = {"order": order, "step": step.name}
    entry |= {"start": cells["start"]} if "start" in cells else {}
    units = match_names(cells.get("unit", ""), names.plant.stages[step.stage].units)
    try:
        pin = PinTable.model_validate(entry | ({"unit": units} if units else {}))
    except ValidationError as error:
        for fault in shape_faults(error, PinTable):
            table.fault(number, " ".join([*map(str, fault.place), fault.message]))
        return None
    if cause := names.fault(pin):
        table.fault(number, cause)
    return pin
