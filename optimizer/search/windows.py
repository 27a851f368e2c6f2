"""Rolling-window decomposition: anneal the head of the list, keep its first half, move on.

Each window costs the same however long the order book is.
"""

from collections.abc import Callable

import numpy as np

from optimizer.instance import Floats, Instance, Timetable
from optimizer.restriction import Booking, bookings, restrict
from optimizer.search.engine import Candidate, Engine

WIDTH = 24
STRIDE = 8
T = dict(tail=0.5, base=0.5, fade=0.98, urge=0.02)


def roll(
    instance: Instance,
    guide: Timetable,
    improve: Callable[[Engine, Candidate, int], Candidate],
) -> Timetable | None:
    """One pass, in the guide's order. `improve` is told how many windows are left."""
    batches = instance.batches
    started = [batch.launched or batch.holds for batch in batches]
    queue = sorted(range(len(batches)), key=lambda row: (not started[row], guide.starts[row, 0]))
    pressures = _pressures(instance, guide, queue)
    timetable = guide.copy()
    booked: list[Booking] = []
    lead = max(batch.lead + max(task.earliest for task in batch.tasks) for batch in batches)
    since = done = 0
    while done < len(queue):
        stride = max(STRIDE, sum(started) - done)
        rows = queue[done : done + stride + WIDTH - STRIDE]
        ahead = done + len(rows)
        part = restrict(instance, rows, booked, since)
        engine = Engine(part, tail=pressures[ahead], urge=T["urge"])
        best = engine.decode(range(len(rows)))
        kept = engine.imitate(timetable.rows(rows, part.depth))
        best = kept if kept is not None and kept.beats(best) else best
        if best is None:
            return None
        best = improve(engine, best, 1 + (len(queue) - ahead + STRIDE - 1) // STRIDE)
        timetable.put(rows, engine.timetable(best))
        # By list order, since a batch may rely on one before it, for a load or a changeover.
        rows = queue[done:ahead] = [rows[index] for index in best.solution.order]
        stride = max(stride, 1 + max((i for i, row in enumerate(rows) if started[row]), default=0))
        fixed = rows if ahead == len(queue) else rows[:stride]
        done += len(fixed)
        since = (
            max(since, int(timetable.starts[rows, 0].min()) - lead) // instance.grid * instance.grid
        )
        booked = _still_relevant(
            instance, booked + bookings(instance, timetable, fixed), since - lead
        )
    return timetable


def _still_relevant(instance: Instance, booked: list[Booking], time: int) -> list[Booking]:
    last = {booking.resource: booking for booking in sorted(booked, key=lambda b: b.end)}
    return [
        b
        for b in booked
        if b.end > time or (b is last[b.resource] and instance.resources[b.resource].changeovers)
    ]


def _pressures(instance: Instance, guide: Timetable, queue: list[int]) -> Floats:
    """What an hour's delay of everything from each position on would cost, going by the guide."""
    pressures = np.zeros(len(queue) + 1)
    if instance.problem.objective == "makespan":
        return pressures
    done = instance.completions(guide)
    for position in reversed(range(len(queue))):
        batch = instance.batches[queue[position]]
        late = batch.order.weight * (done[queue[position]] > batch.due)
        pressures[position] = late + T["fade"] * pressures[position + 1]
    weight = np.mean([batch.order.weight for batch in instance.batches])
    pressures[:-1] = np.minimum(T["tail"] * pressures[:-1], 4 * weight) + T["base"] * weight
    return pressures
