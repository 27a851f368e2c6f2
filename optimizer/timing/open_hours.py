"""Work that needs its stage to be open, or enough of a crew to be on shift."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from brothline.optimizer.instance.instance import Floats
from brothline.plantmodel.clock import NEVER, TICKS_PER_UNIT, to_ticks
from brothline.plantmodel.shifts import Shift, ShiftCalendar

_ROUNDING = 1e-9  # time units


def next_staffed(shifts: Sequence[Shift], spare: int, begin: int, length: int) -> int:
    """The first time from `begin` after which at most `spare` members are off shift for `length`.

    Times are in ticks. A stage's calendar counts as one shift, with none to spare.
    """
    while begin < NEVER:
        closed = [
            (start, end, shift)
            for shift in shifts
            for start, end in shift.calendar.closed_ticks(begin, begin + length)
        ]
        for moment in sorted(start for start, _, _ in closed):
            away = [shift for start, end, shift in closed if start <= moment < end]
            if sum(shift.size for shift in away) > spare:
                begin = min(shift.calendar.next_open(moment) for shift in away)
                break
        else:
            return begin
    return NEVER


def next_openings(calendar: ShiftCalendar, times: Floats | float) -> Floats:
    """For many times at once, in time units: the first open moment from each on."""
    return finishes(calendar, times, 2 * _ROUNDING) - 2 * _ROUNDING


def finishes(calendar: ShiftCalendar, starts: Floats | float, work: Floats | float) -> Floats:
    """For many starts at once, in time units: when work that stops in closed hours is done."""
    last = calendar.finish_ticks(to_ticks(float(np.max(starts))), to_ticks(float(np.max(work))) + 1)
    opens, closes = _openings(calendar, last)
    open_by_close = np.cumsum(closes - opens)
    current = np.minimum(np.searchsorted(closes, starts, side="right"), len(closes) - 1)
    done = open_by_close[current] - (closes[current] - np.maximum(starts, opens[current])) + work
    final = np.minimum(np.searchsorted(open_by_close, done - _ROUNDING), len(closes) - 1)
    return np.asarray(closes[final] - (open_by_close[final] - done))


def _openings(calendar: ShiftCalendar, until: int) -> Floats:
    """Their beginnings and their ends. A year holds far more than one replan needs."""
    edges = calendar.edges(until)
    near = np.array(edges[: (bisect_left(edges, until) // 2 + 1) * 2], float)
    return np.asarray(near.reshape(-1, 2).T / TICKS_PER_UNIT)
