"""How late anything need happen in some optimal timetable."""

import math

from brothline.optimizer.instance.instance import Batch, Instance
from brothline.optimizer.instance.tasks import Task
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.plant import ON_TIME

_WEEKS_A_YEAR = 53
_COST_ERROR = 1e-9  # The share by which a sum of floats may fall short.
_SPARE_WEEKS = 2  # In a likely horizon, for work that has to wait for one certain day of the week.


def sufficient_horizon(instance: Instance) -> int:
    """The last one-off event, plus all the work done one task after another.

    After that event, a stretch in which nothing is under way can be cut out of any timetable.
    With recurring downtime it can be cut by whole cycles only, so a cycle may remain in each.
    Where the clocks change, work may fit in one season alone, so a year is added.
    """
    outages = [outage for resource in instance.resources for outage in resource.outages]
    periods = [outage.every for outage in outages if outage.every]
    cycle = math.lcm(*periods) if periods else 0
    tasks = [task for batch in instance.batches for task in batch.tasks]
    work = sum(longest_elapsed(instance, task) + 2 * cycle for task in tasks)
    if any(pool.changeover_hours is not None for pool in instance.resources):
        work += len(tasks) * longest_changeover(instance)
    work += sum(min(task.clean_hold, cycle) + min(task.dirty_hold, cycle) for task in tasks)
    years = [_WEEKS_A_YEAR * o.every for o in outages if o.calendar and o.calendar.zone]
    last_event = max([_last_event(instance), *(outage.end for outage in outages)])
    return last_event + max(years, default=0) + work + _time_around_processing(instance)


def likely_horizon(instance: Instance) -> int:
    """Most plants with calendars have a timetable that ends by then. Nothing is proven by it."""
    return horizon_if_open(instance, 0) + _SPARE_WEEKS * instance.week


def horizon_if_open(instance: Instance, since: int) -> int:
    """A sufficient horizon if nothing were closed or down from `since` on."""
    work = sum(task.longest for batch in instance.batches for task in batch.tasks)
    return max(since, _last_event(instance)) + work + _time_around_processing(instance)


def _last_event(instance: Instance) -> int:
    """Of the work in progress, the releases and the pins. Outages are left out."""
    events = [span.end for resource in instance.resources for span in resource.taken]
    for batch in instance.batches:
        events += [batch.release, batch.opens, batch.previous_launch or 0]
        for task in batch.tasks:
            events += [task.earliest, task.emptied, *(use.begin for use in task.uses if use.held)]
    return max(events)


def _time_around_processing(instance: Instance) -> int:
    """At least all the changeovers, setups, removals and minimum waits together."""
    changeover = max((t for r in instance.resources for t in r.changeovers.values()), default=0)
    time = 0
    for task in (task for batch in instance.batches for task in batch.tasks):
        uses = task.uses
        time += changeover + max([0, *(link.least for link in task.links)])
        time += max((use.end for use in uses), default=0)
        time -= min((use.begin for use in uses if not use.held), default=0)
    return time


def longest_elapsed(instance: Instance, task: Task) -> int:
    """How long its processing can take with its pauses, once the closed days are over."""
    return max(_elapsed(instance, mode.hours, mode.process) for mode in task.modes)


def longest_changeover(instance: Instance) -> int:
    """With the pauses of an attended one, once the closed days are over."""
    pools = (pool for pool in instance.resources if pool.changeovers)
    lengths = (_elapsed(instance, p.changeover_hours, max(p.changeovers.values())) for p in pools)
    return max(lengths, default=0)


def _elapsed(instance: Instance, hours: int | None, work: int) -> int:
    if hours is None:
        return work
    calendar = instance.calendar(hours)
    # One week more allows for a clock change.
    return (math.ceil(work / max(1, calendar.open_a_week)) + 1) * calendar.week


def deadlines(instance: Instance, cost: float, horizon: int) -> list[int]:
    """For each batch, the last completion that a timetable of at most this cost can have."""
    if math.isinf(cost):
        return [horizon] * len(instance.batches)
    if instance.problem.objective == "makespan":
        return [min(horizon, to_ticks(cost - instance.problem.now) + 1)] * len(instance.batches)
    return [min(horizon, _deadline(batch, cost)) for batch in instance.batches]


def _deadline(batch: Batch, cost: float) -> int:
    order = batch.order
    if batch.due == NEVER:
        return NEVER
    on_time = batch.due + to_ticks(ON_TIME)
    if order.order_penalty > cost * (1 + _COST_ERROR):
        return on_time
    if not order.weight:
        return NEVER
    late = batch.due + to_ticks((cost - order.order_penalty) / order.weight) + 1
    return max(on_time, late) if order.order_penalty else late
