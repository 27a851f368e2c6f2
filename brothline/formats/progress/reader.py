"""A progress file: a schedule with the cells of what has not happened left empty."""

from collections import defaultdict
from collections.abc import Mapping

from brothline.formats import schedule
from brothline.formats.progress import pauses
from brothline.formats.progress.attempts import Attempts
from brothline.formats.progress.clashes import is_done_without_times, settle_clashes
from brothline.formats.progress.logged_step import LoggedStep
from brothline.formats.progress.order_rules import (
    Rows,
    note_broken_pins,
    note_early_followers,
    pass_to_batches,
)
from brothline.formats.progress.past_orders import Entry, PastUse, accept_past_order, past_uses
from brothline.formats.progress.rows import (
    STATUS_COLUMNS,
    RowReader,
    in_sequence,
    status_of,
    times_of,
)
from brothline.inputs.faults import first_few
from brothline.io.disk.text import File
from brothline.io.tabular.columns import Column
from brothline.io.tabular.names import match_name
from brothline.io.tabular.statuses import Statuses
from brothline.io.tabular.tables import Row, Table, read_table
from brothline.plantmodel.in_progress.out_of_service import cycle_for, until_further_notice
from brothline.plantmodel.in_progress.records import Records, UnitDown
from brothline.plantmodel.plan import TIME_COLUMNS, Plan
from brothline.plantmodel.plant import Downtime, Order
from brothline.scenario.closed_orders import listing_of
from brothline.scenario.scenario import Scenario
from brothline.scenario.step_names import drop_foreign_steps

COLUMNS = in_sequence(
    {
        **{
            name: column._replace(required=name in ("order", "stage"))
            for name, column in schedule.COLUMNS.items()
        },
        **STATUS_COLUMNS,
        **pauses.COLUMNS,
        "attempt": Column("number"),
        "expected_end": Column(
            "moment",
            "expected finish, estimated end, estimated finish, est end, forecast end, "
            "projected end, end expected, end estimated, eta",
        ),
        "remaining_time": Column(
            "duration", "time remaining, time left, work left", fallbacks="remaining"
        ),
    }
)
_NAMES_SHOWN = 12


def read_progress(
    path: File,
    scenario: Scenario,
    now: float,
    down: Mapping[str, UnitDown],
    old: Plan | None = None,
) -> Records:
    """The `old` plan tells when a setup or removal under a hold was, if the file does not."""
    files = scenario.files
    calendar = scenario.calendar
    table = read_table(path, COLUMNS, files, calendar, written_as=TIME_COLUMNS, of_the_past=True)
    table.require("unit", "start")
    drop_foreign_steps(table, scenario.plant)
    reader = _Reader(table, scenario, now, down, old or Plan())
    records = reader.read()
    table.finish()
    return records


