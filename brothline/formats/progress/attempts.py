"""From the steps that a planner has recorded to whole attempts, with the gaps filled in."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from brothline.formats.progress.implied_steps import imply_steps, place_implied
from brothline.formats.progress.logged_step import Ending, LoggedStep
from brothline.formats.progress.recorded_flows import RecordedFlows
from brothline.formats.progress.recorded_progress import progress_of
from brothline.formats.progress.resuming import Resuming
from brothline.formats.progress.unit_uses import share_units
from brothline.inputs.times import Calendar
from brothline.io.tabular.tables import Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.records import Attempt, UnitDown
from brothline.plantmodel.in_progress.unrecorded_times import setup_begin
from brothline.plantmodel.plant import Plant


@dataclass
class _Rows:
    """Those of one attempt."""

    steps: list[LoggedStep] = field(default_factory=list)
    discarded: list[LoggedStep] = field(default_factory=list)  # support steps that were lost
    ending: Ending | None = None


def _is_next_attempt(logged: LoggedStep, current: _Rows, earlier: LoggedStep | None) -> bool:
    """`earlier` is the attempt's row for the same step. A lost support step alone ends nothing."""
    if (logged.attempt or 1) != (current.steps[0].attempt or 1):
        return True
    if earlier is not None and not earlier.is_lost_support:
        return True
    losses = (other for other in current.steps if other.ending and not other.is_lost_support)
    over = max((t for o in losses for name, t in o.times.items() if name != "free"), default=None)
    if over is None or (logged.attempt and logged.step.support):
        return False
    begins = min(logged.times.values(), default=over)
    return begins >= over if earlier is not None else begins > over and not logged.ending


def _lose_feeders(lost: LoggedStep, steps: list[LoggedStep]) -> None:
    """What has flowed into a lost support step is lost with it."""
    for flow in lost.step.flows if "start" in lost.times else ():
        begun = lost.times["start"] + flow.offset < lost.times.get("end", math.inf)
        for logged in steps:
            if (
                logged.step.name == flow.source
                and begun
                and "end" in logged.times
                and not logged.ending
            ):
                logged.ending = "lost"
                _lose_feeders(logged, steps)


