"""When a task that pauses can start, and how long it then takes.

Its work may start at any moment before a closing, but not at the closing. It may end at any moment
after an opening, but not at the opening. So the best time can be one that plans only come close to.
A model that admits these *limit moments* has its optimum on the grid, and gives true bounds. Its
timetables are plans only if `pauses_hold`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from brothline.optimizer.instance.instance import Instance, Timetable
from brothline.plantmodel.clock import NEVER, to_ticks, to_time

_LEAST_STRETCH = to_ticks(2e-4)  # Of work next to a pause. A checker takes less for rounding.
_LEAST_PARTS = 3  # Of a step of the grid: a start may move up by one, and the next back by one.


class StartRange(NamedTuple):
    """From any start from `first` to `last`, the task ends `length` later."""

    first: int
    last: int
    length: int


def start_ranges(
    instance: Instance, hours: int, work: int, until: int, limit_moments: bool
) -> Iterator[StartRange]:
    """All the starts on the grid from which so much work ends by `until`, in order of time."""
    grid = instance.grid
    margin = 0 if limit_moments else -(-_LEAST_STRETCH // grid) * grid
    spans = instance.open_spans(hours, 0, until)
    for index, (opens, closes) in enumerate(spans):
        if opens + work <= closes:
            yield StartRange(opens, closes - work, work)
        length = work
        for later in range(index + 1, len(spans)):
            reopens, closes_again = spans[later]
            length += reopens - spans[later - 1][1]
            if reopens - length >= closes:
                break
            first = max(opens, reopens + margin - length)
            last = min(closes - margin, closes_again - length)
            if first <= last:
                yield StartRange(first, last, length)


def open_periods(instance: Instance, hours: int, period: int, count: int) -> list[bool]:
    """Whether the resource `hours` is open, in each of the first `count` periods."""
    is_open = [False] * count
    for begin, end in instance.open_spans(hours, 0, count * period):
        is_open[begin // period : end // period] = [True] * (end // period - begin // period)
    return is_open


def pauses_hold(instance: Instance, timetable: Timetable) -> bool:
    """Whether each task that pauses is at work right after its start and right before its end."""
    for row, batch in enumerate(instance.batches):
        for index, task in enumerate(batch.tasks):
            if (hours := task.modes[timetable.modes[row, index]].hours) is None:
                continue
            start, end = int(timetable.starts[row, index]), int(timetable.ends[row, index])
            stretch = min(_LEAST_STRETCH, end - start)
            for span in (start, start + stretch), (end - stretch, end):
                if instance.open_spans(hours, *span) != [span]:
                    return False
    return True


def by_the_minute(instance: Instance) -> Instance:
    """The same on a grid of a minute or less, whose plans come that close to the limit moments."""
    modes = (mode for tasks in instance.kinds.values() for task in tasks for mode in task.modes)
    minutes = (instance.calendar(mode.hours).minute for mode in modes if mode.hours is not None)
    step = math.gcd(instance.grid, *minutes)
    if instance.grid < _LEAST_PARTS * step and step % _LEAST_PARTS == 0:
        step //= _LEAST_PARTS
    return replace(instance, grid_divides=step)


def cost_of_grid(instance: Instance, step: int) -> float:
    """The most that is lost by keeping plans to a finer grid of `step`; inf if that is not known.

    Take any plan, and the best timetable with the same sequence of events and with limit moments.
    The only strict limits are those on single times, so a step either way mends them all.
    """
    is_fine_enough = _LEAST_STRETCH <= step <= instance.grid // _LEAST_PARTS
    dated = [batch for batch in instance.batches if batch.due < NEVER]
    may_turn_late = any(b.order.late_penalty and 0 < b.due % instance.grid < step for b in dated)
    if may_turn_late or not is_fine_enough:
        return math.inf
    price = instance.problem.change_penalty * len(instance.batches)
    if instance.problem.objective == "makespan":
        return (price + 1) * to_time(step)
    price += sum(max(b.order.weight, b.order.early_weight if b.opens else 0.0) for b in dated)
    return price * to_time(step)
