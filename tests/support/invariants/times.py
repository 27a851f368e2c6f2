"""What must hold in every run with calendars, holds, pins, penalties or orders that follow."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from pytest import approx

from brothline.plantmodel.clock import to_time
from brothline.plantmodel.plant import Order
from brothline.plantmodel.recipe import Step

EPS = 2e-5


class Running(NamedTuple):
    """A phase that is at work."""

    work: object
    phase: str
    step: Step
    crew: dict
    worked: float
    transfer: float | None


def work_log(simulation):
    """A list that gets the time and all that is at work, at the end of each instant."""
    log, floor, settle = [], simulation.floor, simulation._settle_instant

    def running(work):
        transfer = work.load.visits[0].transfer
        times = to_time(work.done_by(floor.now)), transfer and to_time(transfer)
        return Running(work, work.phase, work.load.step, dict(work.crew), *times)

    def settle_and_log():
        yield from settle()
        log.append((to_time(floor.now), [running(work) for work in floor.running_work()]))

    steps = (step for recipe in floor.plant.recipes.values() for step in recipe)
    if floor.plant.calendars or any(step.dirty_hold is not None for step in steps):
        simulation._settle_instant = settle_and_log
    return log


def assert_time_rules(scenario, run):
    rushed = [event.new_order for event in scenario.disruptions if event.new_order]
    orders = {order.id: order for order in [*scenario.orders, *rushed]}
    orders |= {r.order: Order(r.order, r.recipe) for r in run.orders if r.order not in orders}
    # A step that was cut short before its start has all its times at the cut.
    started = [row for row in run.operations if run.began <= row.start < row.end]
    _work_begins_in_working_hours(scenario.plant, run)
    _overtime_is_what_runs_outside_them(scenario.plant, run)
    _clean_holds_are_kept(scenario.plant, run, started)
    _dirty_overhold_is_logged(run)
    _pins_are_kept_or_logged(orders, run, started)
    _followers_wait(orders, run, started)
    _penalties_are_paid(scenario, orders, run)


def _is_closed(calendar, time):
    return calendar is not None and not any(calendar.openings(time, time + 1e-8))


def _overdrawn(plant, time, works):
    """The crews that have more at work than on shift."""
    busy = sum((Counter(work.crew) for work in works), Counter())
    for crew, shifts in plant.shifts.items():
        busy[crew] += sum(size for size, calendar in shifts if _is_closed(calendar, time))
    return {crew for crew, size in busy.items() if size > plant.crews[crew]}


def _work_begins_in_working_hours(plant, run):
    for time, works in run.work_log:
        overdrawn = _overdrawn(plant, time, works)
        for work in works:
            pauses = work.phase == "process" and work.step.pauses and work.step.calendar
            is_recorded = time == run.began > 0 and work.phase != "removal"
            is_rounding = to_time(work.work.length) - work.worked < EPS
            if (pauses and not is_rounding) or not (work.worked or is_recorded):
                assert not _is_closed(work.step.calendar, time), f"{work.step.name} at {time}"
                # Work that has begun may call in others in the same instant.
                alone = _overdrawn(plant, time, [work]) if overdrawn else set()
                assert not alone, f"{work.step.name} at {time} has a crew that is off shift"


def _overtime_is_what_runs_outside_them(plant, run):
    least = most = 0
    for (time, works), (until, _) in pairwise(run.work_log):
        overdrawn = _overdrawn(plant, time, works)
        closed = sum(_is_closed(work.step.calendar, time) for work in works)
        either = [w for w in works if overdrawn & set(w.crew) or _is_closed(w.step.calendar, time)]
        least += (until - time) * max(closed, bool(overdrawn))
        most += (until - time) * len(either)
    assert least - 1e-3 <= run.kpi.overtime <= most + 1e-3
    assert run.kpi.overtime == approx(_logged(run, "overtime"), rel=1e-4)


def _logged(run, kind):
    return sum(float(event.detail) for event in run.events if event.kind == kind)


def _clean_holds_are_kept(plant, run, started):
    excused = {(e.order, e.time) for e in run.events if e.kind == "clean_overhold"}
    for row in started:
        step = plant.step(row.recipe, row.step)
        if step.clean_hold is not None and step.setup and (row.order, row.start) not in excused:
            assert row.start - row.ready <= step.clean_hold + EPS, f"{row.unit} stood for too long"


def _dirty_overhold_is_logged(run):
    excess = {
        work.work: max(0, time - work.transfer - work.step.dirty_hold)
        for time, works in run.work_log
        for work in works
        if work.phase == "removal" and work.step.dirty_hold is not None and not work.worked
    }
    if not run.kpi.unfinished_orders:
        assert _logged(run, "dirty_overhold") == approx(sum(excess.values()), rel=1e-4, abs=1e-3)


def _pins_are_kept_or_logged(orders, run, started):
    logged = Counter((e.order, e.detail.split(":")[0]) for e in run.events if e.kind == "pin_moved")
    units = defaultdict(set)
    for row in started:
        units[row.order, row.step, row.start].add(row.unit)
    moved = set()
    for (order, step, start), taken in units.items():
        for pin in (pin for pin in orders[order].pins if pin.step == step):
            delay = 0 if pin.start is None else start - pin.start
            assert delay >= -EPS, f"{order} starts before its pin"
            if delay > EPS or not taken >= set(pin.units):
                moved.add((order, step))
    assert logged == dict.fromkeys(moved, 1)


def _followers_wait(orders, run, started):
    arrived = {e.order: e.time for e in run.events if e.kind == "rush_order"}
    closed = {row.order: row.completion for row in run.orders if row.outcome == "done"}
    for event in reversed(run.events):
        if event.kind == "cancel":
            closed.setdefault(event.order, event.time)
    firsts = {}
    for row in sorted(started, key=lambda row: row.start):
        firsts.setdefault((row.order, row.attempt), row.start)
    cancelled = {row.order for row in run.orders if row.outcome == "cancelled"}
    for (order, _), start in firsts.items():
        for other in (other for other in orders[order].after if arrived.get(other, 0) <= start):
            complete = closed.get(other, 0 if other in cancelled else float("inf"))
            assert start >= complete - EPS, f"{order} starts before {other} is complete"


def _penalties_are_paid(scenario, orders, run):
    kpi = run.kpi
    late = (orders[row.order] for row in run.orders if row.tardiness)
    penalties = sum(
        {order.part_of or order.id: order.late_penalty * order.parts for order in late}.values()
    )
    assert kpi.late_penalties == approx(penalties)
    assert sum(row.late_cost for row in run.orders) == approx(kpi.weighted_tardiness + penalties)
    if scenario.objective != "makespan":
        earliness = kpi.weighted_earliness * (scenario.objective == "earliness_tardiness")
        assert kpi.objective == approx(kpi.weighted_tardiness + penalties + earliness)