class Attempts:
    """Reports what does not add up as faults of the table."""

    def __init__(
        self,
        table: Table,
        plant: Plant,
        calendar: Calendar,
        now: float,
        down: Mapping[str, UnitDown],
    ) -> None:
        self.table = table
        self.plant = plant
        self.calendar = calendar
        self.now = now
        self.down = down
        self.steps: list[LoggedStep] = []  # of all attempts

    def read(self, by_order: Iterable[list[LoggedStep]]) -> tuple[Attempt, ...]:
        orders = [self._split(rows) for rows in by_order]
        attempts = [attempt for own in orders for attempt in own]
        self.steps = [
            logged for attempt in attempts for logged in attempt.discarded + attempt.steps
        ]
        for attempt in attempts:
            self._complete(attempt)
        self.table.raise_faults()
        self.steps = [
            logged for attempt in attempts for logged in attempt.discarded + attempt.steps
        ]
        implied = [logged for logged in self.steps if logged.is_implied]
        # Those that still hold a unit choose first, and then the latest.
        for logged in sorted(implied, key=lambda logged: -logged.times.get("transfer", math.inf)):
            place_implied(self.table, self.plant, logged, self.steps)
        self.table.raise_faults()
        share_units(self.table, self.plant, self.steps, self.now)
        for attempt in attempts:
            if attempt.ending is not None:
                continue
            self._check_kept_units(attempt, [logged for logged in self.steps if logged.is_on_unit])
        self.table.raise_faults()
        Resuming(self.table, self.plant, self.calendar, self.now, self.down).settle(self.steps)
        return tuple(self._record(*numbered) for own in orders for numbered in enumerate(own, 1))

    def last_uses(self) -> dict[str, tuple[str, float]]:
        """By unit, the recipe of the last use that is over, and when it was."""
        over = [logged for logged in self.steps if "free" in logged.times and logged.is_on_unit]
        over.sort(key=lambda logged: logged.times["free"])
        return {unit: (s.order.recipe, s.times["free"]) for s in over for unit in s.units}

    def last_starts(self) -> dict[str, float]:
        """By unit, when its last use began."""
        uses = [logged for logged in self.steps if logged.times and logged.is_on_unit]
        starts = sorted((s.times.get("start", self.now), unit) for s in uses for unit in s.units)
        return {unit: start for start, unit in starts}

    def _record(self, number: int, attempt: _Rows) -> Attempt:
        order = (attempt.steps + attempt.discarded)[0].order
        ended = sum("end" in logged.times for logged in attempt.steps)
        done = ended == len(self.plant.recipes[order.recipe])
        steps, discarded = (
            tuple(progress_of(self.table, s, number, self.now, self.down) for s in rows if s.times)
            for rows in (attempt.steps, attempt.discarded)
        )
        return Attempt(
            order.id, number, attempt.ending or ("done" if done else None), steps, discarded
        )

    def _split(self, rows: list[LoggedStep]) -> list[_Rows]:
        """Without an attempt column, what begins after a loss belongs to the next attempt."""
        attempts = [_Rows()]
        untimed = [logged for logged in rows if not logged.times and not logged.ending]
        for logged in sorted(
            (logged for logged in rows if logged not in untimed),
            key=lambda s: (s.attempt or 1, min(s.times.values(), default=self.now)),
        ):
            current = attempts[-1]
            earlier = next((other for other in current.steps if other.step is logged.step), None)
            is_remake = earlier is not None and earlier.is_lost_support
            if current.steps and _is_next_attempt(logged, current, earlier):
                if (
                    not any(other.ending == "lost" for other in current.steps)
                    or current.ending == "cancelled"
                ):
                    advice = 'If the batch was made again, give the earlier one the outcome "lost"'
                    self.table.fault(logged.row, f"{logged.place} is recorded twice. {advice}.")
                    continue
                current.ending = "lost"
                attempts.append(current := _Rows())
            elif earlier is not None and is_remake:
                current.steps.remove(earlier)
                current.discarded.append(earlier)
            current.steps.append(logged)
            if logged.is_lost_support:
                _lose_feeders(logged, current.steps)
            endings = (s.ending for s in current.steps if s.ending and not s.is_lost_support)
            current.ending = next(endings, None)
        recorded = {logged.step.name for logged in attempts[-1].steps}
        # Rows without times can still say which unit an earlier step had.
        attempts[-1].steps += {
            s.step.name: s for s in untimed if s.step.name not in recorded
        }.values()
        position = self.plant.recipes[rows[0].order.recipe].position
        for attempt in attempts:
            if attempt.ending is None:
                attempt.discarded += [logged for logged in attempt.steps if logged.ending]
                attempt.steps = [logged for logged in attempt.steps if not logged.ending]
            attempt.steps.sort(key=lambda logged: position[logged.step.name])
        return attempts

    def _complete(self, attempt: _Rows) -> None:
        """Fill in what the other cells imply."""
        for logged in attempt.discarded:
            if not logged.times:
                continue
            self._complete_step(logged, None, None, True)
        if not attempt.steps:
            return
        recipe = self.plant.recipes[attempt.steps[0].order.recipe]
        ended = attempt.ending is not None
        remade = {logged.step.name for logged in attempt.discarded}
        imply_steps(self.table, self.plant, attempt.steps, remade, self.now)
        flows = RecordedFlows(recipe, attempt.steps, remade, ended, self.now)
        for logged, source in flows.missing_sources():
            before = (
                "the step before" if recipe.is_line else f"which comes before {logged.step.name}"
            )
            self.table.fault(logged.row, f"{logged.order.id} has no start at {source}, {before}.")
            return
        for logged in attempt.steps:
            if not logged.times:
                continue
            self._complete_step(logged, *flows.departures(logged), ended)

    def _check_kept_units(self, attempt: _Rows, steps: list[LoggedStep]) -> None:
        """No plan could go on if the units that a step must continue in have had another use."""
        by_name = {logged.step.name: logged for logged in attempt.steps if logged.times}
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
        self, logged: LoggedStep, moved_on: float | None, drained: float | None, ended: bool
    ) -> None:
        """`moved_on`: when the first flow out of it began. `drained`: when the last was over."""
        times = logged.times
        step = logged.step
        place = logged.place
        if len(logged.units) != step.units and not logged.is_implied:
            self.table.fault(
                logged.row, f"{place} takes {step.units} units, so it needs as many like rows."
            )
        logged.has_implied_setup = "setup_start" not in times
        if logged.has_implied_setup:
            times["setup_start"] = self._implied_setup(logged)
        left = times.get("transfer", times.get("free") if drained is None else drained)
        if ended:
            left = self._given_up_at(logged) if left is None else left
            times.setdefault("start", left)
        if "start" not in times and left is not None:
            self.table.fault(logged.row, f"{place} has left its unit, but has no start.")
        elif "end" not in times and (gone := [t for t in (left, moved_on) if t is not None]):
            times["end"] = min(gone)
            if not ended and not logged.is_implied:
                self.table.note(
                    logged.row, "it has no end, so it is taken to have ended as it left."
                )
        if moved_on is not None and moved_on < times["end"] - TOLERANCE:
            self.table.fault(logged.row, f"{place} ends after its next step starts.")
        if "end" in times and (left is not None or not step.blocks):
            times.setdefault(
                "transfer", left if left is not None and (step.blocks or ended) else times["end"]
            )

    def _implied_setup(self, logged: LoggedStep) -> float:
        """Under a clean hold it may have come early: as planned, or within the working hours."""
        step = logged.step
        start = min(logged.times.values())
        if step.clean_hold and (planned := logged.planned_on_its_units):
            lead = start - step.setup - planned.setup_start
            if -TOLERANCE <= lead <= step.clean_hold + TOLERANCE:
                return planned.setup_start
        return setup_begin(self.plant, logged.on_its_units, start)

    def _given_up_at(self, logged: LoggedStep) -> float:
        """With no end in the records: when its recipe would have ended it, unless that is too late.

        Taking now instead would restart its removal at every replan.
        """
        if "end" in logged.times:
            return logged.times["end"]
        begun = logged.times.get("start", logged.times["setup_start"] + logged.step.setup)
        later_uses = (
            first
            for other in self.steps
            if other.times and not set(other.units).isdisjoint(logged.units)
            if (first := min(other.times.values())) > begun
        )
        self.table.note(
            logged.row,
            "its batch was given up, but nothing says when. That is put where the step would have "
            "ended, or at now; give an end to be exact.",
        )
        work = logged.recipe_time if "start" in logged.times else 0.0
        return min(self.now, logged.processing.finish(begun, work), *later_uses)
