"""The units of an order list's quantities. Nothing is converted, so they must agree."""

from collections.abc import Collection

from brothline.io.tabular.headings import amount_unit, key_of
from brothline.io.tabular.names import match_name
from brothline.io.tabular.tables import Row, Table

# ERP systems' codes. In a heading, "to" and "unit" mean other things, so these are for cells only.
_CODES = {
    **dict.fromkeys(("to", "tne"), "t"),
    **dict.fromkeys(("ltr", "lt"), "l"),
    **dict.fromkeys(("pc", "pce", "piece", "ea", "each", "nos", "unit", "st", "stk"), "pcs"),
    "kgm": "kg",
}
_NO_UNIT = {"", "na", "none", "null", "nan"}


def _unit_key(text: str) -> str:
    """The same for all spellings of one unit, such as "Bag" and "bags", or "TO" and "tonnes"."""
    key = key_of(text)
    singular = key[:-2] if key.endswith(("xes", "ches")) else key.removesuffix("s")
    return amount_unit(key) or _CODES.get(key) or _CODES.get(singular) or singular or key


def _shown(text: str) -> str:
    return amount_unit(text) or text


class QuantityUnits:
    """A batch size has no unit, so all the quantities of one recipe must have the same."""

    def __init__(self, table: Table, equipment: Collection[str]) -> None:
        self.table = table
        self.first_units: dict[str, tuple[str, int]] = {}  # by recipe: a unit, and its row
        headings = table.layout.found.get("quantity")
        self.in_heading = headings[0].unit if headings else None
        self.has_unit_column = "quantity_unit" in table.columns and not _lists_equipment(
            table, equipment
        )

    def check(self, row: Row, in_cell: str | None, in_column: str | None) -> None:
        number = row.number
        stated = [in_cell, in_column if self.has_unit_column else None]
        units = [unit for unit in stated if unit and key_of(unit) not in _NO_UNIT]
        # An unknown word in the heading may be a remark, as in "Quantity (total)".
        if self.in_heading and (amount_unit(self.in_heading) or not units):
            units.append(self.in_heading)
        if not units:
            if self.has_unit_column:
                self.table.note(number, "it has no unit, so that of its batch size is taken.")
        elif others := [unit for unit in units if _unit_key(unit) != _unit_key(units[0])]:
            self._refuse(row, f"is in {_shown(units[0])} and also in {_shown(others[0])}")
        else:
            self._compare(row, units[0])

    def _compare(self, row: Row, unit: str) -> None:
        recipe = row.cells["recipe"]
        first, first_row = self.first_units.setdefault(recipe, (unit, row.number))
        if _unit_key(unit) != _unit_key(first):
            cause = f"is in {_shown(unit)}, but that of row {first_row} in {_shown(first)}"
            self._refuse(row, cause)
        elif not amount_unit(_unit_key(unit)):
            cause = f'nothing is converted, so a batch size is taken to be in "{first}" too'
            self.table.note(row.number, f"{cause}.")

    def _refuse(self, row: Row, cause: str) -> None:
        advice = "Give all in the unit of its batch size"
        if self.has_unit_column:
            title = self.table.layout.found["quantity_unit"][0].title
            advice += (
                f'. If "{title}" is not their unit, set quantity_unit = "" under [files.columns]'
            )
        self.table.fault(row.number, f"this quantity of {row.cells['recipe']} {cause}. {advice}.")


def _lists_equipment(table: Table, units: Collection[str]) -> bool:
    """A column "Unit" may name the vessel in which an order is to be made."""
    texts = {row.cells["quantity_unit"] for row in table.rows if "quantity_unit" in row.cells}
    if "quantity_unit" not in table.layout.guessed or not texts:
        return False
    if not all(match_name(text, units) for text in texts):
        return False
    title = table.layout.found["quantity_unit"][0].title
    table.note(None, f'"{title}" names equipment, so it is not used after all. A pin sets a unit.')
    return True
