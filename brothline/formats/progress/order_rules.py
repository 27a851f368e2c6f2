"""A log against the rules on orders: rows of a split order, and pins and links that were broken."""

import math
from collections.abc import Iterable, Sequence

from brothline.formats.progress.clashes import last_steps
from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.statuses import Status
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.records import Attempt
from brothline.plantmodel.plan import TIME_COLUMNS
from brothline.plantmodel.plant import Order, Plant
from brothline.plantmodel.recipe import Recipe
from brothline.scenario.batches import choose_a_batch
from brothline.scenario.step_names import step_named

Rows = list[tuple[Row, Status | None]]

_SAY_NOTHING = (None, "not started", "open", "ok")


def pass_to_batches(
    table: Table, plant: Plant, batches: Sequence[Order], own: Rows, rows: dict[str, Rows]
) -> None:
    """`own` rows name the split order itself. A status holds for all its batches; a time cannot.

    What they say is added to `rows`, by batch.
    """
    recipe = plant.recipes[batches[0].recipe]
    for row, status in own:
        has_times = any(column in row.cells for column in TIME_COLUMNS) and status != "not started"
        if has_times or status not in (*_SAY_NOTHING, "done", "cancelled"):
            names = [batch.id for batch in batches]
            table.fault(row.number, choose_a_batch(str(batches[0].part_of), names))
        elif status in ("done", "cancelled"):
            for batch in batches:
                _add_status(rows.setdefault(batch.id, []), row, status, recipe)


def _add_status(rows: Rows, whole: Row, status: Status, recipe: Recipe) -> None:
    """A batch that has finished stays so. On a step that it has a row for, that row takes it."""
    live = [at for at, (_, own) in enumerate(rows) if own not in ("lost", "cancelled")]
    steps = {at: _step_of(rows[at][0], recipe) for at in live}
    begun = [at for at in live if "start" in rows[at][0].cells]
    ended = {steps[at] for at in live if "end" in rows[at][0].cells}
    running = {name for at in begun if (name := steps[at]) and name not in ended}
    if last_steps(recipe, running) <= ended:
        return
    if status == "cancelled" and begun:
        takers = [max(begun, key=lambda at: rows[at][0].cells["start"])]
    else:
        takers = [at for at in live if steps[at] == _step_of(whole, recipe)]
    for at in takers:
        rows[at] = rows[at][0], status
    if not takers:
        rows.append((whole, status))


def _step_of(row: Row, recipe: Recipe) -> str | None:
    try:
        return step_named(row.cells, recipe).name
    except ValueError:
        return None  # The row's own reading reports it.


def note_early_followers(
    table: Table, steps: Iterable[LoggedStep], attempts: Iterable[Attempt], gone: Iterable[str]
) -> None:
    """`gone` holds the orders that are done at no known time."""
    over = dict.fromkeys(gone, -math.inf)
    for attempt in attempts:
        if attempt.outcome == "cancelled":
            over[attempt.order] = -math.inf
        elif attempt.outcome == "done":
            over[attempt.order] = max(step.end or 0.0 for step in attempt.steps)
    noted = set()
    started = (s for s in steps if "start" in s.times and not s.is_implied and not s.ending)
    for logged in sorted(started, key=lambda logged: logged.times["start"]):
        order = logged.order
        start = logged.times["start"]
        awaited = [name for name in order.after if start < over.get(name, math.inf) - TOLERANCE]
        if awaited and order.id not in noted:
            noted.add(order.id)
            cause = f"{order.id} comes `after` {awaited[0]}, but started before that was complete"
            table.note(logged.row, f"{cause}. That stands, and it is not held back any more.")


def note_broken_pins(table: Table, steps: Iterable[LoggedStep]) -> None:
    """A start that differs is usual, and needs no word."""
    for logged in (logged for logged in steps if not logged.is_implied and not logged.ending):
        for pin in (pin for pin in logged.order.pins if pin.step == logged.step.name):
            if missed := [unit for unit in pin.units if unit not in logged.units]:
                cause = (
                    f"{logged.place} is pinned to {' and '.join(missed)}, but has begun elsewhere"
                )
                table.note(logged.row, f"{cause}. The record counts.")
