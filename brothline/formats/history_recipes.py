"""Which recipe each row of a history was made by. Past batches are seldom in the order list."""

from collections import defaultdict

from brothline.inputs.faults import first_few, undefined
from brothline.io.tabular.names import match_name
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.recipe import Recipe
from brothline.scenario.batches import order_of
from brothline.scenario.scenario import Scenario
from brothline.scenario.step_names import AmbiguousStepError, step_named

_NAMES_SHOWN = 6


def recipes_by_row(table: Table, scenario: Scenario) -> dict[int, str]:
    """A row that is missing here has a fault or a note."""
    known = scenario.plant.recipes
    listed = {name: entry.recipe for name, entry in scenario.statuses.items()}
    listed |= {order.id: order.recipe for order in scenario.orders}
    listed |= {order.part_of: order.recipe for order in scenario.orders if order.part_of}
    by_order: dict[object, list[Row]] = defaultdict(list)
    for row in table.rows:
        if row.number not in table.damaged_rows:
            by_order[row.cells.get("order") or row.number].append(row)
    found: dict[int, str] = {}
    unknown: list[Row] = []
    for rows in by_order.values():
        for row in (row for row in rows if "recipe" in row.cells):
            if recipe := match_name(row.cells["recipe"], known):
                found[row.number] = recipe
            else:
                table.fault(row.number, undefined("recipe", row.cells["recipe"], known))
        if not (bare := [row for row in rows if "recipe" not in row.cells]):
            continue
        written = rows[0].cells.get("order", "")
        name = match_name(written, listed) or match_name(order_of(written) or "", listed)
        stated = {found[row.number] for row in rows if row.number in found}
        if name and listed[name] is None:
            for row in bare:
                table.note(row.number, "left out, since the scenario lacks its order's recipe.")
        elif recipe := listed[name] if name else _only(stated) or _by_steps(table, scenario, bare):
            found |= {row.number: recipe for row in bare}
        else:
            unknown += bare
    if unknown:
        table.fault(unknown[0].number, _no_recipe(table, unknown))
    return found


def _only(names: set[str]) -> str | None:
    return min(names) if len(names) == 1 else None


def _by_steps(table: Table, scenario: Scenario, rows: list[Row]) -> str | None:
    """The one recipe that can have had these rows."""
    known = scenario.plant.recipes
    fitting = {name for name, steps in known.items() if all(_has(steps, row) for row in rows)}
    if recipe := _only(set(known)) or _only(fitting):
        only = "the scenario's only one" if len(known) == 1 else "the only one with these steps"
        for row in rows:
            table.note(row.number, f"no recipe is given, so it is taken to be {recipe}, {only}.")
    return recipe


def _has(steps: Recipe, row: Row) -> bool:
    try:
        step_named(row.cells, steps)
    except ValueError as error:
        return isinstance(error, AmbiguousStepError)
    return True


def _no_recipe(table: Table, rows: list[Row]) -> str:
    names = list(dict.fromkeys(row.cells["order"] for row in rows if "order" in row.cells))
    cause = f"the recipe of {len(rows)} row(s) from here on is not known"
    if names:
        cause += f", since the order list does not have {first_few(names, _NAMES_SHOWN)}"
    if "recipe" in table.columns:
        return f"{cause}. Fill in the empty cells under {table.layout.found['recipe'][0].title}."
    return f"{cause}. Add a column {table.layout.missing(['recipe'])}."
