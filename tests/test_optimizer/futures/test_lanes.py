"""The kernels' vector instructions do what the functions' Python bodies say."""

import numpy as np
import pytest
from numba import njit

from brothline.optimizer.futures.kernels.lanes import (
    WIDTH,
    everywhere,
    greatest,
    lanes_table,
    least,
    load,
    maximum,
    minimum,
    store,
    total,
    where,
)
from brothline.optimizer.futures.kernels.rows import CrewTask


def mixture(first, second, results):
    a, b = load(first), load(second)
    store(results[0], maximum(a, b) - minimum(a, 3))
    store(results[1], where(a < b, a * 2.0, np.inf))
    store(results[2], (a > 4) * (b > a) + everywhere(7))
    a += 1
    store(results[3], 0.5 - a)
    store(results[4], 9)
    return least(a), greatest(b), total(b)


@pytest.mark.slow
def test_compiled_and_plain_lanes_agree():
    first, second = np.random.default_rng(0).integers(-9, 10, (2, WIDTH)).astype(np.float32)
    plain, compiled = np.zeros((2, 5, WIDTH), np.float32)
    assert njit(mixture)(first, second, compiled) == mixture(first, second, plain)
    assert np.array_equal(compiled, plain)
    assert len(np.unique(plain[0])) > 5


def test_a_table_has_a_row_of_lanes_for_each_field():
    table = lanes_table(CrewTask, 3, 2)
    assert table["end"].shape == (3, 2, WIDTH)
    assert table.ctypes.data % 64 == 0
