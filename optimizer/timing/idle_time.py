"""The best times for a plan's own sequences where being early costs: a linear program."""

from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np

from brothline.optimizer.timing.settling import Point, fixed
from brothline.optimizer.timing.time_graph import TimeGraph
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.clock import TICKS_PER_UNIT, to_ticks
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.problem import Problem

# Each need of a crew stays ahead of this many later ones. All pairs would make the program
# quadratic, and the checker catches the rare clash that this lets through.
_NEIGHBOURS = 12


class _Row(NamedTuple):
    """The constraint `sign * x[first] - x[second] <= limit`, with the limit in ticks."""

    first: int
    second: int
    limit: int
    sign: float = 1.0


def best_idle_time(problem: Problem, plan: Plan) -> Plan:
    """The plan with its idle time where it costs least, for a plant with no work in progress.

    Work keeps its order on units and crews, its side of each downtime, and its shift. The variables
    are the graph's starts, and then each order's tardiness and earliness.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    graph = TimeGraph(problem, plan, {})
    _keep_side_of_downtime(graph)
    _keep_openings(graph)
    _keep_order_of_crew_work(graph)
    rows = [_Row(node, to, -length) for node, arcs in enumerate(graph.arcs) for to, length in arcs]
    costs = [0.0] * len(graph.times)
    for order in problem.orders:
        ends = graph.ends[order.id]
        if order.due is not None and order.weight:
            for end in ends[-1:] if problem.plant.is_flow_shop else ends:
                rows.append(_Row(end.node, len(costs), to_ticks(order.due) - end.offset))
            costs.append(order.weight)
        if order.early_before is not None and order.early_weight:
            # Earliness is counted at the step that ends last now, which can only overstate it.
            end = max(ends, key=graph.planned_at)
            rows.append(_Row(end.node, len(costs), end.offset - to_ticks(order.early_before), -1.0))
            costs.append(order.early_weight)
    values = np.ravel([(row.sign, -1.0) for row in rows])
    cells = np.arange(len(rows)).repeat(2), np.ravel([(row.first, row.second) for row in rows])
    matrix: Any = coo_array((values, cells), shape=(len(rows), len(costs)))
    limits = np.array([row.limit for row in rows]) / TICKS_PER_UNIT
    bounds = [(0.0, 0.0)] + [(0.0, np.inf)] * (len(costs) - 1)  # The first node is time zero.
    outcome = linprog(costs, matrix, limits, bounds=bounds, method="highs-ds")
    if outcome.x is None or not outcome.success:
        return plan
    graph.times = [to_ticks(float(time)) for time in outcome.x[: len(graph.times)]]
    found = graph.plan()
    return found if problem.cost(found) < problem.cost(plan) and is_valid(problem, found) else plan


def _keep_side_of_downtime(graph: TimeGraph) -> None:
    last_start = max(graph.planned)
    last_due = max(to_ticks(order.due or 0.0) for order in graph.problem.orders)
    for downtime in graph.problem.downtime:
        # Occurrences are listed well past the plan, so that each use has one after it to stop at.
        until = 2 * last_start + last_due + 1
        if downtime.every:
            until = min(until, 4 * last_start + to_ticks(2 * downtime.every))
        windows = graph.windows(downtime, 0, until)
        starts = [start for start, _ in windows]
        ends = [end for _, end in windows]
        spans = [(use.begin, free) for use in graph.exposed_to(downtime) for free in use.frees]
        for need in graph.needs.get(downtime.crew or "", ()):
            spans.append((need.begin, need.begin.plus(need.length)))
        for begin, end in spans:
            following = bisect_left(starts, graph.planned_at(end))
            if following < len(starts):
                graph.require(end, fixed(starts[following]))
            if following and ends[following - 1] <= graph.planned_at(begin):
                graph.require(fixed(ends[following - 1]), begin)


def _keep_openings(graph: TimeGraph) -> None:
    for begin, length, shifts, _ in graph.in_hours:
        for shift in shifts:
            planned = graph.planned_at(begin)
            edges = shift.calendar.edges(planned + length + shift.calendar.week)
            if before := bisect_right(edges, planned):
                graph.require(fixed(edges[before - 1]), begin)
            if (following := bisect_left(edges, planned + length)) < len(edges):
                graph.require(begin.plus(length), fixed(edges[following]))
    for vacated, next_use, length, calendar in graph.attended:
        planned = graph.planned_at(vacated)
        graph.require(vacated, fixed(planned))
        graph.require(fixed(calendar.finish_ticks(planned, length)), next_use)
    for pausing in graph.pausing:
        for node in (pausing.start, pausing.end):  # Its length depends on its start, so it stays.
            graph.require(Point(node), fixed(graph.planned[node]))
            graph.require(fixed(graph.planned[node]), Point(node))


def _keep_order_of_crew_work(graph: TimeGraph) -> None:
    for needs in graph.needs.values():
        needs = sorted(needs, key=lambda need: need.planned)
        for index, need in enumerate(needs):
            for later in needs[index + 1 : index + 1 + _NEIGHBOURS]:
                if need.planned_end <= later.planned:
                    graph.require(need.begin, later.begin, need.length)
