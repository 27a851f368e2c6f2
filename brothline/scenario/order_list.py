"""An order list from a CSV or Excel file."""

from collections.abc import Collection
from typing import Any, NamedTuple

from pydantic import ValidationError

from brothline.inputs.faults import shape_faults, undefined
from brothline.inputs.limits import MOST_ORDERS
from brothline.inputs.times import Calendar
from brothline.io.disk.text import File
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name, match_names
from brothline.io.tabular.quantity_units import QuantityUnits
from brothline.io.tabular.statuses import Status, Statuses, unknown_status
from brothline.io.tabular.tables import Row, Table, read_table
from brothline.scenario.batches import order_of
from brothline.scenario.checks.orders import no_batch_size
from brothline.scenario.schema import ScenarioFile
from brothline.scenario.tables.shared_tables import OrderTable

_ORDER_NAMES = "order id, order no, order number, batch, batch id, batch no, batch number, lot, job"
ORDER = Column(
    "name",
    f"id, {_ORDER_NAMES}",
    required=True,
    fallbacks="production order, process order, manufacturing order, work order, work order no, "
    "work order number, order nr, order ref, order reference, order name, lot no, lot number, "
    "job no, job number, job id, mo, wo, reference, name, number, no",
)
RECIPE = Column(
    "name",
    "product, recipe name, product name, product code, material, article, item",
    required=True,
    fallbacks="product id, product no, product number, production item, item to manufacture, "
    "item code, item no, item number, item id, material no, material number, article no, "
    "article number, part no, part number, part, sku, item name",
)
STATUS = Column(
    "name", fallbacks="operation status, order status, batch status, system status, state"
)

COLUMNS = {
    "id": ORDER._replace(aliases=f"order, {_ORDER_NAMES}"),
    "recipe": RECIPE,
    "due": Column(
        "due",
        "due date, due by, due time, due at, deadline, delivery date, delivery",
        fallbacks="date deadline, required date, date required, need date, need by, needed by, "
        "promised date, promise date, requested date, requested delivery date, "
        "expected delivery date, ship by",
    ),
    "weight": Column("number", "tardiness weight, late weight, importance"),
    "release": Column("moment", "release date, release time, earliest start, not before"),
    "early_weight": Column("number", "earliness weight"),
    "due_from": Column("moment", "earliest delivery, window start"),
    # An export's "Predecessor" or "Penalty" may mean something else, so these go by no other name.
    "after": Column("name", "after order, after orders"),
    "late_penalty": Column("number"),
    "status": STATUS._replace(matters=False),
}
# Most exports have a quantity, which counts only for a scenario that has batch sizes.
QUANTITY_COLUMNS = {
    "quantity": Column(
        "amount",
        "qty, order quantity, order qty, ordered quantity, quantity ordered, qty ordered",
        fallbacks="quantity to produce, qty to produce, production quantity, total quantity, "
        "total order quantity, menge, volume",
    ),
    "quantity_unit": Column(
        "name",
        "uom",
        fallbacks="quantity uom, qty uom, qty unit, unit of quantity, order uom, order unit, "
        "unit of measure, unit of measurement, units of measure, unit of measure code, uom code, "
        "uom name, uom id, product uom, product uom id, product unit of measure, stock uom, "
        "stock unit, item uom, inventory uom, inventory unit, production uom, production unit, "
        "base uom, base unit of measure, base unit, primary uom, sales uom, sales unit, "
        "measure unit, um, mengeneinheit, einheit, me, meins, unit, units",
        matters=False,
    ),
}


class Listed(NamedTuple):
    """What an order list says of an order that is not simply open."""

    status: Status
    word: str  # as it was written
    recipe: str | None  # None if the scenario does not know it

    @property
    def is_closed(self) -> bool:
        return self.status in ("done", "cancelled")


class OrderList(NamedTuple):
    orders: list[dict[str, Any]]  # those still to be made
    statuses: dict[str, Listed]


