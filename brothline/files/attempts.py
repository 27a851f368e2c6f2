"""From the steps that a planner has recorded to whole attempts, with the gaps filled in."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from brothline.files.tables import Table
from plantmodel.checker import TOLERANCE
from plantmodel.errors import BrothlineWarning
from plantmodel.plan import TIME_COLUMNS
from plantmodel.plant import Order, Plant, Step
from plantmodel.records import Attempt
from plantmodel.snapshot import Progress

Ending = Literal["lost", "cancelled"]


@dataclass
class Seen:
    """One step of one attempt."""

    row: int
    order: Order
    step: Step
    times: dict[str, float]
    ending: Ending | None
    attempt: int | None
    units: list[str] = field(default_factory=list)
    load: tuple[str, ...] = ()
    emptied: float | None = None  # when the last batch of its load left, and the removal began


def _ending(attempt: list[Seen]) -> Ending | None:
    return next((seen.ending for seen in attempt if seen.ending), None)


def _progress(seen: Seen, attempt: int, now: float) -> Progress:
    times, setup_start = seen.times, seen.times["setup_start"]
    ready: float | None = min(setup_start + seen.step.setup, times.get("start", float("inf")))
    since = times.get("start", setup_start) if seen.emptied is None else seen.emptied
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


class Attempts:
    """Reports what does not add up as faults of the table."""

    def __init__(self, table: Table, plant: Plant, now: float) -> None:
        self.table, self.plant, self.now = table, plant, now

    def read(self, by_order: Iterable[list[Seen]]) -> tuple[Attempt, ...]:
        orders = [self._split(rows) for rows in by_order]
        attempts = [attempt for own in orders for attempt in own]
        for attempt in attempts:
            self._complete(attempt)
        if not self.table.faults:
            self._drop_leavers(attempts)
            self._share_units([seen for attempt in attempts for seen in attempt])
        self.table.raise_faults()
        return tuple(self._record(*numbered) for own in orders for numbered in enumerate(own, 1))

    def _record(self, number: int, attempt: list[Seen]) -> Attempt:
        last = attempt[-1]
        done = last.step is self.plant.recipes[last.order.recipe][-1] and "end" in last.times
        steps = tuple(_progress(seen, number, self.now) for seen in attempt if seen.times)
        return Attempt(last.order.id, number, _ending(attempt) or ("done" if done else None), steps)

    def _split(self, rows: list[Seen]) -> list[list[Seen]]:
        """Without an attempt column, what begins after a loss belongs to the next attempt."""
        attempts: list[list[Seen]] = [[]]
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

    def _complete(self, attempt: list[Seen]) -> None:
        """Fill in what the other cells imply."""
        by_stage, ended = {seen.step.stage: seen for seen in attempt}, _ending(attempt)
        steps = self.plant.recipes[attempt[0].order.recipe]
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            seen = by_stage.get(step.stage)
            later = by_stage.get(following.stage) if following else None
            moved_on = later.times.get("start") if later else None
            if later and ended and moved_on == later.times.get("end"):
                moved_on = None  # the unit was only set up for it
            if later and moved_on is not None and (seen is None or "start" not in seen.times):
                missing = f"{later.order.id} has no start at {step.stage}, the step before."
                self.table.fault(later.row, missing)
            elif seen is not None and seen.times:
                self._complete_step(seen, moved_on, ended is not None)

    def _complete_step(self, seen: Seen, moved_on: float | None, ended: bool) -> None:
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

    def _drop_leavers(self, attempts: list[list[Seen]]) -> None:
        """A batch that was gone before its load started has not used the unit: the others have."""
        setups: dict[tuple[str, float], list[Seen]] = defaultdict(list)
        for seen in (seen for attempt in attempts for seen in attempt):
            if seen.times and self.plant.stages[seen.step.stage].capacity > 1:
                setups[seen.units[0], seen.times["setup_start"]].append(seen)
        for members in setups.values():
            last = max(members, key=lambda seen: seen.times.get("end", math.inf))
            for seen in members:
                never_ran = "end" in seen.times and seen.times["end"] == seen.times["start"]
                if never_ran and seen is not last:
                    seen.times, seen.units = {}, []

    def _share_units(self, steps: list[Seen]) -> None:
        """Find the loads, and end each removal that a later use shows to be over."""
        on_unit: dict[str, dict[float, list[Seen]]] = defaultdict(lambda: defaultdict(list))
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

    def _close_load(self, unit: str, load: list[Seen], following: list[Seen] | None) -> None:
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
            seen.emptied = left
            if following is not None:
                seen.times.setdefault(
                    "free", max(left, min(due, following[0].times["setup_start"]))
                )
            elif due <= self.now + TOLERANCE:
                # Nothing says when it was free, only that it need not be waited for.
                seen.times.setdefault("free", due if due == left else self.now)
