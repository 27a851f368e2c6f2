"""An order list from a CSV or Excel file."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from brothline.files.faults import shape_faults, undefined
from brothline.files.limits import MOST_ORDERS
from brothline.files.schema import FilesTable, OrderTable
from brothline.files.tables import Column, read_table
from brothline.files.times import Calendar
from plantmodel.errors import BrothlineWarning

ORDER_NAMES = "order id, order no, order number, batch, batch id, batch no, batch number, lot, job"
RECIPE_NAMES = "product, recipe name, product name, product code, material, article, item"

_COLUMNS = {
    "id": Column("name", f"order, {ORDER_NAMES}", required=True),
    "recipe": Column("name", RECIPE_NAMES, required=True),
    "due": Column("due", "due date, due by, due time, due at, deadline, delivery date, delivery"),
    "weight": Column("number", "tardiness weight, late weight, importance"),
    "release": Column("moment", "release date, release time, earliest start, not before"),
    "early_weight": Column("number", "earliness weight"),
    "due_from": Column("moment", "earliest delivery, window start"),
}


def match_name(name: str, known: Collection[str]) -> str | None:
    """The known name, in whatever letter case it was typed."""
    if name in known:
        return name
    alike = [other for other in known if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def read_orders(
    path: Path, recipes: Collection[str], settings: FilesTable, calendar: Calendar
) -> list[dict[str, Any]]:
    table = read_table(path, _COLUMNS, settings, calendar, MOST_ORDERS)
    if settings.sheet is not None and table.sheet is None:
        message = f'{path}: this is not an Excel file, so it has no sheet "{settings.sheet}".'
        warnings.warn(message, BrothlineWarning, stacklevel=2)
    first_rows: dict[str, int] = {}
    for number, cells in table.rows:
        if (first := first_rows.setdefault(cells["id"], number)) != number:
            table.fault(number, f'order "{cells["id"]}" is already in row {first}.')
        if (recipe := match_name(cells["recipe"], recipes)) is None:
            table.fault(number, undefined("recipe", cells["recipe"], recipes))
        cells["recipe"] = recipe or cells["recipe"]
        try:
            OrderTable.model_validate(cells)
        except ValidationError as error:
            for fault in shape_faults(error, OrderTable):
                table.fault(number, " ".join([*map(str, fault.place), fault.message]))
    table.raise_faults()
    if "due" not in table.columns:
        warnings.warn(
            f'{path}: there is no "due" column, so no order can be late.', BrothlineWarning, 2
        )
    return [row.cells for row in table.rows]