def read_orders(path: File, file: ScenarioFile, calendar: Calendar) -> OrderList:
    """`file` is the rest of the scenario."""
    settings = file.files
    recipes = file.recipes
    columns = COLUMNS | (QUANTITY_COLUMNS if file.batch_sizes else {})
    table = read_table(path, columns, settings, calendar, MOST_ORDERS)
    if settings.sheet is not None and table.sheet is None:
        table.note(None, f'this is not an Excel file, so it has no sheet "{settings.sheet}".')
    found = OrderList([], {})
    words = Statuses(settings.statuses)
    first_rows: dict[str, int] = {}
    names = dict.fromkeys(row.cells["id"] for row in table.rows)
    units = QuantityUnits(table, [unit for stage in file.stages for unit in stage.unit_names])
    for row in table.rows:
        name = row.cells["id"]
        listed = _listed(table, row, words, recipes)
        if listed is not None and listed.is_closed:
            if name not in first_rows:
                found.statuses[name] = listed
            continue
        if (first := first_rows.setdefault(name, row.number)) != row.number:
            table.fault(row.number, f'order "{name}" is already in row {first}.')
        found.statuses.pop(name, None)
        if listed is not None:
            found.statuses[name] = listed
        _match_recipe(table, row, recipes)
        _match_after(table, row, names)
        _read_quantity(table, row, file, units)
        found.orders.append(_open_order(table, row))
    _refuse_closed_batches(table, found)
    _note_due_dates(table)
    table.finish()
    return found


def _listed(table: Table, row: Row, words: Statuses, recipes: Collection[str]) -> Listed | None:
    if (word := row.cells.pop("status", None)) is None:
        return None
    status = words.meaning(word)
    if status is None:
        table.note(row.number, f"taken as open, since the status {unknown_status(word)}")
    elif status in ("done", "cancelled"):
        table.note(row.number, f'left out, since the status is "{word}".')
    elif status == "lost":
        table.note(row.number, f'to be made again, since the status is "{word}".')
    elif status == "paused":
        table.note(row.number, f'planned, though "{word}". A `release` holds an order back.')
    if status not in ("done", "cancelled", "running"):
        return None
    return Listed(status, word, match_name(row.cells["recipe"], recipes))


def _match_recipe(table: Table, row: Row, recipes: Collection[str]) -> None:
    number, cells = row
    if (recipe := match_name(cells["recipe"], recipes)) is None:
        table.fault(number, undefined("recipe", cells["recipe"], recipes))
    cells["recipe"] = recipe or cells["recipe"]


def _match_after(table: Table, row: Row, orders: Collection[str]) -> None:
    if not (written := match_names(row.cells.pop("after", ""), orders)):
        return
    row.cells["after"] = []
    for name in written:
        whole = order_of(name)
        if name not in orders and whole and (known := match_name(whole, orders)):
            name = known + name.removeprefix(whole)
        elif name not in orders:
            advice = "If it is finished, take it out of this cell"
            table.fault(row.number, f"after: {undefined('order', name, orders)} {advice}.")
        row.cells["after"].append(name)


def _read_quantity(table: Table, row: Row, file: ScenarioFile, units: QuantityUnits) -> None:
    number, cells = row
    in_column = cells.pop("quantity_unit", None)
    is_unsized = cells["recipe"] in file.recipes and cells["recipe"] not in file.batch_sizes
    if "quantity" not in cells:
        if "quantity" in table.columns and not is_unsized:
            table.note(number, "it has no quantity, so it is one batch.")
        return
    cells["quantity"], in_cell = cells["quantity"]
    if is_unsized:
        table.fault(number, no_batch_size(cells["id"], cells["recipe"]))
    units.check(row, in_cell, in_column)


def _open_order(table: Table, row: Row) -> dict[str, Any]:
    number, cells = row
    try:
        OrderTable.model_validate(cells)
    except ValidationError as error:
        for fault in shape_faults(error, OrderTable):
            table.fault(number, " ".join([*map(str, fault.place), fault.message]))
    return cells


def _refuse_closed_batches(table: Table, found: OrderList) -> None:
    """Such a batch would be made all the same, as a part of its order's quantity."""
    with_quantity = {order["id"] for order in found.orders if "quantity" in order}
    for number, cells in table.rows:
        listed = found.statuses.get(name := cells["id"])
        if listed and listed.is_closed and (order := order_of(name)) in with_quantity:
            cause = f'"{name}" is closed, but is named like a batch of the open order "{order}"'
            advice = "Record the batch in a progress file, or lower the quantity and drop this row"
            table.fault(number, f"{cause}. {advice}.")


def _note_due_dates(table: Table) -> None:
    if "due" not in table.columns:
        advice = 'If it has another heading, set due = "..." under [files.columns]'
        table.note(None, f'there is no "due" column, so no order can be late. {advice}.')
