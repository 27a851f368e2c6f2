"""The stretches in which a step was worked on: in columns of its row, or as a row for each."""

import math
from collections import defaultdict
from itertools import pairwise

from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.columns import Column
from brothline.io.tabular.tables import Row, Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.logged_overtime import LONGEST_OVERTIME_HOURS, overtime_in
from brothline.plantmodel.in_progress.stops import Stops

COLUMNS = {
    "paused": Column("moment", "paused since, pause start, stopped at", matters=False),
    "resumed": Column("moment", "pause end, restarted", matters=False),
}
_SECONDS_AN_HOUR = 3600


def take_stretches(table: Table, row: Row, logged: LoggedStep, now: float) -> None:
    """From the row's own columns: its pause, and the closed hours in which it was worked on."""
    _take_pause(table, row, logged, now)
    if logged.stops_when_closed and "start" in logged.times:
        _take_overtime(table, logged, now)


def _take_pause(table: Table, row: Row, logged: LoggedStep, now: float) -> None:
    cells = row.cells
    if "paused" not in cells:
        if "resumed" in cells:
            table.fault(row.number, "it was resumed, but paused is empty.")
        return
    resumed = cells.get("resumed", now)
    if "start" not in cells:
        table.fault(row.number, "it was paused, but has no start.")
    elif "end" in cells and "resumed" not in cells:
        table.fault(row.number, "it was paused and has an end, but resumed is empty.")
    elif cells["paused"] > now + TOLERANCE:
        table.fault(row.number, "paused lies after now. Leave empty what has not happened.")
    elif not cells["start"] <= cells["paused"] <= resumed <= cells.get("end", math.inf):
        table.fault(row.number, "start, paused, resumed and end must come in that order.")
    else:
        logged.stops = Stops([(cells["paused"], min(resumed, now))])
        logged.is_paused = resumed >= now
        logged.paused_until = cells.get("resumed") if logged.is_paused else None


def _take_overtime(table: Table, logged: LoggedStep, now: float) -> None:
    longest = LONGEST_OVERTIME_HOURS * _SECONDS_AN_HOUR / logged.plant.calendars[0].unit_seconds
    for since, until in logged.stretches():
        # A batch may be given up at any hour, without having been worked on until then.
        has_stopped = until <= now + TOLERANCE and not (
            logged.ending and until == logged.times.get("end")
        )
        if not since < min(until, now) < math.inf:
            continue
        found = overtime_in((since, min(until, now)), has_stopped, logged.closures, longest)
        logged.overtime += found.worked
        logged.has_doubtful_hours |= bool(found.doubtful)
    if logged.overtime:
        table.note(
            logged.row,
            "its work began or stopped outside its working hours. That overtime counts as work.",
        )
    if logged.has_doubtful_hours:
        table.note(
            logged.row,
            f"its work began or stopped in closed hours, but over {LONGEST_OVERTIME_HOURS} hours "
            "of those lie in this row, and they are not counted as work. To count some, give each "
            "stretch of work a row.",
        )


def join_stretches(table: Table, rows: list[LoggedStep]) -> list[LoggedStep]:
    """The rows of one order, with the stretches of each step as one row."""
    stretches: dict[object, list[LoggedStep]] = defaultdict(list)
    for logged in rows:
        if "start" in logged.times:
            stretches[logged.step.name, logged.attempt, *logged.units].append(logged)
    joined = set()
    for own in stretches.values():
        own.sort(key=lambda logged: logged.times["start"])
        first = own[0]
        for later in own[1:]:
            if _goes_on(first, later, rows):
                join(table, first, later)
                joined.add(later)
            else:
                first = later
    return [logged for logged in rows if logged not in joined]


def _goes_on(first: LoggedStep, later: LoggedStep, rows: list[LoggedStep]) -> bool:
    has_left = "transfer" in first.times or "free" in first.times
    if has_left or "end" not in first.times or is_made_again(first, later, rows):
        return False
    if overlap(first, later) and later.times["start"] == first.times["start"]:
        return False  # it is recorded twice
    is_short = first.worked_by(first.times["end"]) < first.recipe_time - TOLERANCE
    return first.status == "paused" or (is_short and not has_moved_on(first, later, rows))


def overlap(first: LoggedStep, later: LoggedStep) -> bool:
    """As at a handover, where each operator logs a row."""
    return later.times["start"] < first.times["end"] - TOLERANCE


def is_made_again(first: LoggedStep, later: LoggedStep, rows: list[LoggedStep]) -> bool:
    """After a loss, the same step is a new make. `rows` are all those of the order."""
    start = first.times["start"]
    losses = (max(logged.times.values(), default=start) for logged in rows if logged.ending)
    is_between = not later.ending and any(start <= t <= later.times["start"] for t in losses)
    return bool(first.ending) or is_between


def has_moved_on(first: LoggedStep, later: LoggedStep, rows: list[LoggedStep]) -> bool:
    """Whether a step that the first row feeds began between the two."""
    return any(
        first.times["end"] <= other.times.get("start", -math.inf) <= later.times["start"]
        for other in rows
        if any(flow.source == first.step.name for flow in other.step.flows)
    )


def join(table: Table, first: LoggedStep, later: LoggedStep) -> None:
    """Make the first row stand for both. Time that both cover counts once."""
    pause = first.times["end"], later.times["start"]
    was_closed = first.stops_when_closed and first.processing.work_between(*pause) < TOLERANCE
    if overlap(first, later):
        table.note(
            later.row,
            "this overlaps another row of the same batch and step. The two are read as one step, "
            "and the time that they share counts once.",
        )
    elif first.status != "paused" and not was_closed:
        table.note(
            later.row,
            "this is read as a step going on after a pause. If the batch was made again, give "
            'its earlier row the outcome "lost".',
        )
    worked = Stops([*first.stretches(), *later.stretches()]).spans
    first.stops = Stops((one[1], other[0]) for one, other in pairwise(worked))
    first.overtime += later.overtime
    first.has_doubtful_hours |= later.has_doubtful_hours
    first.ending = later.ending
    if later.times.get("end", math.inf) < first.times["end"]:
        return
    del first.times["end"]
    first.times |= {
        name: t for name, t in later.times.items() if name not in ("setup_start", "start")
    }
    first.status = later.status
    first.is_paused = later.is_paused
    first.paused_until = later.paused_until
    first.expected_end = later.expected_end
    first.remaining = later.remaining
