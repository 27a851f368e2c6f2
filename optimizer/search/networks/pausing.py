"""The start and the finish of a task, which may stop while its stage is closed.

The profile of open hours is never booked, so its level is above 0 just where the stage is open.
"""

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.profiles import LEVEL, TIME, locate, paused_finish
from brothline.optimizer.search.tables import ModeRow
from brothline.plantmodel.clock import NEVER


@routine
def last_start(free: Ints, hours: int, finish: int, work: int) -> int:
    """The last start from which work that pauses is done by `finish`, but no earlier than now."""
    at = locate(free, hours, finish - 1)
    while finish > 0:
        opens = free[hours, at, TIME]
        if free[hours, at, LEVEL] > 0:
            if finish - opens >= work:
                return finish - work
            work -= finish - opens
        finish = opens
        at -= 1
    return 0


@routine
def _paused_start(free: Ints, hours: int, finish: int, work: int, least: int) -> int:
    if free[hours, locate(free, hours, finish - 1), LEVEL] <= 0:
        finish = paused_finish(free, hours, finish, min(least, work))
    if finish >= NEVER:
        return NEVER
    return last_start(free, hours, finish, work)


@helper
def finish_of(free: Ints, mode: ModeRow, start: int) -> int:
    """NEVER if the work pauses beyond the horizon."""
    if mode.hours < 0:
        return start + mode.process
    return paused_finish(free, mode.hours, start, mode.process)


@helper
def start_for(free: Ints, mode: ModeRow, finish: int) -> int:
    """The first start from which the work ends at `finish` or later."""
    if mode.hours < 0 or finish <= 0:
        return finish - mode.process
    return _paused_start(free, mode.hours, finish, mode.process, mode.least_stretch)


@helper
def stretch(free: Ints, hours: int, since: int, finish: int) -> tuple[int, int]:
    """The first span of work from `since` on. It begins at `finish` or later if there is none."""
    at = locate(free, hours, since)
    while since < finish and free[hours, at, LEVEL] <= 0:
        at += 1
        since = free[hours, at, TIME]
    return since, (min(finish, free[hours, at + 1, TIME]) if since < finish else since)
