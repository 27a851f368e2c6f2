"""When a load may start its processing, and which others must start in the same instant."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.simulator.floor.state import Load, Unit, Visit
from brothline.simulator.floor.units import is_turn_of


class _Link(NamedTuple):
    """A step must start between `least` and `most` after the moment `since`, once that is known."""

    since: int | None
    least: int
    most: int
    starter: Visit | None = None  # the step whose start that moment is, unless it is an end


def unfinished_source(load: Load) -> Visit | None:
    """A step that must end before the load can start, and has not."""
    for visit in load.visits:
        for feed in visit.inflows:
            if feed.source.end is None and not feed.flow.offset and visit.is_active:
                return feed.source
    return None


def start_time(load: Load, group: list[Load], now: int) -> int | None:
    """When its batches and the plan let it start; None while it waits for another step.

    It waits for its planned time, but not beyond a wait limit of its own or of a step tied to it,
    nor beyond its clean hold.
    """
    earliest = 0
    wanted = load.planned_start
    for visit in load.active:
        if visit.batch.order.pins and (pin := visit.pin) and pin.start is not None:
            earliest = max(earliest, to_ticks(pin.start))
        if visit.step.clean_hold is not None and (clean_until := load.clean_until) is not None:
            wanted = min(wanted, max(clean_until, to_ticks(visit.batch.order.release)))
        if visit.is_timed_by_plant:
            wanted = 0
            earliest = max(earliest, to_ticks(visit.batch.order.release))
        elif not visit.step.support and visit.batch.launch is None:
            # The planned time is that of the shared load, which a step on its own has given up.
            is_alone = visit.alone_since is not None
            launch = to_ticks(visit.batch.order.release) if is_alone else load.planned_start
            earliest = max(earliest, launch)
        for link in _links(visit, now):
            if link.since is not None:
                earliest = max(earliest, link.since + link.least)
                wanted = min(wanted, link.since + link.most)
            elif link.least or link.starter is None or link.starter.queued not in group:
                return None
        for tied in tied_to(visit)[1:]:
            for link in _links(tied, now):
                if link.since is not None:
                    wanted = min(wanted, link.since + link.most)
    return max(earliest, wanted)


def _links(visit: Visit, now: int) -> Iterator[_Link]:
    for feed in visit.inflows:
        flow = feed.flow
        if not (offset := to_ticks(flow.offset)):
            yield _Link(feed.source.end, to_ticks(flow.min_wait), to_ticks(flow.max_wait))
        elif feed.source.end is not None:  # a flow that comes later does not hold up the start
            yield _Link(feed.source.end, -NEVER, to_ticks(flow.max_wait) - offset)
    yield from _lag_links(visit, now)
    if visit.step.continues is not None:
        yield _Link(visit.batch.visit(visit.step.continues).end, 0, NEVER)


def _lag_links(visit: Visit, now: int) -> Iterator[_Link]:
    for lag in visit.step.lags:
        source = visit.batch.visit(lag.source)
        if lag.from_start:
            yield _Link(source.start, to_ticks(lag.least), to_ticks(lag.most), starter=source)
        elif lag.least >= 0:
            yield _Link(source.end, to_ticks(lag.least), to_ticks(lag.most))
        elif not _cannot_start_without(source, visit):
            yield _Link(_end_in_sight(source, now), to_ticks(lag.least), to_ticks(lag.most))


def _cannot_start_without(source: Visit, visit: Visit) -> bool:
    """Whether other lags make the two start together, before the source's end can be in sight."""
    needed = [] if source.start is not None else [source]
    for member in needed:  # the list grows as it is read
        needed += [other for other in _starting_no_later(member) if other not in needed]
    return visit in needed


def _end_in_sight(visit: Visit, now: int) -> int | None:
    """When it has ended, or will by the work that is left. None while it stands still for trouble.

    Those who may start before a step ends go by how far it has got, as they would in a plant.
    """
    if visit.end is not None or visit.start is None or not (visit.load and visit.load.work):
        return visit.end
    work, step = visit.load.work, visit.load.step
    is_paused = work.pauses and step.calendar and step.calendar.next_open(now) > now
    if work.running_since is None and not is_paused:
        return None
    return step.end_ticks(now, work.length - work.done_by(now))


def lag_overhold(visit: Visit, start: int) -> int:
    """How far a start at this time lies past the limits of the step's lags."""
    links = _lag_links(visit, start)
    return sum(max(0, start - link.since - link.most) for link in links if link.since is not None)


def start_group(
    load: Load, units: Mapping[str, Unit], counts_as_set_up: Callable[[Load], bool] | None = None
) -> list[Load] | None:
    """The loads without whose start this one cannot start; None if it takes more than that.

    They are those tied to it, and those that make room for it: batches may swap units.
    """
    group = [load]
    for member in group:  # the list grows as it is read
        needed = [other for visit in member.active for other in _starting_no_later(visit)]
        if member.setup_start is None:
            if member.has("setup") and not (counts_as_set_up and counts_as_set_up(member)):
                return None
            for unit in (units[name] for name in member.units):
                emptiers = [] if unit.load is None else _emptying_at_once(unit.load)
                if emptiers is None or not is_turn_of(unit, member):
                    return None
                needed += emptiers
        elif member.work is not None:
            return None
        for visit in needed:
            if visit.queued is not None and visit.queued not in group:
                group.append(visit.queued)
    return group


def tied_to(visit: Visit) -> list[Visit]:
    """The steps that start together with this one, itself first."""
    tied = [visit]
    for member in tied:  # the list grows as it is read
        for position in member.batch.recipe.ties[member.position]:
            other = member.batch.visits[position]
            if other.start is None and other not in tied:
                tied.append(other)
    return tied


def _starting_no_later(visit: Visit) -> list[Visit]:
    """The steps that must start before this one or with it, and have not."""
    needed = tied_to(visit)
    for lag in visit.step.lags:
        if lag.from_start and not lag.least and visit.batch.visit(lag.source).start is None:
            needed.append(visit.batch.visit(lag.source))
    return needed


def _emptying_at_once(load: Load) -> list[Visit] | None:
    """The steps whose start frees the load's units at once, if that is all it takes."""
    if load.start is None or load.work is not None or load.has("removal"):
        return None
    feeds = [feed for visit in load.active for feed in visit.outflows if feed.holds_source]
    instant = all(feed.flow.offset == 0 and feed.flow.duration == 0 for feed in feeds)
    return [feed.target for feed in feeds] if instant else None
