"""Part of an instance, with other batches standing where a timetable has them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from brothline.optimizer.instance.instance import Instance, Ints, Span, Timetable


class Booking(NamedTuple):
    """What a placed task takes of one resource. A shared load has no `recipe`."""

    resource: int
    begin: int
    end: int
    amount: int
    recipe: str = ""


def bookings(instance: Instance, timetable: Timetable, rows: Iterable[int]) -> list[Booking]:
    """All that the batches of `rows` take, with one booking for each shared load."""
    found = []
    # By unit and start, each member of a load: its setup's begin, its transfer and its removal.
    loads: dict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
    for row in rows:
        batch = instance.batches[row]
        modes = timetable.modes[row].tolist()
        freed: dict[int, int] = {}
        for index, times in enumerate(timetable.times(row, batch.tasks)):
            task = batch.tasks[index]
            mode = task.modes[modes[index]]
            for use in mode.uses:
                if instance.resources[use.resource].is_hours:
                    continue  # There is always enough of them.
                begin, end = use.span(times)
                if instance.resources[use.resource].units:
                    # A task that continues another has its units from the moment they are freed.
                    begin = begin if task.continues is None else freed[task.continues]
                    freed[index] = end
                if task.load_size > 1 and use is mode.uses[0]:
                    removal = use.end - (0 if use.open else mode.process)
                    loads[use.resource, times.start].append((begin, times.removal, removal))
                elif use.pausing and mode.hours is not None:
                    spans = instance.open_spans(mode.hours, begin, end)
                    found += [Booking(use.resource, *span, use.amount) for span in spans]
                else:
                    found.append(Booking(use.resource, begin, end, use.amount, batch.order.recipe))
    for (unit, _), members in loads.items():
        begins, transfers, removals = zip(*members, strict=True)
        found.append(Booking(unit, min(begins), max(transfers) + max(removals), amount=1))
    return found


def restrict(
    instance: Instance,
    rows: Sequence[int],
    booked: Iterable[Booking],
    since: int = 0,
    completions: Ints | None = None,
) -> Instance:
    """The batches of `rows`, launched from `since` on. Where changeovers count, they come last.

    With `completions`, by row, a batch also waits for those of its predecessors that are left out.
    """
    by_resource: dict[int, list[Booking]] = defaultdict(list)
    for booking in booked:
        by_resource[booking.resource].append(booking)
    resources = list(instance.resources)
    for index, own in by_resource.items():
        spans = tuple(Span(booking.begin, booking.end, booking.amount) for booking in own)
        resource = replace(resources[index], taken=resources[index].taken + spans)
        if resource.changeovers:
            last = max(own, key=lambda booking: booking.end)
            resource = replace(resource, last_recipe=last.recipe, vacated=last.end)
        resources[index] = resource
    batches = []
    for row in rows:
        batch = instance.batches[row]
        release = batch.release if batch.in_progress else max(batch.release, since)
        for other in instance.predecessors.get(row, ()):
            if completions is not None and other not in rows:
                release = max(release, int(completions[other]))
        batches.append(batch._replace(release=release))
    return Instance(instance.problem, tuple(resources), tuple(batches), instance.complete)
