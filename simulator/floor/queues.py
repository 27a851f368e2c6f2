"""Filling the units' queues from the plan in force, as far ahead as can matter."""

import math

from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.plan import Operation
from brothline.plantmodel.recipe import Step
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Batch, Load

# Batches that may begin before the queues are filled anew. They change the speed, and no result.
_BATCHES_AHEAD = 8
_SHARE_AHEAD = 1 / 32  # Of a long book. Each refill reads all of it, so there must be few.


def queue_loads(floor: Floor) -> None:
    """Fill the units' queues anew, in the plan's order.

    A load that continues a step which has its unit goes first, since the unit is kept for it. One
    that has given up sharing goes after the load that it was to share.
    """
    loads: dict[object, Load] = {}
    continuing: set[Load | None] = set()
    _choose_near_batches(floor)
    for visit in floor.near_visits():
        if (operation := visit.planned) is None:
            continue
        start = to_ticks(operation.start)
        if visit.load is not None:
            visit.load.planned_start = start
            visit.load.planned_removal = _planned_removal(visit.step, operation)
            continue
        key = operation.units, start, visit.alone_since
        if key not in loads:
            loads[key] = Load(operation.units, [], to_ticks(operation.setup_start), start)
            loads[key].planned_removal = _planned_removal(visit.step, operation)
        loads[key].visits.append(visit)
        visit.queued = loads[key]
        if visit.step.continues is not None:
            before = visit.batch.visit(visit.step.continues)
            if before.load is not None or before.queued in continuing:
                continuing.add(visit.queued)

    def turn(load: Load) -> tuple[bool, int, int]:
        alone_since = load.visits[0].alone_since
        return (
            load not in continuing,
            load.planned_start,
            -1 if alone_since is None else alone_since,
        )

    for unit in floor.units.values():
        unit.queue.clear()
    for load in sorted(loads.values(), key=turn):
        for name in load.units:
            floor.units[name].queue.append(load)


def _planned_removal(step: Step, operation: Operation) -> int | None:
    return to_ticks(operation.free) - to_ticks(step.removal) if step.dirty_hold else None


def _choose_near_batches(floor: Floor) -> None:
    """Those that may begin before `refill_at`, and all that these could have to wait for.

    No batch begins before its planned time, and each waits only for what is planned before it.
    """
    routes = {batch: batch.route for batch in floor.live.values() if batch.route is not None}
    now = to_time(floor.now)
    coming = sorted([route.begin for route in routes.values() if route.begin > now])
    ahead = max(_BATCHES_AHEAD, int(_SHARE_AHEAD * len(coming)))
    refill = coming[ahead] if len(coming) > ahead else math.inf
    before = floor.near_batches()
    active = {batch for batch in before if _has_been_tried(batch)}
    ends = [route.end for batch, route in routes.items() if route.begin < refill or batch in active]
    reach = max(ends, default=now)
    floor.near = [
        batch
        for batch in floor.live.values()
        if batch.route is None or batch.route.begin <= reach or batch in active
    ]
    for visit in (visit for batch in before for visit in batch.visits if visit.load is None):
        visit.queued = None
    floor.refill_at = max(to_ticks(refill), floor.now + 1)
    if floor.refill_at < NEVER:
        floor.env.wake_at(floor.refill_at)


def _has_been_tried(batch: Batch) -> bool:
    """The plant may then go on with it before its planned time."""
    return bool(batch.discarded) or any(v.load or v.wasted_setups for v in batch.visits)
