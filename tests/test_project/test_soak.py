"""A seeded slice of the soak benchmark."""

import pytest
from support.drawn.random_shifts import random_shifts
from support.soak import assert_plan_stays_valid, assert_replayed, soak, soak_in_windows

import brothline as bl

# Each of these once led to a fault of its own kind.
TELLING = [121, 292, 390, 482, 637, 922, 1055, 1124, 1962, 10428, 20192]
TELLING_NETWORKS = [12, 23, 206, 5077]


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(16), *TELLING])
def test_random_plants_with_random_trouble_keep_the_physical_invariants(seed):
    counts = soak(seed)
    assert counts == {"impossible": 1} or counts["unfinished runs"] == 0


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(1, 7), *TELLING_NETWORKS])
def test_random_networks_with_random_trouble_keep_the_physical_invariants(seed):
    counts = soak(seed, networks=True)
    assert counts == {"impossible": 1} or counts["unfinished runs"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [78, 1020])
def test_random_plants_with_shifts_and_random_trouble_keep_the_physical_invariants(seed):
    assert soak(seed, shifts=True)["unfinished runs"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *range(6, 21, 2), 7, 11, 13, 125])
def test_a_plan_with_shifts_is_replayed_and_stays_valid_at_every_moment(seed):
    scenario = random_shifts(seed, orders=(2, 6))
    solution = bl.solve(scenario, method="search", work_limit=0.01)
    assert_replayed(scenario, solution)
    assert_plan_stays_valid(scenario, solution.plan)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "kind"), [(12, {}), (14, {"networks": True}), (12, {"shifts": True})]
)
def test_plans_made_in_tiny_windows_pass_the_whole_checker_at_every_replan(seed, kind):
    counts = soak_in_windows(seed, **kind)
    assert counts["unfinished runs"] == 0
    assert counts["windows joined"] > 0 and counts["partial retimings"] > 0
