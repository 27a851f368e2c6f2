"""Starting all the setups and processing that can start in this instant."""

from collections.abc import Iterator

from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.flows import log_overhold, start_flow
from brothline.simulator.floor.phases import resume_waiting, try_run
from brothline.simulator.floor.start_rules import (
    lag_overhold,
    start_group,
    start_time,
    unfinished_source,
)
from brothline.simulator.floor.state import LastUse, Load, Visit
from brothline.simulator.floor.timing.clean_holds import log_clean_overhold, setup_time
from brothline.simulator.floor.timing.followers import awaited_batches
from brothline.simulator.floor.timing.hours import is_closed
from brothline.simulator.floor.timing.pins import log_moved_pin
from brothline.simulator.floor.units import changeover_end, is_broken, is_turn_of, take_units
from brothline.simulator.floor.work import new_work


def start_what_can(floor: Floor) -> None:
    """Waiting work goes first, then loads in the plan's order. Each start may allow others."""
    resume_waiting(floor)
    while any(_try_start(floor, load) for load in _next_loads(floor)):
        resume_waiting(floor)


def _next_loads(floor: Floor) -> list[Load]:
    """Each unit's next load to set up or to start, by their planned times."""
    now = floor.now
    may_swap = not floor.plant.is_flow_shop  # then a load may enter as the one before it leaves
    planned: dict[Load, int] = {}
    for unit in floor.units.values():
        load = unit.load
        if load is None or (may_swap and load.start is not None):
            load = unit.queue[0] if unit.queue else None
        if load is None or load.work or load.start is not None or load.emptied:
            continue
        source = load.waits_for
        if load.not_before <= now and not (source and source.end is None and source.is_active):
            planned[load] = load.planned_start if load is unit.load else load.planned_setup
    return sorted(planned, key=planned.__getitem__)


def _try_start(floor: Floor, load: Load) -> bool:
    needs_setup = load.setup_start is None and load.has("setup")
    return _try_setup(floor, load) if needs_setup else _try_processing(floor, load)


def _try_setup(floor: Floor, load: Load) -> bool:
    for name in load.units:
        unit = floor.units[name]
        if unit.load or unit.repairs or not is_turn_of(unit, load):
            return False
    if (due := setup_time(floor, load)) is None:
        return False
    ready = max(due, *_changeover_ends(floor, load))
    if ready > floor.now:
        load.not_before = ready
        floor.env.wake_at(ready)
        return False
    work = new_work(floor, load, "setup")
    if not try_run(floor, work):
        return False
    take_units(floor, load)
    load.work = work
    return True


def _try_processing(floor: Floor, load: Load) -> bool:
    """Start the load, with all those that must start in the same instant."""
    load.waits_for = unfinished_source(load)
    if load.waits_for or (group := start_group(load, floor.units)) is None:
        return False
    ready = 0
    for member in group:
        if (time := start_time(member, group, floor.now)) is None:
            return False
        ready = max(ready, time, *_changeover_ends(floor, member))
    if ready > floor.now:
        floor.env.wake_at(ready)
        return False
    if any(_is_kept_from_starting(floor, member) for member in group):
        return False
    works = [new_work(floor, member, "process") for member in group]
    if not floor.crews.can_staff(works):
        return False
    for work in works:
        if not try_run(floor, work):
            floor.waiting.append(work)
        work.has_begun = True
        work.load.work = work
        work.load.start = floor.now
    _move_in(floor, group)
    return True


def _is_kept_from_starting(floor: Floor, load: Load) -> bool:
    if is_broken(floor, load) or is_closed(floor, load):
        return True
    return floor.has_followers and any(awaited_batches(floor, v.batch) for v in load.active)


def _changeover_ends(floor: Floor, load: Load) -> Iterator[int]:
    """When each unit that the load has yet to take is ready. One that is in use is vacated now."""
    if load.setup_start is None:
        for name in load.units:
            unit = floor.units[name]
            last_use = LastUse(unit.load.recipe, floor.now) if unit.load else unit.last_use
            yield changeover_end(floor, name, load, last_use)


def _move_in(floor: Floor, group: list[Load]) -> None:
    """All leave their units before any takes one, since they may be swapping them."""
    visits = [visit for load in group for visit in load.active]
    for visit in visits:
        visit.start = floor.now
    for visit in visits:
        _draw_from_sources(floor, visit)
        floor.on_start(visit)
    for load in group:
        if load.setup_start is None:
            take_units(floor, load)
            load.ready = floor.now
        log_clean_overhold(floor, load)


def _draw_from_sources(floor: Floor, visit: Visit) -> None:
    assert visit.queued is not None
    if not visit.step.support and visit.batch.launch is None:
        visit.batch.launch = floor.now
        floor.log("launch", visit.batch.order.id, visit.queued.units[0])
    if visit.batch.order.pins:
        log_moved_pin(floor, visit, visit.queued.units)
    for feed in visit.inflows:
        if not feed.flow.offset:
            start_flow(floor, feed)
    log_overhold(floor, visit, visit.queued, lag_overhold(visit, floor.now))
