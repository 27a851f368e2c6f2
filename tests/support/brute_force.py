"""The optimum of a tiny plant by trying every whole start time, with the checker as the judge."""

import math
from dataclasses import replace
from itertools import combinations, product

from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.plan import Operation, Plan


def _routes(problem, order, horizon):
    steps = problem.plant.recipes[order.recipe]
    choices = [combinations(step.process, step.units) for step in steps]
    waits = [range(int(s.min_wait), int(min(s.max_wait, horizon)) + 1) for s in steps[:-1]]
    for units, gaps, start in product(product(*choices), product(*waits), range(horizon)):
        route = []
        for step, on, gap in zip(steps, units, (*gaps, 0), strict=True):
            end = start + step.process_on(on)
            leaves = end + gap if step.blocks else end
            times = start - step.setup, start, end, leaves, leaves + step.removal
            route.append(Operation(order.id, order.recipe, step.stage, on, *times))
            start = end + gap
        if route[-1].end <= horizon:
            yield tuple(route)


def brute_force(problem, horizon):
    """The least cost of the plans that end by `horizon`. Times must be whole, and loads single."""
    options = []
    for order in problem.orders:
        alone = replace(problem, orders=(order,))
        plans = [Plan({order.id: route}) for route in _routes(problem, order, horizon)]
        options.append(
            sorted(((alone.cost(p), p) for p in plans if is_valid(alone, p)), key=lambda o: o[0])
        )
    if not all(options):
        return math.inf
    combine = max if problem.objective == "makespan" else sum
    best = math.inf

    def extend(routes, cost):
        nonlocal best
        depth = len(routes)
        if depth == len(options):
            best = cost
            return
        part = replace(problem, orders=problem.orders[: depth + 1])
        for own, plan in options[depth]:
            if combine([cost, own, *(later[0][0] for later in options[depth + 1 :])]) >= best:
                break
            if is_valid(part, Plan(routes | plan.routes)):
                extend(routes | plan.routes, combine([cost, own]))

    extend({}, 0)
    return best
