"""From a step's completed times to what a planner knows of it now."""

import math
from collections.abc import Mapping

from brothline.formats.progress.logged_step import LoggedStep
from brothline.io.tabular.tables import Table
from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.records import UnitDown
from brothline.plantmodel.snapshot import Progress


def progress_of(
    table: Table, logged: LoggedStep, attempt: int, now: float, down: Mapping[str, UnitDown]
) -> Progress:
    times = logged.times
    setup = max(member.step.setup for member in logged.load or [logged])
    ready = min(logged.stops.finish(times["setup_start"], setup), times.get("start", math.inf))
    if logged.emptied is None and "start" in times:
        worked = logged.worked_by(now)
    else:
        since = times["setup_start"] if logged.emptied is None else logged.emptied
        worked = max(0.0, logged.stops.work_between(since, now))
    left = _work_left(table, logged, now, down)
    hold = logged.step.clean_hold if setup and "start" not in times else None
    if hold is not None and ready + hold < now - TOLERANCE:
        table.note(logged.row, "its `clean_hold` has run out, so it is set up again.")
    return Progress(
        order=logged.order.id,
        recipe=logged.order.recipe,
        stage=logged.step.stage,
        units=tuple(logged.units),
        attempt=attempt,
        setup_start=times["setup_start"],
        ready=ready if ready <= now + TOLERANCE else None,
        start=times.get("start"),
        end=times.get("end"),
        transfer=times.get("transfer"),
        free=times.get("free"),
        worked=worked,
        load=tuple(member.order.recipe for member in logged.load),
        step=logged.step.name,
        support=logged.step.support,
        awaits=logged.awaits,
        filling=logged.filling,
        load_steps=tuple(member.step.name for member in logged.load),
        expected_process=None if left is None else worked + left,
        planned_removal=logged.planned_removal,
        paused_until=logged.paused_until if logged.is_processing else None,
    )


def _work_left(
    table: Table, logged: LoggedStep, now: float, down: Mapping[str, UnitDown]
) -> float | None:
    """By the operator's estimate, if there is one."""
    if not logged.is_processing:
        if "start" not in logged.times and (logged.expected_end, logged.remaining) != (None, None):
            table.note(logged.row, "an estimate counts only once the step has started.")
        return None
    repairs = {unit: down[unit].back or now for unit in logged.units if unit in down}
    resumes = max([now, logged.paused_until or now, *repairs.values()])
    if logged.expected_end is None:
        unknown = [unit for unit in repairs if down[unit].since is None and repairs[unit] > now]
        if unknown and logged.remaining is None and not logged.stops.spans:
            table.note(
                logged.row,
                f"{unknown[0]} is down, and is taken to have worked until now. Give the time at "
                f"which it failed too, as in {unknown[0]}=FAILED..BACK.",
            )
        return logged.remaining
    if logged.expected_end < now - TOLERANCE:
        table.note(logged.row, "its expected end has passed, so that is not used.")
        return logged.remaining
    left = logged.expected_end - resumes
    if left > 0 and logged.step.pauses:
        left = logged.processing.work_between(resumes, logged.expected_end)
        if logged.processing.finish(resumes, left) < logged.expected_end - TOLERANCE:
            table.note(
                logged.row,
                "its expected end lies in closed hours, in which it pauses. Only the open hours "
                "before that count as work.",
            )
    if left < -TOLERANCE:
        event = "it is resumed" if resumes == logged.paused_until else "its unit is back"
        table.fault(logged.row, f"{logged.place} is expected to end before {event}.")
    elif logged.remaining is not None and abs(logged.remaining - left) > TOLERANCE:
        table.note(logged.row, "its expected end and its remaining time differ. The end counts.")
    return max(0.0, left)
