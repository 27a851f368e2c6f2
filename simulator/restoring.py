"""Putting the floor into the state that a real plant's records describe."""

from collections.abc import Iterable

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.in_progress.records import Attempt, Records
from brothline.plantmodel.plant import Order
from brothline.plantmodel.recipe import Phase
from brothline.plantmodel.snapshot import Progress
from brothline.simulator.environment import Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.flows import begin_wait
from brothline.simulator.floor.start_rules import lag_overhold
from brothline.simulator.floor.state import LastUse, Load, Visit, Work
from brothline.simulator.floor.work import new_work


def _ticks(time: float | None) -> int | None:
    return None if time is None else to_ticks(time)


def restore(floor: Floor, orders: Iterable[Order], records: Records) -> None:
    by_id = {order.id: order for order in orders if order.id not in records.gone}
    recorded: dict[Visit, Progress] = {}
    for attempt in records.attempts:
        recorded |= _restore_attempt(floor, by_id[attempt.order], attempt)
    last_attempts = {attempt.order: attempt for attempt in records.attempts}
    for order in by_id.values():
        if (last := last_attempts.get(order.id)) is None:
            floor.add_batch(order)
        elif last.outcome == "lost":
            floor.add_batch(order, last.number + 1)
    for batch in floor.batches:
        if batch.outcome == "done":
            floor.settle_penalty(batch)
    loads: dict[object, list[Visit]] = {}
    for visit, seen in recorded.items():
        # The batches of a shared load may have been recorded with different setup times.
        key = seen.units, 0.0 if seen.load else seen.setup_start, seen.start
        loads.setdefault(key, []).append(visit)
    for visits in sorted(loads.values(), key=lambda visits: recorded[visits[0]].setup_start):
        # A batch that was lost from a load may have been recorded as if it had freed the units.
        frees = [recorded[visit].free for visit in visits]
        free = None if None in frees else max(time or 0.0 for time in frees)
        _restore_load(floor, visits, recorded[visits[0]]._replace(free=free))
    for unit, (recipe, free_since) in records.last_uses.items():
        floor.units[unit].last_use = LastUse(recipe, to_ticks(free_since))


def _restore_attempt(floor: Floor, order: Order, attempt: Attempt) -> dict[Visit, Progress]:
    """Add its batch, and return the steps that have begun, each with its record."""
    batch = floor.add_batch(order, attempt.number)
    batch.created = 0
    batch.outcome = attempt.outcome
    if attempt.outcome is not None:
        del floor.live[order.id]
    recorded = {}
    for seen in attempt.discarded:
        remade = batch.visit(seen.step)
        remade.remakes += 1
        batch.discarded.append(Visit(batch, remade.step, remade.position, discarded=True))
        recorded[batch.discarded[-1]] = seen
    recorded |= {batch.visit(seen.step): seen for seen in attempt.steps}
    for visit, seen in recorded.items():
        visit.start = _ticks(seen.start)
        visit.end = _ticks(seen.end)
        visit.transfer = _ticks(seen.transfer)
        visit.expected_process = seen.expected_process
    starts = {visit: visit.start for visit in batch.visits if visit.start is not None}
    batch.launch = min((start for v, start in starts.items() if not v.step.support), default=None)
    for visit, start in starts.items():
        _restore_inflows(visit, start, recorded[visit])
    for visit, start in starts.items():
        visit.overhold += lag_overhold(visit, start)
        if visit.end is not None:
            _restore_waits(floor, visit, visit.end)
    return recorded


def _restore_inflows(visit: Visit, start: int, seen: Progress) -> None:
    for position, feed in enumerate(visit.inflows):
        if position not in seen.awaits:
            feed.start = start + to_ticks(feed.flow.offset)
            feed.has_ended = position not in seen.filling
            if feed.source.end is None and not visit.batch.outcome:
                feed.source.outflows.remove(feed)  # an earlier make of the source supplied it


def _restore_waits(floor: Floor, visit: Visit, end: int) -> None:
    """Count the overhold of the waits that are over, and let the others run on."""
    for feed in visit.outflows:
        waited_until = visit.transfer if feed.start is None and visit.batch.outcome else feed.start
        if waited_until is not None:
            visit.overhold += max(0, waited_until - end - to_ticks(feed.flow.max_wait))
        elif visit.batch.outcome is None:
            begin_wait(floor, feed, end)


def _restore_load(floor: Floor, visits: list[Visit], seen: Progress) -> None:
    begun = to_ticks(seen.setup_start)
    load = Load(seen.units, visits, planned_setup=begun, planned_start=begun, setup_start=begun)
    load.ready = _ticks(seen.ready)
    load.start = _ticks(seen.start)
    load.free = _ticks(seen.free)
    load.planned_removal = _ticks(seen.planned_removal)
    load.emptied = all(visit.transfer is not None for visit in visits)
    for visit in visits:
        visit.load = visit.queued = load
    if load.emptied and (load.free is not None or seen.worked):
        load.removal_start = _removal_start(floor, load, seen)
    if load.free is not None:
        return
    for name in load.units:
        floor.units[name].load = load
    if phase := _phase_under_way(load):
        load.work = new_work(floor, load, phase, done=to_ticks(seen.worked))
        load.work.has_begun = phase != "removal" or seen.worked > 0
        if phase == "process" and (until := to_ticks(seen.paused_until or 0.0)) > floor.now:
            load.work.paused_until = until
            floor.env.process(_resume_at(floor, load.work, until))
        else:
            floor.waiting.append(load.work)


def _resume_at(floor: Floor, work: Work, until: int) -> Process:
    """The SimPy process that keeps paused work from going on before its time."""
    yield floor.env.timeout(until - floor.now)
    if work.load.work is work:  # its batch may have been lost meanwhile
        floor.waiting.append(work)


def _removal_start(floor: Floor, load: Load, seen: Progress) -> int:
    """Records do not have it. Where a removal can wait, it is counted back from its end."""
    emptied = max(visit.transfer or 0 for visit in load.visits)
    if not (load.step.dirty_hold or floor.plant.calendars):
        return emptied
    if load.free is None:
        return max(emptied, floor.now - to_ticks(seen.worked))
    return max(emptied, load.free - to_ticks(load.step.removal))


def _phase_under_way(load: Load) -> Phase | None:
    if load.emptied:
        return "removal"
    if load.ready is None:
        return "setup"
    is_processing = load.start is not None and any(visit.end is None for visit in load.visits)
    return "process" if is_processing else None
