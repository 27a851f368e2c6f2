"""What a sequence of jobs costs, and the idle time that makes it cheapest."""

import math
from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Floats, Instance, Ints, Resource
from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table, table_of

MAKESPAN, TARDINESS, EARLINESS_TARDINESS = range(3)  # the objectives
_SAME_SLOPE = 1e-12  # Sums of weights are no surer than this.


class JobPrice(NamedTuple):
    due: float
    opens: float  # finishing before this is early
    late_weight: float
    early_weight: float


class Corner:
    """A time at which the slope of a piecewise linear cost rises, and by how much."""

    time: float
    slope: float


def prices_of(instance: Instance) -> Table[JobPrice]:
    grid = instance.grid
    rows = [
        JobPrice(b.due / grid, b.opens / grid, b.order.weight, b.order.early_weight)
        for b in instance.batches
    ]
    return table_of(JobPrice, rows)


def mean_weight(prices: Table[JobPrice]) -> float:
    return float(np.maximum(prices["late_weight"], prices["early_weight"]).mean())


def objective_of(instance: Instance) -> int:
    if instance.problem.objective == "makespan":
        return MAKESPAN
    return TARDINESS if instance.regular else EARLINESS_TARDINESS


def changeovers_of(instance: Instance, resource: Resource) -> list[list[int]]:
    """By job before and job after. The last row is for the unit's first job."""
    recipes = [batch.order.recipe for batch in instance.batches]
    return [
        [resource.changeovers.get((before, after), 0) for after in recipes]
        for before in [*recipes, resource.last_recipe]
    ]


@helper
def tardiness_cost(price: JobPrice, done: float) -> float:
    return price.late_weight * max(0.0, done - price.due)


@routine
def insert_idle_time(
    jobs: Ints, gaps: Floats, done: Floats, prices: Table[JobPrice], corners: Table[Corner]
) -> float:
    """Delay the jobs of one unit to where earliness and tardiness cost least, and return that.

    `done` holds, by position, their earliest completions, and `gaps` the least time from the one
    before. Less the gaps, completions must not fall, which makes this an isotonic regression.
    `corners` is working space for the falling part of the cost so far, in order of time.
    """
    size = 0
    offset = 0.0
    for position in range(len(jobs)):
        price = prices[jobs[position]]
        offset += gaps[position]
        best = done[position] - offset
        for date, slope in ((price.due, price.late_weight), (price.opens, price.early_weight)):
            time = date - offset
            if time > best and slope > 0:
                at = size
                while at and corners[at - 1].time > time:
                    corners[at] = corners[at - 1]
                    at -= 1
                corners[at].time = time
                corners[at].slope = slope
                size += 1
        # Corners beyond the lowest point of the cost no longer matter.
        rise = price.late_weight
        while size and corners[size - 1].slope <= rise + _SAME_SLOPE:
            size -= 1
            rise -= corners[size].slope
        if size:
            corners[size - 1].slope -= rise
            best = max(best, corners[size - 1].time)
        done[position] = best
    cost = 0.0
    latest = math.inf
    for position in range(len(jobs) - 1, -1, -1):
        price = prices[jobs[position]]
        latest = min(latest, done[position])
        done[position] = latest + offset
        offset -= gaps[position]
        cost += tardiness_cost(price, done[position])
        cost += price.early_weight * max(0.0, price.opens - done[position])
    return cost
