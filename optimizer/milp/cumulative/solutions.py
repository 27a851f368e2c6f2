"""From a timetable to the values of a group's columns, and back."""

from collections import deque
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Timetable
from brothline.optimizer.instance.tasks import Mode
from brothline.optimizer.milp.cumulative.groups import Event, Group
from brothline.plantmodel.clock import TICKS_PER_UNIT, to_ticks
from brothline.plantmodel.plant import ON_TIME


class _Start(NamedTuple):
    period: int
    mode: int


def fill_values(group: Group, values: Floats, timetable: Timetable) -> None:
    starts, ends, modes, leads, delays = (array[group.rows] for array in timetable)
    for index, task in enumerate(group.tasks):
        events = [(group.starts[index], starts[:, index])]
        transfers = np.array([task.transfer(index, *own) for own in zip(starts, ends, strict=True)])
        if index < len(group.departures):
            events.append((group.departures[index], starts[:, index + 1]))
        elif task.holders or task.emptied:
            events.append((group.transfers[index], transfers))
        events += [
            (group.paused_ends.get(index, []), ends[:, index]),
            (group.setups.get(index, []), starts[:, index] - leads[:, index]),
            (group.removals.get(index, []), transfers + delays[:, index]),
        ]
        for curves, times in events:
            for mode, curve in enumerate(curves):
                curve.fill(values, times[modes[:, index] == mode] // group.period)
    for curve, pick, joined in group.joins:
        for period, column in enumerate(curve.columns, curve.first):
            values[column] = pick(sum(c.at(values, period) for c in event) for event in joined)


def read_timetable(group: Group, values: Floats, timetable: Timetable) -> None:
    """Write the group's routes into the timetable, each under the order that it serves best."""

    def ends(route: list[_Start]) -> list[int]:
        steps = zip(group.tasks, route, strict=True)
        return [
            _end(group.instance, task.modes[own.mode], own.period * group.period)
            for task, own in steps
        ]

    routes = sorted(_routes(group, values), key=lambda route: max(ends(route)))
    beyond_horizon = min(curve.end for curve in group.completions) * group.period
    completions = [max(ends(route)) for route in routes]
    completions += [beyond_horizon] * (len(group.rows) - len(routes))
    launchers = group.tasks.launchers
    launches = [min(route[n].period for n in launchers) * group.period for route in routes]
    slots = _assign(group, values, completions, launches)
    depth = len(group.tasks)
    for row, slot in zip(group.rows, slots, strict=True):
        timetable.modes[row] = 0 if slot < len(routes) else -1
        if slot < len(routes):
            timetable.starts[row, :depth] = [own.period * group.period for own in routes[slot]]
            timetable.ends[row, :depth] = ends(routes[slot])
            timetable.modes[row, :depth] = [own.mode for own in routes[slot]]
    _read_holds(group, values, timetable)


def read_rounded(group: Group, values: Floats, shares: Floats) -> tuple[list[int], list[int]]:
    """Each batch's launch and completion. The n-th passes once the n-th share of it has."""

    def passings(event: Event) -> list[int]:
        periods = range(min(curve.first for curve in event), max(curve.end for curve in event) + 1)
        counts = np.maximum.accumulate(sum(curve.over(values, periods) for curve in event))
        found = np.searchsorted(counts, np.arange(len(group.rows)) + shares) + periods.start
        return [int(period) * group.period for period in found]

    launches, completions = passings(group.launches), passings(group.completions)
    slots = _assign(group, values, completions, launches)
    return [launches[slot] for slot in slots], [completions[slot] for slot in slots]


def _end(instance: Instance, mode: Mode, start: int) -> int:
    """By the calendar, since the end that the model has may be a limit moment."""
    if mode.hours is None:
        return start + mode.process
    now = to_ticks(instance.problem.now)
    return instance.calendar(mode.hours).finish_ticks(now + start, mode.process) - now


def _read_holds(group: Group, values: Floats, timetable: Timetable) -> None:
    """First in, first out within a mode keeps every hold within its limit."""
    starts, ends, modes, leads, delays = timetable
    for index, task in enumerate(group.tasks):
        leads[group.rows, index] = task.least_lead
        for mode, curve in enumerate(group.setups.get(index, ())):
            own = sorted((starts[n, index], n) for n in group.rows if modes[n, index] == mode)
            for (start, row), period in zip(own, curve.passings(values), strict=False):
                lead = start - period * group.period
                leads[row, index] = np.clip(lead, task.least_lead, task.clean_hold)
        for mode, curve in enumerate(group.removals.get(index, ())):
            rows = (row for row in group.rows if modes[row, index] == mode)
            own = sorted((task.transfer(index, starts[n], ends[n]), n) for n in rows)
            # A removal that falls behind the horizon comes right after it.
            periods = chain(curve.passings(values), repeat(curve.end))
            for (transfer, row), period in zip(own, periods, strict=False):
                delays[row, index] = np.clip(period * group.period - transfer, 0, task.dirty_hold)


def _routes(group: Group, values: Floats) -> list[list[_Start]]:
    """The starts of each batch that gets through.

    First in, first out within a mode keeps every wait within its limits.
    """
    routes: list[list[_Start]] = [[] for _ in group.rows]
    for index, curves in enumerate(group.starts):
        starts = [_Start(t, mode) for mode, c in enumerate(curves) for t in c.passings(values)]
        routes = [[*route, start] for route, start in zip(routes, sorted(starts), strict=False)]
        if index < len(group.departures):
            queues = [deque(curve.passings(values)) for curve in group.departures[index]]
            left = [(queue.popleft(), r) for r in routes if (queue := queues[r[-1].mode])]
            routes = [route for _, route in sorted(left)]
    return routes


def _assign(group: Group, values: Floats, completions: list[int], launches: list[int]) -> list[int]:
    """Which of the completions each batch gets, for the least cost. The first have `launches`."""
    from scipy.optimize import linear_sum_assignment

    batches = [group.instance.batches[row] for row in group.rows]
    late = np.maximum(0, np.array(completions, float) - [[float(b.due)] for b in batches])
    costs = late * [[batch.order.weight] for batch in batches]
    # A split order that pays its penalty in the solution has none left to avoid.
    paying = {row for row, column in group.late_order_columns.items() if round(values[column])}
    penalties = [
        0 if n in paying else group.instance.batches[n].order.order_penalty for n in group.rows
    ]
    costs += (late > to_ticks(ON_TIME)) * np.array(penalties, float)[:, None] * TICKS_PER_UNIT
    for own, batch in zip(costs, batches, strict=True):
        if batch.previous_launch is not None:
            shifts = np.abs(np.array(launches, float) - batch.previous_launch)
            own[: len(launches)] += group.instance.problem.change_penalty * shifts
    # Among equal costs, keep the orders in their planned sequence, or else by due date.
    planned = [b.due if b.previous_launch is None else b.previous_launch for b in batches]
    costs += np.subtract.outer(np.argsort(np.argsort(planned)), np.arange(len(batches))) ** 2
    return list(linear_sum_assignment(costs)[1])
