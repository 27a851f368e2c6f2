"""How far ahead the CP model looks. Each window of downtime or of a calendar makes it larger."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from brothline.optimizer.instance.horizon import horizon_if_open, likely_horizon, sufficient_horizon
from brothline.optimizer.instance.instance import Instance, Timetable
from brothline.plantmodel.clock import NEVER

_LONGEST_IN_STEPS = 2**48  # Of the grid. Sums of such times stay within 64 bits.
_MOST_OUTAGES = 20_000  # Each window of recurring downtime is an interval in the model.
_MOST_OPENINGS = 100_000  # Over all tasks. Each opening is a range in the domain of each start.
_GROWTH = 4  # Large, since each horizon that is too short has to be searched to its end.
_SPARE_SHARE = 0.5  # Past the end of a known timetable, for better ones that end later.


class Horizon(NamedTuple):
    """The model follows downtime and calendars up to `time`, and all work is done by then.

    If it is `open_ended`, work may go on after that, as if nothing were ever closed or down again.
    That is a small relaxation whose bounds hold for plans of any length. It gives no plans.
    """

    time: int
    open_ended: bool = False

    @property
    def open_from(self) -> int:
        return self.time if self.open_ended else NEVER

    def needed(self, instance: Instance) -> int:
        """By then, all is done in some optimal timetable of the problem or of its relaxation."""
        if self.open_ended:
            return horizon_if_open(instance, self.time + instance.grid)
        return sufficient_horizon(instance)

    def allowed(self, instance: Instance) -> int:
        """By then, all must be done in the model."""
        limit = _LONGEST_IN_STEPS * instance.grid if self.open_ended else self.time
        return min(limit, self.needed(instance))


def horizons(instance: Instance, needed: int, known: Timetable | None = None) -> Iterator[int]:
    """Those to try in turn. With calendars, one that is sure to suffice can be years long."""
    last = min(needed, _longest_horizon(instance))
    if instance.has_calendars:
        horizon = likely_horizon(instance) if known is None else _past(instance, known)
        while horizon * (1 + _SPARE_SHARE) < last:
            yield horizon
            horizon *= _GROWTH
    yield last


def _past(instance: Instance, timetable: Timetable) -> int:
    end = int((timetable.ends + timetable.delays).max())
    return end + max(instance.week, int(_SPARE_SHARE * end))


def _longest_horizon(instance: Instance) -> int:
    """The longest for which the model is of a size worth solving."""
    outages = [outage for resource in instance.resources for outage in resource.outages]
    rate = sum(1 / outage.every for outage in outages if outage.every)
    longest = min(_LONGEST_IN_STEPS * instance.grid, _MOST_OUTAGES / rate if rate else math.inf)
    if calendars := {outage.calendar for outage in outages if outage.calendar}:
        rate = max(len(calendar.hours) / calendar.week for calendar in calendars)
        affordable = _MOST_OPENINGS / (rate * int(instance.is_task.sum()))
        longest = min(longest, max(affordable, likely_horizon(instance)))
    return int(longest)
