"""The rows that one batch has at one step: one for each operator, stretch of work or unit."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from brothline.formats.progress import pauses
from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.tables import Table

# Two rows that each have this share of the recipe time are two batches under one order's name.
_NEARLY_WHOLE = 0.8


@dataclass(eq=False)
class Timed:
    """A row, which may stand for those that have been joined to it."""

    logged: LoggedStep
    duration: float | None  # as the file gives it, where its start and end do not count
    is_contaminated: bool

    @property
    def has_span(self) -> bool:
        return self.duration is None and self.logged.times.keys() >= {"start", "end"}

    @property
    def length(self) -> float | None:
        return self.logged.worked_by(self.logged.times["end"]) if self.has_span else self.duration

    @property
    def is_whole(self) -> bool:
        return (self.length or 0.0) >= _NEARLY_WHOLE * self.logged.recipe_time


def join_rows(table: Table, rows: list[Timed]) -> Iterator[Timed]:
    """Of one order's rows, one for each time that a batch went through a step."""
    steps = [row.logged for row in rows]
    by_step: dict[object, list[Timed]] = defaultdict(list)
    for row in rows:
        by_step[row.logged.step.name, row.logged.attempt].append(row)
    for own in by_step.values():
        if all("start" in row.logged.times for row in own):
            own.sort(key=lambda row: row.logged.times["start"])
        by_unit: dict[object, list[Timed]] = defaultdict(list)
        for row in own:
            by_unit[tuple(row.logged.units)].append(row)
        joined = {row for same in by_unit.values() for row in _chained(table, same, steps)}
        passes = [row for row in own if row in joined]
        if own[0].logged.step.units > 1:
            passes = _side_by_side(passes)
        elif len(by_unit) > 1:  # it may have been moved to another unit half way
            passes = _chained(table, passes, steps)
        for row in passes[1:] if not any(logged.ending for logged in steps) else ():
            table.note(
                row.logged.row,
                "its order has been through this step before, so it counts as another batch.",
            )
        yield from passes


def _chained(table: Table, rows: list[Timed], steps: list[LoggedStep]) -> list[Timed]:
    chains = rows[:1]
    for row in rows[1:]:
        if _goes_on(chains[-1], row, steps):
            _join(table, chains[-1], row)
        else:
            chains.append(row)
    return chains


def _goes_on(first: Timed, later: Timed, steps: list[LoggedStep]) -> bool:
    one, other = first.logged, later.logged
    if one.ending:
        return False
    if first.length is None:
        return not later.is_whole
    is_same_unit = one.units == other.units
    if _begin_together(first, later) and is_same_unit:
        return True
    if first.has_span and "start" in other.times:
        if pauses.is_made_again(one, other, steps):
            return False
        if pauses.overlap(one, other) and is_same_unit:
            return True
        if one.status != "paused" and pauses.has_moved_on(one, other, steps):
            return False
    elif any(logged.ending and one.row < logged.row < other.row for logged in steps):
        return False
    return one.status == "paused" or not (first.is_whole and later.is_whole)


def _begin_together(first: Timed, later: Timed) -> bool:
    return first.logged.times.get("start", math.inf) == later.logged.times.get("start")


def _join(table: Table, first: Timed, later: Timed) -> None:
    one, other = first.logged, later.logged
    first.is_contaminated = later.is_contaminated
    if first.has_span and later.has_span:
        pauses.join(table, one, other)
        return
    if first.length is None or later.length is None:  # a part is not known, so neither is the whole
        first.duration = None
        one.times.pop("end", None)
    elif _begin_together(first, later) and first.is_whole and later.is_whole:
        first.duration = max(first.length, later.length)
    else:
        first.duration = first.length + later.length
        if one.status != "paused":
            table.note(other.row, "its time is added to that of the same batch's earlier row.")
    one.status = other.status
    one.ending = other.ending
    one.has_doubtful_hours |= other.has_doubtful_hours


def _side_by_side(rows: list[Timed]) -> list[Timed]:
    """A step on several units has a row for each, and takes as long as the slowest."""
    groups: list[list[Timed]] = []
    for row in rows:
        taken = [unit for other in groups[-1] for unit in other.logged.units] if groups else []
        if (
            groups
            and len(groups[-1]) < row.logged.step.units
            and set(taken).isdisjoint(row.logged.units)
        ):
            groups[-1].append(row)
        else:
            groups.append([row])
    return [_slowest(group) for group in groups]


def _slowest(group: list[Timed]) -> Timed:
    """One that was lost or is not over comes first."""
    slowest = max(group, key=lambda r: (bool(r.logged.ending), r.length is None, r.length or 0.0))
    slowest.duration = slowest.length
    slowest.logged.units = [unit for row in group for unit in row.logged.units]
    return slowest
