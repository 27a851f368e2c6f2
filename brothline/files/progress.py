"""A progress file: a schedule with the cells of what has not happened left empty."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from brothline.files import schedule
from brothline.files.attempts import Attempts
from brothline.files.faults import undefined
from brothline.files.orders import match_name
from brothline.files.seen import Ending, Seen
from brothline.files.steps import drop_foreign_steps, step_of_row
from brothline.files.tables import Column, Row, Table, read_table
from plantmodel.checker import TOLERANCE
from plantmodel.plan import TIME_COLUMNS
from plantmodel.records import Records

if TYPE_CHECKING:
    from brothline.scenario import Scenario


OUTCOME = Column("name", "status, result")
_LOST = ("lost", "scrapped", "scrap", "contaminated", "spoilt", "spoiled", "failed")
OPEN = ("running", "in progress", "unfinished", "planned")
ENDINGS: dict[str, Ending | None] = {
    **dict.fromkeys(_LOST, "lost"),
    **dict.fromkeys(("cancelled", "canceled"), "cancelled"),
    **dict.fromkeys(("done", "ok", "finished", "complete", "completed", *OPEN)),
}
_COLUMNS = {
    **{
        name: column._replace(required=name in ("order", "stage"))
        for name, column in schedule.COLUMNS.items()
    },
    "attempt": Column("number"),
    "outcome": OUTCOME,
}


def read_progress(
    path: Path, scenario: "Scenario", now: float, repairs: Mapping[str, float]
) -> Records:
    table = read_table(path, _COLUMNS, scenario.files, scenario.calendar, written_as=TIME_COLUMNS)
    if not {"start", "start_date"} & table.columns or "unit" not in table.columns:
        table.fault(1, 'the header needs the columns "unit" and "start".')
        table.raise_faults()
    schedule.merge_dates(table, scenario.calendar)
    drop_foreign_steps(table, scenario.plant)
    reader = _Reader(table, scenario, now)
    for row in table.rows:
        reader.add(row)
    attempts = Attempts(table, scenario.plant, now).read(reader.by_order.values())
    return Records(now, attempts, repairs)


class _Reader:
    def __init__(self, table: Table, scenario: "Scenario", now: float) -> None:
        self.table, self.plant, self.now = table, scenario.plant, now
        self.orders = {order.id: order for order in scenario.orders}
        self.by_order: dict[str, list[Seen]] = defaultdict(list)

    def _named(self, row: Row, what: str, known: Collection[str]) -> str | None:
        if (name := match_name(row.cells[what], known)) is None:
            self.table.fault(row.number, undefined(what, row.cells[what], known))
        return name

    def add(self, row: Row) -> None:
        cells, fault = row.cells, self.table.fault
        if (name := self._named(row, "order", self.orders)) is None:
            return
        order = self.orders[name]
        if cells.get("recipe", order.recipe).casefold() != order.recipe.casefold():
            fault(row.number, f'{name} has the recipe "{order.recipe}", not "{cells["recipe"]}".')
        step = step_of_row(self.table, row, self.plant.recipes[order.recipe])
        outcome = cells.get("outcome", "done").casefold()
        if outcome not in ENDINGS:
            fault(row.number, undefined("outcome", outcome, ENDINGS))
        times = {column: cells[column] for column in TIME_COLUMNS if column in cells}
        if (
            step is None
            or not (times or ENDINGS.get(outcome))
            or not self._times_are_sound(row, times)
        ):
            return
        seen = Seen(row.number, order, step, times, ENDINGS.get(outcome), cells.get("attempt"))
        if times:
            if "unit" not in cells:
                fault(row.number, "unit is empty.")
                return
            if (unit := self._named(row, "unit", self.plant.stages[step.stage].units)) is None:
                return
            if unit not in seen.step.process and "end" not in times:
                fault(
                    row.number,
                    f'recipe "{order.recipe}" has no processing time on {unit}. Add one.',
                )
            seen.units.append(unit)
        self._merge(seen)

    def _times_are_sound(self, row: Row, times: dict[str, float]) -> bool:
        faults = [
            f"{name} lies after now. Leave empty what has not happened."
            for name, time in times.items()
            if time > self.now + TOLERANCE
        ]
        faults += [
            f"{b} lies before {a}." for a, b in pairwise(times) if times[b] < times[a] - TOLERANCE
        ]
        if "start" not in times and "end" in times:
            faults.append("there is an end, but no start.")
        for message in faults[:1]:
            self.table.fault(row.number, message)
        return not faults

    def _merge(self, seen: Seen) -> None:
        """The rows of a step on several units become one, at the latest of their times."""
        for other in self.by_order[seen.order.id]:
            same = (
                other.step is seen.step
                and other.attempt == seen.attempt
                and len(other.units) < seen.step.units
            )
            if (
                same
                and seen.units
                and seen.units[0] not in other.units
                and other.times.keys() == seen.times.keys()
            ):
                other.units += seen.units
                other.times = {
                    name: max(time, seen.times[name]) for name, time in other.times.items()
                }
                other.ending = other.ending or seen.ending
                return
        self.by_order[seen.order.id].append(seen)
