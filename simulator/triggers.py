"""The SimPy processes that ask for a replan: at a fixed period, and when a step overruns."""

import math

from brothline.plantmodel.clock import NEVER, to_ticks, to_time
from brothline.plantmodel.policy import Triggers
from brothline.simulator.environment import Process
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import Visit

# After so many periods without work, periodic replans stop, so that a standstill costs no time.
_MOST_IDLE_PERIODS = 100


def start_triggers(floor: Floor, triggers: Triggers, began: int) -> None:
    """Periods are counted from `began`."""
    if triggers.every:
        floor.env.process(_replan_periodically(floor, max(1, to_ticks(triggers.every)), began))
    tolerance = to_ticks(triggers.tolerance)
    if triggers.on_events and tolerance < NEVER:
        floor.on_start = lambda visit: floor.env.process(_report_overruns(floor, visit, tolerance))
        for visit in floor.near_visits():
            if visit.start is not None:
                floor.on_start(visit)


def next_periodic_replan(now: int, began: int, triggers: Triggers) -> float:
    """In time units, from times in ticks. It is infinite for a policy that has no period."""
    if not triggers.every:
        return math.inf
    period = max(1, to_ticks(triggers.every))
    return to_time(now + period - (now - began) % period)


def _replan_periodically(floor: Floor, period: int, began: int) -> Process:
    idle_periods = 0
    while True:
        work_started = floor.work_started = floor.env.event()
        yield floor.env.timeout(period - (floor.now - began) % period)
        floor.replan_requests["periodic"] = "required"
        idle_periods = 0 if work_started.triggered or floor.is_working else idle_periods + 1
        if idle_periods == _MOST_IDLE_PERIODS:
            yield work_started
            idle_periods = 0


def _report_overruns(floor: Floor, visit: Visit, tolerance: int) -> Process:
    """Log a step that is still running well after the plan has it end."""
    last_report = 0
    while visit.end is None and visit.is_active:
        assert visit.planned is not None and visit.load is not None
        overdue_at = max(last_report, to_ticks(visit.planned.end)) + tolerance
        if overdue_at > floor.now:
            yield floor.env.timeout(overdue_at - floor.now)
            yield floor.env.timeout(0)  # work that ends in this very instant is not late
        else:
            floor.log("overrun", visit.batch.order.id, visit.load.units[0], replan="invited")
            last_report = floor.now
