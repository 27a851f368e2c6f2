"""The branch and bound of Bellanger and Oulamara, against brute force."""

import itertools
import random

import pytest
from support.small import optimum

import brothline as bl
from brothline.optimizer.instance.lowering import lower
from brothline.optimizer.papers import bellanger, bellanger_tree
from brothline.optimizer.runtime.budget import Budget
from brothline.plantmodel.clock import to_time

RULES = [1 << n for n in range(bellanger_tree.ALL_RULES.bit_length())]


def two_stages(seed):
    """Narrow ranges of times make twins, ties and shared loads common."""
    draw = random.Random(seed)
    times = [(draw.randint(1, 5), draw.randint(2, 7), draw.choice([0, 1, 3])) for _ in range(5)]
    times[-1] = times[0] if seed % 2 else times[-1]
    machines = draw.randint(1, 2), draw.randint(1, 2), draw.randint(2, 3)
    scenario = bl.Scenario(
        {
            "objective": "makespan",
            "stages": [
                {"name": "build", "units": machines[0], "storage": "unlimited"},
                {"name": "cure", "units": machines[1], "capacity": machines[2]},
            ],
            "recipes": {
                f"R{n}": {"build": {"process": p}, "cure": {"process": a, "process_max": a + w}}
                for n, (p, a, w) in enumerate(times)
            },
            "orders": [{"id": f"J{n}", "recipe": f"R{n}"} for n in range(len(times))],
        }
    )
    return scenario, times, machines


def load_lists(jobs, times, capacity):
    if not jobs:
        yield []
    for size in range(1, capacity + 1):
        for load in itertools.combinations(jobs, size):
            if max(times[j][1] for j in load) <= min(times[j][1] + times[j][2] for j in load):
                for rest in load_lists([j for j in jobs if j not in load], times, capacity):
                    yield [load, *rest]


def every_list(times, machines):
    jobs, makespans, releases = range(len(times)), [], set()
    for order in itertools.permutations(jobs):
        free, built = [0] * machines[0], {}
        for job in order:
            built[job] = free[free.index(min(free))] = min(free) + times[job][0]
        releases.add(tuple(built[job] for job in jobs))
    for built, loads in itertools.product(
        releases, list(load_lists(list(jobs), times, machines[2]))
    ):
        free = [0] * machines[1]
        for load in loads:
            free[free.index(min(free))] = max(min(free), *(built[j] for j in load)) + max(
                times[j][1] for j in load
            )
        makespans.append(max(free))
    return min(makespans)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_each_bound_and_rule_of_the_branch_and_bound_keeps_the_brute_force_optimum(seed):
    scenario, times, machines = two_stages(seed)
    best = every_list(times, machines)
    for rules in (0, *RULES, bellanger_tree.ALL_RULES):
        result = bellanger.solve_two_stage(scenario.problem, Budget(work=100), rules)
        assert (result.status, result.objective) == ("optimal", best)
        assert bl.check(scenario, result.plan)
    assert optimum(scenario) == best


@pytest.mark.parametrize("rule", RULES)
def test_each_bound_and_rule_prunes_something(rule):
    def nodes(rules):
        results = (
            bellanger.solve_two_stage(two_stages(s)[0].problem, Budget(work=100), rules)
            for s in range(10)
        )
        return sum(result.details.get("nodes", 0) for result in results)

    assert nodes(rule) < nodes(0)


@pytest.mark.parametrize("seed", range(20))
def test_full_loads_of_the_longest_jobs_take_the_least_time(seed):
    scenario, times, machines = two_stages(seed)
    instance = lower(scenario.problem)
    shop = bellanger.shop_of(instance, sorted(range(5), key=lambda job: -times[job][1]), 0)
    least = min(
        sum(max(times[j][1] for j in load) for load in loads)
        for loads in load_lists(list(range(5)), times, machines[2])
    )
    total = sum(shop.cure[load[0]] for load in bellanger.full_loads(shop))
    assert to_time(total * instance.grid) == least
    assert bellanger_tree.packed_time.py_func(shop, 0b11111) == total


def test_the_branch_and_bound_proves_twelve_jobs():
    scenario = bl.generate("bellanger", seed=0)
    solution = bl.solve(scenario, method="bellanger", work_limit=60)
    assert solution.status == "optimal"
    assert bl.check(scenario, solution) == ([], solution.objective)
    assert solution.objective <= bl.solve(scenario, method="search", work_limit=0.2).objective
