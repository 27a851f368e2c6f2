"""Units that have stood ready for too long, and when they are set up again."""

from brothline.plantmodel.clock import to_ticks, to_time
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.working_hours import ROUNDING, first_begin
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.queues import queue_loads
from brothline.simulator.floor.start_rules import start_group, start_time, tied_to
from brothline.simulator.floor.state import Load, Visit
from brothline.simulator.floor.timing.followers import awaited_batches
from brothline.simulator.floor.units import drop_setup
from brothline.simulator.floor.work import new_work

# Steps that must start together may never all be ready within their holds. After so many wasted
# setups they start past them.
_MOST_WASTED = 7
_MOST_OPENINGS = 100  # that are tried, to find hours for both a setup and its start


def lapse_setups(floor: Floor) -> bool:
    """Drop the setups whose hold is over, and that could not be used. Say if there were any."""
    lapsed = [load for load in floor.loads() if _has_lapsed(floor, load)]
    for load in lapsed:
        visit = load.visits[0]
        visit.lapsed_at = floor.now
        floor.log("setup_lapsed", visit.batch.order.id, load.units[0], load.step.name, "invited")
        _waste_setup(floor, visit)
    if lapsed:
        queue_loads(floor)
    return bool(lapsed)


def _waste_setup(floor: Floor, visit: Visit) -> None:
    """It is not counted while an earlier step or order holds the step up, as that will end."""
    tied = tied_to(visit)
    own = [other.queued for other in visit.batch.visits if other.queued]
    starts = (start_time(other.queued, own, floor.now) for other in tied if other.queued)
    if None not in starts and not awaited_batches(floor, visit.batch):
        for other in tied:
            other.wasted_setups += 1
    visit.repeat_at = None
    drop_setup(floor, visit)


def _has_lapsed(floor: Floor, load: Load) -> bool:
    if load.start is not None or load.emptied or (until := load.clean_until) is None:
        return False
    floor.env.wake_at(until)
    # What a rounded plan has a moment later is still in time.
    return _lapses_by(load, floor.now) and floor.env.peek() > until + ROUNDING


def _lapses_by(load: Load, time: int) -> bool:
    until = load.clean_until
    return until is not None and until <= time and load.visits[0].wasted_setups < _MOST_WASTED


def drop_replaced_setups(floor: Floor, plan: Plan) -> None:
    """Those for which the new plan has a fresh one. The caller fills the queues anew."""
    for load in floor.loads():
        visit = load.visits[0]
        if load.step.clean_hold is None or load.start is not None or not visit.is_active:
            continue
        if (operation := visit.planned) is None:
            continue
        planned = to_ticks(operation.setup_start)
        # A plan that is only behind the clock has it in the past.
        if abs(planned - (load.setup_start or 0)) <= ROUNDING or planned < floor.now - ROUNDING:
            continue
        if not (visit.is_timed_by_plant and _is_still_next(floor, load, plan)):
            floor.log("setup_dropped", operation.order, load.units[0], operation.step)
            _waste_setup(floor, visit)


def _is_still_next(floor: Floor, load: Load, plan: Plan) -> bool:
    """Whether the plan has the same units for it, and nothing else on them before it."""
    own = load.visits[0].planned
    assert own is not None
    to_come = (other for other in plan if floor.now < to_ticks(other.free))
    earlier = (other for other in to_come if other.start < own.start)
    units = set(load.units)
    return units == set(own.units) and all(units.isdisjoint(other.units) for other in earlier)


def setup_time(floor: Floor, load: Load) -> int | None:
    """When its setup is to begin; None while a repeated one waits for another step."""
    if load.step.clean_hold is None:
        return load.planned_setup
    if _is_left_to_plant(load):
        if load.visits[0].repeat_at is None:
            _time_repeats(floor, load)
        return load.visits[0].repeat_at
    if load.visits[0].lapsed_at is None:
        return load.planned_setup
    # It may be quicker than its recipe says, and must not lapse again for that.
    in_time = load.planned_start - to_ticks(load.step.clean_hold) - _setup_length(floor, load)
    return max(load.planned_setup, in_time)


def _is_left_to_plant(load: Load) -> bool:
    """Whether it needs a setup, and no plan has a time for that which is worth following."""
    visit = load.visits[0]
    if load.setup_start is not None or load.step.clean_hold is None or not load.step.setup:
        return False
    is_stale = visit.lapsed_at is not None and load.planned_setup < visit.lapsed_at - ROUNDING
    return is_stale or visit.is_timed_by_plant


def _setup_length(floor: Floor, load: Load) -> int:
    """As long as it took before."""
    return new_work(floor, load, "setup").length


def _time_repeats(floor: Floor, load: Load) -> None:
    """Time the setups of all that start with the load, to end when they can start."""
    if (group := start_group(load, floor.units, _is_left_to_plant)) is None:
        return
    times = [start_time(member, group, floor.now) for member in group]
    if None in times or any(awaited_batches(floor, v.batch) for m in group for v in m.active):
        return
    plant = floor.plant
    lengths = {m: _setup_length(floor, m) for m in group if _is_left_to_plant(m)}

    def first_setup(member: Load, start: int) -> int:
        since = start - lengths[member] - to_ticks(member.step.clean_hold or 0.0)
        return first_begin(plant, member.step, "setup", max(floor.now, since))

    start = max(floor.now, *(time or 0 for time in times))
    for _ in range(_MOST_OPENINGS):
        opened = max(first_begin(plant, member.step, "process", start) for member in group)
        ready = max(first_setup(member, opened) + length for member, length in lengths.items())
        if max(opened, ready) == start:
            break
        start = max(opened, ready)
    if any(_lapses_by(member, start - ROUNDING) for member in group):
        return  # once that has lapsed too, they are timed together
    for member, length in lengths.items():
        last = start - length
        is_open = first_begin(plant, member.step, "setup", last) == last
        member.visits[0].repeat_at = last if is_open else first_setup(member, start)


def log_clean_overhold(floor: Floor, load: Load) -> None:
    """The load starts now."""
    if (until := load.clean_until) is not None and floor.now - until > ROUNDING:
        order = load.visits[0].batch.order.id
        floor.log("clean_overhold", order, load.units[0], f"{to_time(floor.now - until):.6g}")
