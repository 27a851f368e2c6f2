"""Which closed hours a step that `pauses` has worked, going by when a log has it begin and stop."""

from collections.abc import Callable
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.in_progress.stops import Span

# A long shift. Work that stopped on Sunday noon has hardly gone on since Friday evening.
LONGEST_OVERTIME_HOURS = 12
_MARGIN = 4 * TOLERANCE  # enough to see whether a closure reaches past a time


class Overtime(NamedTuple):
    worked: list[Span]
    doubtful: list[Span]  # some of this was worked, but nothing says how much


def overtime_in(
    stretch: Span, has_stopped: bool, closures: Callable[[float, float], list[Span]], longest: float
) -> Overtime:
    """Work that began or stopped in closed hours was done in them. Any others are its pauses.

    Without `has_stopped`, the stretch ends only as far as the log goes.
    """
    since, until = stretch
    found = Overtime([], [])
    for closes, opens in closures(since - _MARGIN, until + _MARGIN):
        part = max(closes, since), min(opens, until)
        length = part[1] - part[0]
        if length <= TOLERANCE:
            continue
        is_whole = has_stopped and length >= until - since - TOLERANCE
        began_in = closes < since - TOLERANCE
        stopped_in = has_stopped and opens > until + TOLERANCE
        if is_whole or began_in or stopped_in:
            is_plain = is_whole or length <= longest + TOLERANCE
            (found.worked if is_plain else found.doubtful).append(part)
    return found
