"""Replanning random plants: nothing new in the log changes nothing, and a thin log serves."""

import pytest
from support.stability import assert_stable
from support.thin_logs import assert_thin_log_serves


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_in_a_random_chain(tmp_path, seed):
    assert_stable(seed, tmp_path)


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_in_a_random_network(tmp_path, seed):
    assert_stable(seed, tmp_path, networks=True)


@pytest.mark.parametrize("seed", [1, 6, 14])
@pytest.mark.slow
def test_in_a_random_plant_with_shifts(tmp_path, seed):
    assert_stable(seed, tmp_path, shifts=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(30), 242, 358])
def test_a_log_of_only_the_current_steps_serves(tmp_path, seed):
    assert_thin_log_serves(seed, tmp_path, networks=seed % 3 == 0)


@pytest.mark.parametrize("seed", [1, 2, 6, 7])
@pytest.mark.slow
def test_a_log_of_only_the_current_steps_serves_with_shifts(tmp_path, seed):
    assert_thin_log_serves(seed, tmp_path, shifts=True)
