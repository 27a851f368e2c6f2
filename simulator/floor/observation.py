"""What a planner can see of the floor. Nothing here may read a real duration."""

from dataclasses import replace

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.in_progress.forecast import overdue_remainder
from brothline.plantmodel.snapshot import Progress, Snapshot
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Repair, Visit


def observe(floor: Floor, start: Snapshot) -> Snapshot:
    """The snapshot of the start, brought up to date in all but its plans."""
    now = floor.now
    in_removal = (load for load in floor.loads() if load.emptied and not load.active)
    return replace(
        start,
        now=to_time(now),
        orders=tuple([batch.order for batch in floor.live.values()]),
        progress={
            batch.order.id: steps
            for batch in floor.near_batches()
            if (steps := tuple(_progress(visit, now) for visit in batch.visits if visit.load))
        },
        cleaning=tuple(_progress(load.visits[0], now) for load in in_removal),
        repairs={
            name: to_time(max(_expected_end(repair, now) for repair in unit.repairs))
            for name, unit in floor.units.items()
            if unit.repairs
        },
        shortages=tuple(floor.shortages),
        last_uses={
            name: (unit.last_use.recipe, to_time(unit.last_use.free_since))
            for name, unit in floor.units.items()
            if unit.last_use
        },
        events=tuple(floor.events),
    )


def _time(ticks: int | None) -> float | None:
    return None if ticks is None else to_time(ticks)


def _progress(visit: Visit, now: int) -> Progress:
    load = visit.load
    assert load is not None and load.setup_start is not None
    work = load.work
    # A batch that is lost before the processing starts is no part of the load.
    members = load.visits if load.emptied or load.start is not None else load.active
    sharing = members if len(load.visits) > 1 else []
    feeds = visit.inflows if visit.start is not None and visit.is_active else []
    return Progress(
        order=visit.batch.order.id,
        recipe=visit.batch.order.recipe,
        stage=visit.step.stage,
        units=load.units,
        attempt=visit.batch.attempt,
        setup_start=to_time(load.setup_start),
        ready=_time(visit.transfer if load.ready is None else load.ready),
        start=_time(visit.start),
        end=_time(visit.transfer if visit.end is None else visit.end),
        transfer=_time(visit.transfer),
        free=_time(load.free),
        worked=to_time(work.done_by(now)) if work else 0.0,
        load=tuple(member.batch.order.recipe for member in sharing),
        step=visit.step.name,
        support=visit.step.support,
        awaits=tuple(position for position, feed in enumerate(feeds) if feed.start is None),
        filling=tuple(position for position, feed in enumerate(feeds) if feed.is_flowing),
        load_steps=tuple(member.step.name for member in sharing),
        expected_process=visit.expected_process,
        planned_removal=_time(load.removal_waits_until),
        paused_until=to_time(work.paused_until) if work and work.paused_until > now else None,
    )


def _expected_end(repair: Repair, now: int) -> int:
    if repair.is_random:
        return now + to_ticks(repair.estimate)
    promised = repair.since + to_ticks(repair.estimate)
    if promised > now:
        return promised
    return now + to_ticks(overdue_remainder(repair.estimate, to_time(now - repair.since)))
