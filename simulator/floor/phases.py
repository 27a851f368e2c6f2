"""Running a setup, a processing or a removal against the clock, from milestone to milestone."""

import simpy

from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.flows import begin_wait, end_finished_flows, leave_if_drained, supply
from brothline.simulator.floor.losses import lose
from brothline.simulator.floor.state import Load, Loss, Visit, Work
from brothline.simulator.floor.timing.dirty_holds import is_held_back, log_dirty_overhold
from brothline.simulator.floor.timing.hours import is_closed
from brothline.simulator.floor.units import is_broken, release_units
from brothline.simulator.floor.work import next_milestone, stop_clock


def try_run(floor: Floor, work: Work) -> bool:
    """Run the work up to its next milestone, if its units and hours allow and it gets its crew."""
    load = work.load
    begins_removal = work.phase == "removal" and not work.has_begun
    if is_broken(floor, load) or (begins_removal and is_held_back(floor, load)):
        return False
    if floor.closed_units and is_closed(floor, load) and not work.may_work_overtime:
        return False
    if work.crew_spans and not floor.crews.request(work):
        return False
    if begins_removal:
        load.removal_start = floor.now
        log_dirty_overhold(floor, load)

    def on_timeout(timer: simpy.Event) -> None:
        if timer is work.timer:  # SimPy cannot cancel a timeout, so that of a paused work is stale
            _reach_milestone(floor, work)

    work.has_begun = True
    work.running_since = floor.now
    work.timer = timer = floor.env.timeout(next_milestone(work) - work.done)
    timer.callbacks.append(on_timeout)
    if not floor.work_started.triggered:
        floor.work_started.succeed()
    return True


def resume_waiting(floor: Floor) -> None:
    """Let waiting work go on where it can. Work that cannot gives up its crew to the others."""
    for work in floor.waiting[:]:
        if work.feed_spans:
            supply(floor, work)
    crew_released = True
    while crew_released:
        crew_released = False
        for work in floor.waiting[:]:
            if not work.due_feeds() and try_run(floor, work):
                floor.waiting.remove(work)
            elif work.crew:
                floor.crews.assign(work, {})
                crew_released = True


def _reach_milestone(floor: Floor, work: Work) -> None:
    load = work.load
    stop_clock(floor, work)
    if work.crew:
        floor.crews.release_spare(work)
    if not work.is_complete:
        floor.waiting.append(work)
    for visit, found_at in work.contaminated_at.items():
        if found_at == work.done:
            lose(floor, visit, Loss("contamination", load.units[0]))
    if load.work is not work:  # every batch of the load was lost
        return
    end_finished_flows(floor, work)
    if not work.is_complete:
        return
    load.work = None
    if work.phase == "setup":
        load.ready = floor.now
    elif work.phase == "removal":
        release_units(floor, load)
    else:
        for visit in load.active:
            visit.paused = floor.now - (load.start or 0) - work.length
            _end_processing(floor, visit, load)


def _end_processing(floor: Floor, visit: Visit, load: Load) -> None:
    visit.end = floor.now
    batch = visit.batch
    if all(other.end is not None for other in batch.visits):
        batch.outcome = "done"
        del floor.live[batch.order.id]
        floor.settle_penalty(batch)
        floor.log("done", batch.order.id, load.units[0])
    for feed in visit.outflows:
        begin_wait(floor, feed, floor.now)
    leave_if_drained(floor, visit)
