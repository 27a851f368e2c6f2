"""Bellanger and Oulamara (2008): branch and bound for two stages, with shared loads at the second.

Step one lists the jobs for the first stage, each going to the machine that is free first. Step two
lists the loads in the same way. docs/methods.md says where this departs from the paper, and why.
"""

import math
from contextlib import suppress
from itertools import combinations

import numpy as np

from brothline.optimizer.instance.instance import Instance, Ints, Timetable
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.papers.bellanger_tree import ALL_RULES, Shop, Stack, explore, new_stack
from brothline.optimizer.runtime.budget import Budget
from brothline.optimizer.runtime.incumbent import Incumbent
from brothline.optimizer.runtime.threads import run_all
from brothline.plantmodel.clock import to_time
from brothline.plantmodel.errors import UnsupportedError
from brothline.plantmodel.plan import Result
from brothline.plantmodel.problem import Problem

MOST_JOBS = 60  # A set of jobs must fit in the bits of one integer.
_MOST_LOADS = 50_000  # Every possible load is listed, and tried at each node of step two.
_NODES_PER_SLICE = 50_000  # Between two looks at the budget.
_NODES_PER_WORK = 3_000_000  # About a second's worth.


def solve_two_stage(problem: Problem, budget: Budget, rules: int = ALL_RULES) -> Result:
    """`rules` switches bounds and dominance rules on one by one, so that each can be tested."""
    incumbent = Incumbent(lower(problem), budget)
    jobs, shop = _start(incumbent, rules)
    run_all(budget, [lambda: _search(incumbent, jobs, shop, math.inf)])
    return incumbent.result()


def try_to_prove(incumbent: Incumbent, length: float) -> None:
    with suppress(UnsupportedError):  # Then other solvers take the time.
        _search(incumbent, *_start(incumbent, ALL_RULES), length)


def _start(incumbent: Incumbent, rules: int) -> tuple[list[int], Shop]:
    """Offer Johnson's plan. Returns the batch's row for each job, and the shop."""
    instance = incumbent.instance
    cures = [batch.tasks[1].shortest for batch in instance.batches]
    jobs = sorted(range(len(cures)), key=lambda row: -cures[row])
    shop = shop_of(instance, jobs, rules)
    incumbent.offer(_timetable(instance, jobs, shop, *johnson(shop)), "johnson")
    return jobs, shop


def _search(incumbent: Incumbent, jobs: list[int], shop: Shop, length: float) -> None:
    instance = incumbent.instance
    budget = incumbent.budget
    stack = new_stack(shop)
    enough = budget.alarm(length)
    while not (budget.over() or enough()):
        below = round(incumbent.cost / to_time(instance.grid))
        found, finished, nodes = explore(shop, stack, below, _NODES_PER_SLICE)
        budget.spend(nodes / _NODES_PER_WORK)
        incumbent.details["nodes"] = float(incumbent.details.get("nodes") or 0) + nodes
        if found:
            timetable = _timetable(instance, jobs, shop, *_lists(shop, stack))
            incumbent.offer(timetable, "branch and bound")
        elif finished:
            incumbent.raise_bound(incumbent.cost)
            return


def load_kernel(problem: Problem) -> None:
    """Compile or load the search, on a shop of one job."""
    one = np.ones(1, np.int64)
    shop = Shop(one, one, one, one, one, one, 1, 1, 1, ALL_RULES)
    explore(shop, new_stack(shop), 1, 1)


def shop_of(instance: Instance, jobs: list[int], rules: int) -> Shop:
    """Jobs are numbered by falling second-stage time, which is the order that packing needs."""
    if len(jobs) > MOST_JOBS:
        raise UnsupportedError(f"the branch and bound takes at most {MOST_JOBS} jobs. Use auto.")
    builds, cures = zip(*(instance.batches[row].tasks for row in jobs), strict=True)
    cure = np.array([task.shortest for task in cures]) // instance.grid
    longest_cure = np.maximum(cure, [task.process_max // instance.grid for task in cures])
    first, second = instance.problem.plant.stages.values()
    loads = _possible_loads(cure, longest_cure, second.capacity)
    return Shop(
        build=np.array([task.shortest for task in builds]) // instance.grid,
        cure=cure,
        longest_cure=longest_cure,
        members=np.array([sum(1 << job for job in load) for load in loads]),
        sizes=np.array([len(load) for load in loads]),
        load_cure=cure[[load[0] for load in loads]],
        first_machines=len(first.units),
        second_machines=len(second.units),
        capacity=second.capacity,
        rules=rules,
    )


def _possible_loads(cure: Ints, longest_cure: Ints, capacity: int) -> list[tuple[int, ...]]:
    """Every set of jobs that can be cured together, each with its longest job first."""
    loads: list[tuple[int, ...]] = []
    for leader in range(len(cure)):
        fitting = [job for job in range(leader + 1, len(cure)) if longest_cure[job] >= cure[leader]]
        for size in reversed(range(min(capacity, len(fitting) + 1))):
            if len(loads) + math.comb(len(fitting), size) > _MOST_LOADS:
                raise UnsupportedError(
                    "too many jobs fit together for the branch and bound. Use auto."
                )
            loads += [(leader, *others) for others in combinations(fitting, size)]
    return loads


def full_loads(shop: Shop) -> list[list[int]]:
    """The longest job left takes along the longest that fit. No packing takes less time in all."""
    left = list(range(len(shop.cure)))
    loads = []
    while left:
        fitting = [job for job in left if shop.longest_cure[job] >= shop.cure[left[0]]]
        loads.append(fitting[: shop.capacity])
        left = [job for job in left if job not in loads[-1]]
    return loads


def johnson(shop: Shop) -> tuple[list[int], list[list[int]]]:
    """Johnson's rule on the full loads, with each stage's time spread over its machines."""

    def rank(load: list[int]) -> tuple[bool, float]:
        first = shop.build[load].sum() / shop.first_machines
        second = shop.cure[load[0]] / shop.second_machines
        return first >= second, first if first < second else -second

    loads = sorted(full_loads(shop), key=rank)
    return [job for load in loads for job in load], loads


def _lists(shop: Shop, stack: Stack) -> tuple[list[int], list[list[int]]]:
    """The order of the jobs, and that of the loads, in the solution that was just found."""
    count = len(shop.build)
    choices = stack.choices[: stack.depth[0] + 1].tolist()
    masks = shop.members[choices[count:]].tolist()
    return choices[:count], [[job for job in range(count) if mask >> job & 1] for mask in masks]


def _timetable(
    instance: Instance, jobs: list[int], shop: Shop, order: list[int], loads: list[list[int]]
) -> Timetable:
    timetable = instance.empty_timetable()

    def place(stage: int, groups: list[list[int]], times: Ints, machines: int) -> None:
        free = np.zeros(machines, np.int64)
        for group in groups:
            rows = [jobs[job] for job in group]
            machine = int(np.argmin(free))
            start = max(free[machine], timetable.ends[rows, 0].max() if stage else 0)
            free[machine] = start + times[group].max() * instance.grid
            timetable.starts[rows, stage], timetable.ends[rows, stage] = start, free[machine]
            # Units are pooled, with one mode, unless they take loads.
            timetable.modes[rows, stage] = machine if stage and shop.capacity > 1 else 0

    place(0, [[job] for job in order], shop.build, shop.first_machines)
    place(1, loads, shop.cure, shop.second_machines)
    return timetable
