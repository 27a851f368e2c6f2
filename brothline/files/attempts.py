"""From the steps that a planner has recorded to whole attempts, with the gaps filled in."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from brothline.files.recorded_flows import RecordedFlows
from brothline.files.seen import Ending, Seen
from brothline.files.tables import Table
from plantmodel.checker import TOLERANCE
from plantmodel.errors import BrothlineWarning
from plantmodel.plan import TIME_COLUMNS
from plantmodel.plant import Plant
from plantmodel.records import Attempt
from plantmodel.snapshot import Progress


@dataclass
class _Rows:
    """Those of one attempt."""

    steps: list[Seen] = field(default_factory=list)
    discarded: list[Seen] = field(default_factory=list)  # support steps that were lost
    ending: Ending | None = None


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
        max(0.0, now - since - (seen.paused if seen.emptied is None else 0.0)),
        tuple(member.order.recipe for member in seen.load),
        seen.step.name,
        seen.step.support,
        seen.awaits,
        seen.filling,
        tuple(member.step.name for member in seen.load),
    )


def _is_next_attempt(seen: Seen, current: _Rows, earlier: Seen | None) -> bool:
    """`earlier` is the attempt's row for the same step. A lost support step alone ends nothing."""
    if (seen.attempt or 1) != (current.steps[0].attempt or 1):
        return True
    if earlier is not None and not earlier.is_lost_support:
        return True
    losses = (other for other in current.steps if other.ending and not other.is_lost_support)
    over = max((t for o in losses for name, t in o.times.items() if name != "free"), default=None)
    if over is None or (seen.attempt and seen.step.support):
        return False
    begins = min(seen.times.values(), default=over)
    return begins >= over if earlier is not None else begins > over and not seen.ending


def _lose_feeders(lost: Seen, steps: list[Seen]) -> None:
    """What has flowed into a lost support step is lost with it."""
    for flow in lost.step.flows if "start" in lost.times else ():
        begun = lost.times["start"] + flow.offset < lost.times.get("end", math.inf)
        for seen in steps:
            if seen.step.name == flow.source and begun and "end" in seen.times and not seen.ending:
                seen.ending = "lost"
                _lose_feeders(seen, steps)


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
            steps = [seen for attempt in attempts for seen in attempt.discarded + attempt.steps]
            self._drop_leavers(steps)
            self._share_units(steps)
            for attempt in (attempt for attempt in attempts if attempt.ending is None):
                self._check_kept_units(attempt, steps)
        self.table.raise_faults()
        return tuple(self._record(*numbered) for own in orders for numbered in enumerate(own, 1))

    def _record(self, number: int, attempt: _Rows) -> Attempt:
        order = (attempt.steps + attempt.discarded)[0].order
        ended = sum("end" in seen.times for seen in attempt.steps)
        done = ended == len(self.plant.recipes[order.recipe])
        steps, discarded = (
            tuple(_progress(seen, number, self.now) for seen in rows if seen.times)
            for rows in (attempt.steps, attempt.discarded)
        )
        return Attempt(
            order.id, number, attempt.ending or ("done" if done else None), steps, discarded
        )

    def _split(self, rows: list[Seen]) -> list[_Rows]:
        """Without an attempt column, what begins after a loss belongs to the next attempt."""
        attempts = [_Rows()]
        for seen in sorted(
            rows, key=lambda s: (s.attempt or 1, min(s.times.values(), default=self.now))
        ):
            current = attempts[-1]
            earlier = next((other for other in current.steps if other.step is seen.step), None)
            is_remake = earlier is not None and earlier.is_lost_support
            if current.steps and _is_next_attempt(seen, current, earlier):
                if (
                    not any(other.ending == "lost" for other in current.steps)
                    or current.ending == "cancelled"
                ):
                    advice = 'If the batch was made again, give the earlier one the outcome "lost"'
                    self.table.fault(seen.row, f"{seen.place} is recorded twice. {advice}.")
                    continue
                current.ending = "lost"
                attempts.append(current := _Rows())
            elif earlier is not None and is_remake:
                current.steps.remove(earlier)
                current.discarded.append(earlier)
            current.steps.append(seen)
            if seen.is_lost_support:
                _lose_feeders(seen, current.steps)
            endings = (s.ending for s in current.steps if s.ending and not s.is_lost_support)
            current.ending = next(endings, None)
        position = self.plant.recipes[rows[0].order.recipe].position
        for attempt in attempts:
            if attempt.ending is None:
                attempt.discarded += [seen for seen in attempt.steps if seen.ending]
                attempt.steps = [seen for seen in attempt.steps if not seen.ending]
            attempt.steps.sort(key=lambda seen: position[seen.step.name])
        return attempts

    def _complete(self, attempt: _Rows) -> None:
        """Fill in what the other cells imply."""
        for seen in (seen for seen in attempt.discarded if seen.times):
            self._complete_step(seen, None, None, True)
        if not attempt.steps:
            return
        recipe, ended = (
            self.plant.recipes[attempt.steps[0].order.recipe],
            attempt.ending is not None,
        )
        remade = {seen.step.name for seen in attempt.discarded}
        flows = RecordedFlows(recipe, attempt.steps, remade, ended, self.now)
        for seen, source in flows.missing_sources():
            before = "the step before" if recipe.is_line else f"which comes before {seen.step.name}"
            self.table.fault(seen.row, f"{seen.order.id} has no start at {source}, {before}.")
            return
        for seen in (seen for seen in attempt.steps if seen.times):
            self._complete_step(seen, *flows.departures(seen), ended)

    def _check_kept_units(self, attempt: _Rows, steps: list[Seen]) -> None:
        """No plan could go on if the units that a step must continue in have had another use."""
        by_name = {seen.step.name: seen for seen in attempt.steps if seen.times}
        for step in self.plant.recipes[attempt.steps[0].order.recipe] if by_name else ():
            if step.name not in by_name and (before := by_name.get(step.continues or "")):
                kept = f"{before.order.id} keeps it from {before.step.name} for {step.name}"
                if unfit := [unit for unit in before.units if unit not in step.process]:
                    self.table.fault(
                        before.row, f"{step.name} has no time on {unfit[0]}, but {kept}."
                    )
                for other in steps:
                    shared = [unit for unit in other.units if unit in before.units]
                    later = shared and other.times["setup_start"] > before.times["setup_start"]
                    if later and other not in attempt.discarded:
                        self.table.fault(other.row, f"{other.place} uses {shared[0]}, but {kept}.")

    def _complete_step(
        self, seen: Seen, moved_on: float | None, drained: float | None, ended: bool
    ) -> None:
        """`moved_on`: when the first flow out of it began. `drained`: when the last was over."""
        times, step, place = seen.times, seen.step, seen.place
        if len(seen.units) != step.units:
            self.table.fault(
                seen.row, f"{place} takes {step.units} units, so it needs as many like rows."
            )
        times.setdefault("setup_start", min(times.values()) - step.setup)
        left = times.get("transfer", times.get("free") if drained is None else drained)
        if ended:
            left = times.get("end", self.now) if left is None else left
            times.setdefault("start", left)
        if "start" not in times and left is not None:
            self.table.fault(seen.row, f"{place} has left its unit, but has no start.")
        elif "end" not in times and (gone := [t for t in (left, moved_on) if t is not None]):
            times["end"] = min(gone)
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

    def _drop_leavers(self, steps: list[Seen]) -> None:
        """A batch that was gone before its load started has not used the unit: the others have."""
        setups: dict[tuple[str, float], list[Seen]] = defaultdict(list)
        for seen in steps:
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
                seen.load = tuple(load)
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
