"""Where the statuses of an order's rows and their times disagree, and which of them counts."""

from brothline.formats.progress.implied_steps import overlaps
from brothline.formats.progress.logged_step import LoggedStep
from brothline.formats.progress.rows import UNFINISHED
from brothline.io.tabular.tables import Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.recipe import Recipe, Step


def is_done_without_times(rows: list[LoggedStep], recipe: Recipe) -> bool:
    """Each last step is marked done, and for some of them nothing says when."""
    names = last_steps(recipe, _running(rows))
    last = [logged for logged in rows if logged.step.name in names and not logged.ending]
    done = [logged for logged in last if logged.status == "done" or "end" in logged.times]
    is_whole = {logged.step.name for logged in done} == names
    return is_whole and any(not logged.times for logged in done)


def last_steps(recipe: Recipe, running: set[str]) -> set[str]:
    """Those that no other step waits to end. One that others overlap counts if it is running."""
    awaited = {source for step in recipe for source in _awaited(step)}
    overlapped = {source for step in recipe for source in overlaps(step)} - running
    return recipe.position.keys() - awaited - overlapped


def _running(rows: list[LoggedStep]) -> set[str]:
    return {s.step.name for s in rows if s.is_processing and s.status != "done"}


def _awaited(step: Step) -> set[str]:
    """The steps whose end it waits for."""
    sources = {source for source, from_end, _ in step.least_gaps() if from_end}
    return sources - overlaps(step).keys()


def settle_clashes(table: Table, rows: list[LoggedStep], recipe: Recipe, now: float) -> None:
    """`rows` are those of one order."""
    for logged in rows:
        # A status may be the whole order's, repeated on steps that the batch has left behind.
        if logged.ending or _has_moved_on(logged, rows, recipe):
            continue
        if logged.status == "done" and "end" not in logged.times:
            _end_it(table, logged, now)
        elif logged.status in UNFINISHED and "end" in logged.times:
            _judge_end(table, logged, rows, recipe, now)
        elif logged.status in ("running", "paused") and not logged.times:
            _judge_missing_start(table, logged, rows, now)
        elif logged.status == "paused":
            _pause_it(table, logged, now)


def _pause_it(table: Table, logged: LoggedStep, now: float) -> None:
    is_closed = logged.processing.work_between(now - 2 * TOLERANCE, now) < TOLERANCE
    if not is_closed and not any(until >= now for _, until in logged.stops.spans):
        table.note(
            logged.row,
            "it is paused, but nothing says since when. It is taken to have worked until now "
            "and to go on; a column paused or remaining_time would tell.",
        )
    logged.is_paused = True


def _has_moved_on(logged: LoggedStep, rows: list[LoggedStep], recipe: Recipe) -> bool:
    later = {logged.step.name}
    for step in recipe:
        # A step that overlaps this one shows that it has begun, but not that it has ended.
        if later & _awaited(step) or (not logged.times and later & overlaps(step).keys()):
            later.add(step.name)
    later.remove(logged.step.name)
    since = min(logged.times.values(), default=-float("inf"))
    is_last = not later
    has_left = not is_last and ("transfer" in logged.times or "free" in logged.times)
    return has_left or any(
        other.step.name in later and other.times.get("start", since - 1) >= since
        for other in rows
        if "start" in other.times
    )


def _end_it(table: Table, logged: LoggedStep, now: float) -> None:
    if "start" not in logged.times:
        cause = "is done, but has no start or end, and no later step has begun. Give its end"
        table.fault(logged.row, f"{logged.place} {cause}.")
        return
    table.note(logged.row, "it is done but has no end, which is put by the recipe, or at now.")
    left = [logged.times[name] for name in ("transfer", "free") if name in logged.times]
    logged.times["end"] = min(
        now, logged.processing.finish(logged.times["start"], logged.recipe_time), *left
    )


def _judge_end(
    table: Table, logged: LoggedStep, rows: list[LoggedStep], recipe: Recipe, now: float
) -> None:
    worked = logged.processing.work_between(logged.times["start"], logged.times["end"])
    ended = {other.step.name for other in rows if "end" in other.times and not other.ending}
    if logged.status == "paused" and worked < logged.recipe_time - TOLERANCE:
        table.note(logged.row, "it is paused, so it has stood still since its end.")
        logged.is_paused = True
        logged.stops = logged.stops.with_more([(logged.times.pop("end"), now)])
    elif last_steps(recipe, _running(rows)) <= ended and not any(other.ending for other in rows):
        table.fault(
            logged.row,
            f"{logged.place} has an end, which would finish the order, but its status says that it "
            "is not finished. Correct the status, or empty the end.",
        )
    else:
        table.note(
            logged.row,
            "the status says that it is not finished, but it has an end, and that counts. If the "
            "step is still running, empty the end.",
        )


def _judge_missing_start(
    table: Table, logged: LoggedStep, rows: list[LoggedStep], now: float
) -> None:
    left = logged.remaining
    if logged.expected_end is not None:
        left = logged.processing.work_between(now, logged.expected_end)
    if left is not None and logged.units:
        table.note(logged.row, "it is under way but has no start, which is put by the recipe.")
        worked = max(0.0, logged.recipe_time - max(0.0, left))
        logged.times["start"] = logged.processing.start_for(now, worked)
        logged.is_paused = logged.status == "paused"
    elif any(other.times and other.status == logged.status for other in rows):
        table.note(logged.row, "it has no times, so its status is taken to be the whole order's.")
    elif logged.status == "paused":
        table.note(logged.row, "it is on hold and has no times, so it is planned like any other.")
    else:
        cause = "is running, but has no start. Give its unit, and its start or expected_end"
        table.fault(logged.row, f"{logged.place} {cause}.")
