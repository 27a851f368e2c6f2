"""The flows between a batch's steps: when they run, and how long their sources wait for them."""

from collections.abc import Iterable

from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Feed, Load, Visit, Work
from brothline.simulator.floor.units import is_broken, leave_units


def supply(floor: Floor, work: Work) -> None:
    """Start the flows that the work has reached, as far as their sources are ready."""
    for feed in work.due_feeds():
        if feed.source.end is not None:
            ready = feed.source.end + to_ticks(feed.flow.min_wait)
            if ready > floor.now:
                floor.env.wake_at(ready)
            elif not is_broken(floor, work.load):
                start_flow(floor, feed)
    end_finished_flows(floor, work)
    if work.due_feeds():
        if work.starved_since is None:
            work.starved_since = floor.now
    elif work.starved_since is not None:
        work.load.visits[0].starved += floor.now - work.starved_since
        work.starved_since = None


def start_flow(floor: Floor, feed: Feed) -> None:
    _end_wait(floor, feed)
    feed.start = floor.now
    if feed.flow.duration == 0:
        feed.has_ended = True
        leave_if_drained(floor, feed.source)


def end_finished_flows(floor: Floor, work: Work) -> None:
    """A flow with no duration of its own lasts as long as the work."""
    for span in work.feed_spans:
        is_over = work.is_complete if span.feed.flow.duration is None else span.end <= work.done
        if is_over and span.target.is_active and span.feed.is_flowing:
            span.feed.has_ended = True
            leave_if_drained(floor, span.feed.source)


def leave_if_drained(floor: Floor, visit: Visit) -> None:
    if visit.end is not None and not any(feed.holds_source for feed in visit.outflows):
        leave_units(floor, visit)


def begin_wait(floor: Floor, feed: Feed, since: int) -> None:
    """The source has ended, and may spoil before its flow starts."""
    shelf_life = to_ticks(feed.flow.max_wait + feed.source.step.spoil_after)
    if shelf_life < NEVER:
        floor.spoils_at[feed] = since + shelf_life
        floor.env.wake_at(since + shelf_life)


def end_waits(floor: Floor, visits: Iterable[Visit]) -> None:
    """These steps wait no longer for the flows out of them that have not started."""
    for visit in visits:
        for feed in visit.outflows:
            if visit.end is not None and feed.start is None:
                _end_wait(floor, feed)


def _end_wait(floor: Floor, feed: Feed) -> None:
    source = feed.source
    assert source.end is not None and source.load is not None
    floor.spoils_at.pop(feed, None)
    log_overhold(floor, source, source.load, floor.now - source.end - to_ticks(feed.flow.max_wait))


def log_overhold(floor: Floor, visit: Visit, load: Load, excess: int) -> None:
    if excess > 0:
        visit.overhold += excess
        floor.log("overhold", visit.batch.order.id, load.units[0], f"{to_time(excess):.6g}")
