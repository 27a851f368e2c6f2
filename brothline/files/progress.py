"""A progress file: a schedule with the cells of what has not happened left empty."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from brothline.files import schedule
from brothline.files.faults import undefined
from brothline.files.orders import match_name
from brothline.files.tables import Column, Row, Table, read_table
from brothline.scenario import Scenario
from plantmodel.checker import TOLERANCE
from plantmodel.errors import BrothlineWarning
from plantmodel.plan import TIME_COLUMNS
from plantmodel.plant import Order, Step
from plantmodel.records import Attempt, Records
from plantmodel.snapshot import Progress

Ending = Literal["lost", "cancelled"]

OUTCOME = Column("name", "status, result")
ENDINGS: dict[str, Ending | None] = {
    **dict.fromkeys(
        ("lost", "scrapped", "scrap", "contaminated", "spoilt", "spoiled", "failed"), "lost"
    ),
    **dict.fromkeys(("cancelled", "canceled"), "cancelled"),
    **dict.fromkeys(
        (
            "done",
            "ok",
            "finished",
            "complete",
            "completed",
            "running",
            "in progress",
            "unfinished",
            "planned",
        ),
        None,
    ),
}
_COLUMNS = {
    **{
        name: column._replace(required=name in ("order", "stage"))
        for name, column in schedule.COLUMNS.items()
    },
    "attempt": Column("number"),
    "outcome": OUTCOME,
}


@dataclass
class _Seen:
    """One step of one attempt."""

    row: int
    order: Order
    step: Step
    times: dict[str, float]
    ending: Ending | None
    attempt: int | None
    units: list[str] = field(default_factory=list)
    load: tuple[str, ...] = ()


def read_progress(
    path: Path, scenario: Scenario, now: float, repairs: Mapping[str, float]
) -> Records:
    table = read_table(path, _COLUMNS, scenario.files, scenario.calendar)
    if not {"start", "start_date"} & table.columns or "unit" not in table.columns:
        table.fault(1, 'the header needs the columns "unit" and "start".')
        table.raise_faults()
    schedule.merge_dates(table, scenario.calendar)
    reader = _Reader(table, scenario, now)
    for row in table.rows:
        reader.add(row)
    attempts = [attempt for seen in reader.by_order.values() for attempt in reader.split(seen)]
    for attempt in attempts:
        reader.complete(attempt)
    if not table.faults:
        reader.share_units([seen for attempt in attempts for seen in attempt])
    table.raise_faults()
    numbers: dict[str, int] = defaultdict(int)
    records = []
    for attempt in attempts:
        order = attempt[0].order
        numbers[order.id] += 1
        done = (
            attempt[-1].step is scenario.plant.recipes[order.recipe][-1]
            and "end" in attempt[-1].times
        )
        steps = tuple(_progress(seen, numbers[order.id], now) for seen in attempt if seen.times)
        records.append(
            Attempt(
                order.id, numbers[order.id], _ending(attempt) or ("done" if done else None), steps
            )
        )
    return Records(now, tuple(records), repairs)


def _ending(attempt: list[_Seen]) -> Ending | None:
    return next((seen.ending for seen in attempt if seen.ending), None)


def _progress(seen: _Seen, attempt: int, now: float) -> Progress:
    times, setup_start = seen.times, seen.times["setup_start"]
    ready: float | None = min(setup_start + seen.step.setup, times.get("start", float("inf")))
    since = times["transfer"] if "transfer" in times else times.get("start", setup_start)
    ready = ready if ready is not None and ready <= now + TOLERANCE else None
    later = (times.get(name) for name in TIME_COLUMNS[1:])
    start, end, transfer, free = later
    names = seen.order.id, seen.order.recipe, seen.step.stage, tuple(seen.units)
    return Progress(
        *names,
        attempt,
        setup_start,
        ready,
        start,
        end,
        transfer,
        free,
        max(0.0, now - since),
        seen.load,
    )


class _Reader:
    def __init__(self, table: Table, scenario: Scenario, now: float) -> None:
        self.table, self.plant, self.now = table, scenario.plant, now
        self.orders = {order.id: order for order in scenario.orders}
        self.by_order: dict[str, list[_Seen]] = defaultdict(list)

    def _named(self, row: Row, what: str, known: Any) -> str | None:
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
        steps = {step.stage: step for step in self.plant.recipes[order.recipe]}
        stage, outcome = self._named(row, "stage", steps), cells.get("outcome", "done").casefold()
        if outcome not in ENDINGS:
            fault(row.number, undefined("outcome", outcome, ENDINGS))
        times = {column: cells[column] for column in TIME_COLUMNS if column in cells}
        if (
            stage is None
            or not (times or ENDINGS.get(outcome))
            or not self._times_are_sound(row, times)
        ):
            return
        seen = _Seen(
            row.number, order, steps[stage], times, ENDINGS.get(outcome), cells.get("attempt")
        )
        if times:
            if "unit" not in cells:
                fault(row.number, "unit is empty.")
            if (
                "unit" not in cells
                or (unit := self._named(row, "unit", self.plant.stages[stage].units)) is None
            ):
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

    def _merge(self, seen: _Seen) -> None:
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

    def split(self, rows: list[_Seen]) -> list[list[_Seen]]:
        """Without an attempt column, what begins after a loss belongs to the next attempt."""
        attempts: list[list[_Seen]] = [[]]
        for seen in sorted(
            rows, key=lambda s: (s.attempt or 1, min(s.times.values(), default=self.now))
        ):
            current = attempts[-1]
            repeats = any(other.step is seen.step for other in current)
            over = max(
                (t for o in current if o.ending for name, t in o.times.items() if name != "free"),
                default=None,
            )
            afterwards = (
                over is not None
                and not seen.ending
                and min(seen.times.values(), default=over) > over
            )
            if current and (
                repeats or afterwards or (seen.attempt or 1) != (current[0].attempt or 1)
            ):
                if _ending(current) != "lost":
                    advice = 'If the batch was made again, give the earlier one the outcome "lost"'
                    self.table.fault(
                        seen.row,
                        f"{seen.order.id} at {seen.step.stage} is recorded twice. {advice}.",
                    )
                    continue
                attempts.append([])
            attempts[-1].append(seen)
        flow = list(self.plant.stages)
        return [
            sorted(attempt, key=lambda seen: flow.index(seen.step.stage)) for attempt in attempts
        ]

    def complete(self, attempt: list[_Seen]) -> None:
        """Fill in what the other cells imply."""
        by_stage, ended = {seen.step.stage: seen for seen in attempt}, _ending(attempt)
        steps = self.plant.recipes[attempt[0].order.recipe]
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            seen, later = (
                by_stage.get(step.stage),
                by_stage.get(following.stage) if following else None,
            )
            moved_on = (
                later.times.get("start")
                if later and not (ended and later.times.get("start") == later.times.get("end"))
                else None
            )
            if (
                later is not None
                and moved_on is not None
                and (seen is None or "start" not in seen.times)
            ):
                self.table.fault(
                    later.row, f"{later.order.id} has no start at {step.stage}, the step before."
                )
            elif seen is not None and seen.times:
                self._complete_step(seen, moved_on, ended is not None)

    def _complete_step(self, seen: _Seen, moved_on: float | None, ended: bool) -> None:
        times, step, place = seen.times, seen.step, f"{seen.order.id} at {seen.step.stage}"
        if len(seen.units) != step.units:
            self.table.fault(
                seen.row, f"{place} takes {step.units} units, so it needs as many like rows."
            )
        times.setdefault("setup_start", min(times.values()) - step.setup)
        left = times.get("transfer", times.get("free") if moved_on is None else moved_on)
        if ended:
            left = times.get("end", self.now) if left is None else left
            times.setdefault("start", left)
        if "start" not in times and left is not None:
            self.table.fault(seen.row, f"{place} has left its unit, but has no start.")
        elif "end" not in times and left is not None:
            times["end"] = left
            if not ended:
                message = (
                    f"{self.table.source}, row {seen.row}: {place} has no end, so it is taken to "
                    "have ended as it left."
                )
                warnings.warn(message, BrothlineWarning, stacklevel=2)
        if moved_on is not None and moved_on < times["end"] - TOLERANCE:
            self.table.fault(seen.row, f"{place} ends after its next step starts.")
        if "end" in times and (left is not None or not step.blocks):
            times.setdefault(
                "transfer", left if left is not None and (step.blocks or ended) else times["end"]
            )

    def share_units(self, steps: list[_Seen]) -> None:
        """Find the loads, and end each removal that a later use shows to be over."""
        on_unit: dict[str, dict[float, list[_Seen]]] = defaultdict(lambda: defaultdict(list))
        for seen in steps:
            for unit in seen.units:
                shared = self.plant.stages[seen.step.stage].capacity > 1
                key = (
                    seen.times.get("start", self.now + 1)
                    if shared
                    else seen.times["setup_start"] + seen.row * 1e-9
                )
                on_unit[unit][key].append(seen)
        for unit, by_time in on_unit.items():
            loads = [load for _, load in sorted(by_time.items())]
            for load, following in zip(loads, [*loads[1:], None], strict=True):
                self._close_load(unit, load, following)

    def _close_load(self, unit: str, load: list[_Seen], following: list[_Seen] | None) -> None:
        if len(load) > self.plant.stages[load[0].step.stage].capacity:
            self.table.fault(load[-1].row, f"{unit} holds more batches than its capacity.")
        if len(load) > 1:
            for seen in load:
                seen.load = tuple(member.order.recipe for member in load)
        inside = next((seen for seen in load if "transfer" not in seen.times), None)
        if inside is not None:
            if following is not None:
                holder = f"{inside.order.id} (row {inside.row}) has not left it"
                self.table.fault(
                    following[0].row, f"{following[0].order.id} uses {unit}, but {holder}."
                )
            return
        left = max(seen.times["transfer"] for seen in load)
        due = left + max(seen.step.removal for seen in load)
        for seen in load:
            if following is not None:
                seen.times.setdefault(
                    "free", max(left, min(due, following[0].times["setup_start"]))
                )
            elif due <= self.now + TOLERANCE:
                # Nothing says when it was free, only that it need not be waited for.
                seen.times.setdefault("free", due if due == left else self.now)
