"""Rolling-window decomposition: anneal the head of the list, keep its first batches, move on.

Each window costs the same however long the order book is.
"""

import math
from collections.abc import Callable

from brothline.optimizer.instance.instance import Batch, Instance, Timetable
from brothline.optimizer.instance.restriction import Booking, bookings, restrict
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.search.bottlenecks import Bottlenecks
from brothline.optimizer.search.engine import Candidate, Engine, Preferences
from brothline.optimizer.search.priorities import in_progress_first

_WIDTH = 24  # batches; few enough to anneal well in a window's share of the time
_STRIDE = 8  # batches kept of each window; the others show what these do to those behind them
_WORK_TO_BUILD = 0.002  # one window
_WRAP_UP = 100  # batches that still go by windows, unsearched, when the time is up
# Batches. A few windows see most of what lies behind them, and a price would only distort them.
_MOST_WITHOUT_PRICES = 4 * _WIDTH
_PREFERENCES = Preferences(early_completion=0.02)  # Time saved in a window helps all later ones.


def roll(
    instance: Instance,
    guide: Timetable,
    improve: Callable[[Engine, Candidate, int], Candidate],
    budget: Budget,
) -> Timetable | None:
    """One pass, in the guide's order. `improve` is told how many windows are left."""
    batches = instance.batches
    started = [batch.in_progress for batch in batches]
    queue = sorted(range(len(batches)), key=lambda row: (not started[row], guide.starts[row, 0]))
    has_pins = any(batch.order.pins for batch in batches)
    timetable = guide.copy()
    booked: list[Booking] = []
    lead = max(batch.lead + _ahead(batch) for batch in batches)
    is_long = not instance.is_flow_shop and len(batches) > _MOST_WITHOUT_PRICES
    bottlenecks = Bottlenecks(instance, guide) if is_long else None
    since = 0  # No batch of the window starts before this time.
    done = 0  # So many batches of the queue are final.
    while done < len(queue):
        if budget.over() and len(queue) - done > _WRAP_UP:
            return _finished_by_due_date(instance, timetable, queue[done:])
        stride = max(_STRIDE, sum(started) - done)
        rows = queue[done : done + stride + _WIDTH - _STRIDE]
        end = done + len(rows)
        # Later batches that are pinned come along, so that the window leaves them their places.
        guests = [row for row in queue[end:] if batches[row].is_tied] if has_pins else []
        rows = rows + guests
        part = restrict(
            instance,
            rows,
            booked,
            since,
            instance.completions(timetable) if instance.predecessors else None,
        )
        prices = bottlenecks.delay_prices(rows, queue[end:]) if bottlenecks else None
        engine = Engine(part, _PREFERENCES._replace(delay_prices=prices))
        budget.spend(_WORK_TO_BUILD)
        listed = list(range(len(rows)))
        best = engine.decode(in_progress_first(part, listed) if has_pins else listed)
        kept = engine.imitate(timetable.rows(rows, part.depth))
        best = kept if kept is not None and kept.beats(best) else best
        if best is None:
            return None
        windows_left = 1 + math.ceil((len(queue) - end) / _STRIDE)
        best = improve(engine, best, windows_left)
        timetable.put(rows, engine.timetable(best))
        # By list order, since a batch may rely on one before it, for a load or a changeover.
        rows = queue[done:end] = [rows[n] for n in best.solution.order if rows[n] not in guests]
        stride = max(stride, 1 + max((i for i, row in enumerate(rows) if started[row]), default=0))
        fixed = rows if end == len(queue) else rows[:stride]
        done += len(fixed)
        since = max(since, int(timetable.starts[rows, 0].min()) - lead)
        since -= since % instance.grid
        booked = booked + bookings(instance, timetable, fixed)
        booked = _still_relevant(instance, booked, since - lead)
    return timetable


def _ahead(batch: Batch) -> int:
    """How long before its first start the batch can need anything."""
    # The earliest start of a pinned task is its pin, which may lie far ahead.
    return max(
        task.clean_hold
        + (-task.uses[0].begin if task.earliest == task.latest > 0 else task.earliest)
        for task in batch.tasks
    )


def _finished_by_due_date(
    instance: Instance, timetable: Timetable, rest: list[int]
) -> Timetable | None:
    """So that a pass which runs out of time is not lost."""
    timetable.modes[rest] = -1
    engine = Engine(instance)
    candidate = engine.imitate(timetable)
    return None if candidate is None else engine.timetable(candidate)


def _still_relevant(instance: Instance, booked: list[Booking], time: int) -> list[Booking]:
    """Those that end after `time`, and each unit's last if a changeover counts from it."""
    last = {booking.resource: booking for booking in sorted(booked, key=lambda b: b.end)}
    return [
        b
        for b in booked
        if b.end > time or (b is last[b.resource] and instance.resources[b.resource].changeovers)
    ]