class _Reader:
    def __init__(
        self, table: Table, scenario: Scenario, now: float, down: Mapping[str, UnitDown], old: Plan
    ) -> None:
        self.old = old
        self.table = table
        self.scenario = scenario
        self.now = now
        self.down = down
        self.orders = {order.id: order for order in scenario.orders}
        self.split: dict[str, list[Order]] = defaultdict(list)  # by order, its batches
        for batch in (batch for batch in scenario.orders if batch.part_of):
            self.split[str(batch.part_of)].append(batch)
        self.gone: list[str] = []  # of the scenario's orders, those that are done at no known time
        self.passed_over: list[str] = []  # the orders that the scenario does not have
        self.past_uses: list[PastUse] = []

    def read(self) -> Records:
        by_order = [
            steps
            for name, rows in self._rows_by_order().items()
            if (steps := self._steps(name, rows))
        ]
        attempts = Attempts(
            self.table, self.scenario.plant, self.scenario.calendar, self.now, self.down
        )
        recorded = attempts.read(by_order)
        note_early_followers(self.table, attempts.steps, recorded, self.gone)
        note_broken_pins(self.table, attempts.steps)
        last_uses = attempts.last_uses()
        week = self.scenario.calendar.duration("7 d")
        cycle = cycle_for((outage.every for outage in self.scenario.plant.downtime), week)
        out = [unit for unit, state in self.down.items() if state.back is None]
        outages = [until_further_notice(unit, self.now, cycle) for unit in out]
        for use in self._latest(attempts.last_starts()):
            last_uses[use.unit] = use.recipe, use.free
            if use.free > self.now:
                outages.append(Downtime(self.now, use.free, use.unit))
        self._note_orders({attempt.order for attempt in recorded})
        return Records(
            now=self.now,
            attempts=recorded,
            repairs={u: s.back for u, s in self.down.items() if s.back and s.back > self.now},
            outages=tuple(outages),
            last_uses=last_uses,
            gone=tuple(self.gone),
            has_setups="setup_start" in self.table.columns,
        )

    def _rows_by_order(self) -> dict[str, Rows]:
        words = Statuses(self.scenario.files.statuses)
        names: dict[str, str] = {}
        rows: dict[str, Rows] = defaultdict(list)
        for row in self.table.rows:
            written = row.cells["order"]
            if written not in names:
                names[written] = (
                    match_name(written, self.orders) or match_name(written, self.split) or written
                )
            rows[names[written]].append((row, status_of(self.table, row, words)))
        for name in [name for name in rows if name in self.split]:
            pass_to_batches(self.table, self.scenario.plant, self.split[name], rows.pop(name), rows)
        return rows

    def _steps(self, name: str, rows: Rows) -> list[LoggedStep]:
        table = self.table
        plant = self.scenario.plant
        now = self.now
        if (order := self.orders.get(name)) is None:
            entries = [
                Entry(row, status, times_of(table, row, status, now)) for row, status in rows
            ]
            listed = listing_of(name, self.scenario.statuses)
            if accept_past_order(table, entries, listed, self.orders, now):
                self.passed_over.append(name)
                self.past_uses += past_uses(plant, entries, listed and listed.recipe, now)
            return []
        reader = RowReader(table, plant, now)
        recipe = plant.recipes[order.recipe]
        faults = len(table.faults)
        steps = [logged for row, status in rows if (logged := reader.read(row, order, status))]
        if len(table.faults) > faults or any(row.number in table.damaged_rows for row, _ in rows):
            return []  # what is left of the order would only raise faults that are none
        if is_done_without_times(steps, recipe):
            self._leave_out(order, steps, {row.number: row for row, _ in rows})
            return []
        steps = _join_units(pauses.join_stretches(table, steps))
        planned = {operation.step: operation for operation in self.old.routes.get(name, ())}
        for logged in steps:
            logged.planned = planned.get(logged.step.name)
            failures = (self.down[unit].stop(now) for unit in logged.units if unit in self.down)
            logged.stops = logged.stops.with_more(filter(None, failures))
        settle_clashes(table, steps, recipe, now)
        steps = [logged for logged in steps if not self._is_set_up_in_vain(logged)]
        return steps if any(logged.times or logged.ending for logged in steps) else []

    def _leave_out(self, order: Order, steps: list[LoggedStep], rows: dict[int, Row]) -> None:
        self.gone.append(order.id)
        entries = [Entry(rows[logged.row], logged.status, logged.times) for logged in steps]
        self.past_uses += past_uses(self.scenario.plant, entries, order.recipe, self.now)
        self.table.note(
            steps[-1].row,
            "the order is done, but nothing says when. It is left out of the plan and of its cost.",
        )

    def _is_set_up_in_vain(self, logged: LoggedStep) -> bool:
        out = [unit for unit in logged.units if unit in self.down and self.down[unit].back is None]
        if not out or logged.ending or logged.times.keys() != {"setup_start"}:
            return False
        self.table.note(logged.row, f"{out[0]} is out until further notice, so this setup is void.")
        return True

    def _latest(self, last_starts: Mapping[str, float]) -> list[PastUse]:
        """The uses by past orders after which their unit has had no other."""
        latest = {use.unit: use for use in sorted(self.past_uses, key=lambda use: use.start)}
        uses = [
            use for use in latest.values() if use.start > last_starts.get(use.unit, use.start - 1)
        ]
        for use in uses:
            if not use.is_guess:
                continue
            self.table.note(
                use.row,
                f"the recipe that {use.unit} last held is not known. It is taken as {use.recipe}, "
                "which has the longest changeover; a column recipe would tell.",
            )
        return uses

    def _note_orders(self, recorded: set[str]) -> None:
        if self.passed_over:
            names = first_few(self.passed_over, _NAMES_SHOWN)
            self.table.note(
                None, f"these are not among the open orders, and are passed over: {names}."
            )
        known = recorded.union(self.gone)
        known.update(n for n, own in self.split.items() if any(b.id in known for b in own))
        running = [
            name
            for name, listed in self.scenario.statuses.items()
            if listed.status == "running" and name not in known
        ]
        if running:
            names = first_few(running, _NAMES_SHOWN)
            cause = "the order list has these in progress, but no row says how far they are"
            self.table.note(None, f"{cause}, so they are planned anew: {names}.")


def _join_units(rows: list[LoggedStep]) -> list[LoggedStep]:
    """The rows of a step on several units become one, at the latest of their times."""
    joined: list[LoggedStep] = []
    for logged in rows:
        other = next((other for other in joined if _is_further_unit(logged, other)), None)
        if other is None:
            joined.append(logged)
            continue
        other.units += logged.units
        other.times = {name: max(time, logged.times[name]) for name, time in other.times.items()}
        other.ending = other.ending or logged.ending
        other.stops = other.stops.with_more(logged.stops.spans)
        other.overtime += logged.overtime
        other.is_paused |= logged.is_paused
        other.paused_until = _later(other.paused_until, logged.paused_until)
        other.expected_end = _later(other.expected_end, logged.expected_end)
        other.remaining = _later(other.remaining, logged.remaining)
    return joined


def _is_further_unit(logged: LoggedStep, other: LoggedStep) -> bool:
    return (
        other.step is logged.step
        and other.attempt == logged.attempt
        and len(other.units) < logged.step.units
        and bool(logged.units)
        and logged.units[0] not in other.units
        and other.times.keys() == logged.times.keys()
    )


def _later(*times: float | None) -> float | None:
    return max((time for time in times if time is not None), default=None)
