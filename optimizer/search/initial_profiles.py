"""The profiles of the plant before any batch of the list is placed. `profiles` has their format."""

from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import accumulate

import numpy as np

from brothline.optimizer.instance.instance import Instance, Ints, Resource, Timetable
from brothline.optimizer.instance.restriction import Booking, bookings
from brothline.optimizer.search.profiles import CURSOR, DOWN, END_OF_TIME, LAST, NOBODY
from brothline.plantmodel.clock import NEVER

_CLOSED = DOWN**2  # what the time after the horizon takes of a resource: more than all else can
# Kernels cannot allocate, so each profile gets room for all that placing can add to it.
_ROWS_PER_USE = 3
_SPARE_ROWS = 4


def initial_profiles(instance: Instance, horizon: int, fixed_times: Timetable | None) -> Ints:
    """They hold downtime, work in progress, and the batches that have modes in `fixed_times`."""
    fixed_rows: set[int] = set()
    booked: dict[int, list[Booking]] = defaultdict(list)
    if fixed_times is not None:
        fixed_rows = set(np.flatnonzero(fixed_times.modes[:, 0] >= 0).tolist())
        for booking in bookings(instance, fixed_times, sorted(fixed_rows)):
            booked[booking.resource].append(booking)
    held: Counter[int] = Counter()
    visits: Counter[int] = Counter()
    paused: set[tuple[int, int]] = set()  # crews, each with open hours that interrupt its work
    movable = (batch for row, batch in enumerate(instance.batches) if row not in fixed_rows)
    for kind, count in Counter(batch.kind for batch in movable).items():
        for task in instance.kinds[kind]:
            most_uses: Counter[int] = Counter()
            for mode in task.modes:
                most_uses |= Counter(use.resource for use in mode.uses)
                paused |= {(use.resource, mode.hours or 0) for use in mode.uses if use.pausing}
            visits.update({resource: uses * count for resource, uses in most_uses.items()})
            for use in task.modes[0].uses:
                held[use.resource] += use.amount if use.held else 0
    recipes = {name: index for index, name in enumerate(instance.problem.plant.recipes)}
    since = _first_use(instance)
    segments = [
        _segments(resource, held[index], recipes, range(since, horizon), booked[index])
        for index, resource in enumerate(instance.resources)
    ]
    room = [
        len(own) + (0 if instance.resources[index].is_hours else _ROWS_PER_USE * visits[index])
        for index, own in enumerate(segments)
    ]
    for crew, hours in paused:
        room[crew] += len(segments[hours])
    rows = max(room)
    free = np.zeros((len(segments), rows + _SPARE_ROWS, 3), np.int64)
    for profile, own in zip(free, segments, strict=True):
        profile[0, LAST] = len(own)
        profile[0, CURSOR] = 1
        profile[1 : len(own) + 1] = own
    return free


def _first_use(instance: Instance) -> int:
    """No batch needs anything before this time, so earlier outages need not be listed."""
    if any(resource.changeover_hours is not None for resource in instance.resources):
        return 0  # An attended changeover counts the open hours since its unit's last use.
    holds = (task.clean_hold for tasks in instance.kinds.values() for task in tasks)
    ahead = max(holds) + max((-use.begin for use in instance.uses if not use.held), default=0)
    first = min(0 if batch.in_progress else batch.release for batch in instance.batches)
    return max(0, first - ahead)


def _segments(
    resource: Resource, held: int, recipes: dict[str, int], listed: range, booked: list[Booking]
) -> list[tuple[int, int, int]]:
    """The rows of one profile. Units that are `held` are gone until their batch is placed."""
    horizon = listed.stop
    last_recipe = recipes.get(resource.last_recipe, len(recipes))
    spans = [*resource.taken, *((b.begin, b.end, b.amount) for b in booked)]
    for outage in resource.outages:
        amount = DOWN if resource.units else outage.amount
        spans += [(start, end, amount) for start, end in outage.windows(horizon, listed.start)]
    # The first segment stands for the unit's last use, from which a changeover counts.
    vacated = resource.vacated if resource.changeovers else -NEVER
    changes = defaultdict(int, {vacated: 0})
    for start, end, amount in spans:
        changes[start] -= amount
        changes[end] += amount
    if any(outage.every for outage in resource.outages):
        changes[horizon] -= _CLOSED  # Later outages are not listed, so nothing may go there.
    times = sorted(changes)
    levels = (resource.capacity - held + change for change in accumulate(changes[t] for t in times))
    occupants = [last_recipe if time < vacated else NOBODY for time in times]
    if resource.changeovers:
        for booking in booked:
            first, end = bisect_left(times, booking.begin), bisect_left(times, booking.end)
            occupants[first:end] = [recipes[booking.recipe]] * (end - first)
    inner = zip(times, levels, occupants, strict=True)
    return [(-END_OF_TIME, 0, last_recipe), *inner, (END_OF_TIME, 0, NOBODY)]
