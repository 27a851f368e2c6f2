"""One way for a kind of batch to fit an empty plant, from CP-SAT, where the kernel finds none."""

from collections.abc import Hashable
from dataclasses import replace

from brothline.optimizer.instance.instance import Batch, Instance, Resource
from brothline.optimizer.search.networks.network_tables import Pattern

CP_WORK = 0.2  # for CP-SAT to improve on its first timetable
_MOST_CACHED = 256  # patterns; a long study would otherwise keep those of every plant

_cache: dict[Hashable, Pattern | None] = {}  # Every replan asks for the same ones.


def pattern_by_constraints(instance: Instance, batch: Batch) -> Pattern | None:
    from brothline.optimizer.cp.solving import any_timetable

    recurring = [o for resource in instance.resources for o in resource.outages if o.every]
    # Calendars cannot be moved, so other downtime keeps its place beside them.
    origin = recurring[0].start if recurring and not instance.problem.plant.calendars else 0
    resources = tuple(_timeless(r, origin, batch.order.recipe) for r in instance.resources)
    plant = tuple((r.name, r.capacity, r.outages, *r.changeovers.values()) for r in resources)
    key = batch.tasks, plant
    if key not in _cache:
        alone = replace(instance, resources=resources, batches=(batch._replace(release=0),))
        found = any_timetable(alone, CP_WORK)[0]
        if len(_cache) >= _MOST_CACHED:
            _cache.clear()
        _cache[key] = found and Pattern(
            found.starts[0].tolist(), found.modes[0].tolist(), only=True
        )
    return _cache[key]


def _timeless(resource: Resource, origin: int, recipe: str) -> Resource:
    """Only what never passes: recurring downtime, and the changeover within a batch."""
    outages = []
    for outage in resource.outages:
        if outage.calendar is not None:
            outages.append(outage)
        elif outage.every:
            start = (outage.start - origin) % outage.every - outage.every
            outages.append(outage._replace(start=start, end=start + outage.end - outage.start))
    own = {pair: time for pair, time in resource.changeovers.items() if pair == (recipe, recipe)}
    return replace(
        resource, outages=tuple(outages), taken=(), changeovers=own, last_recipe="", vacated=0
    )
