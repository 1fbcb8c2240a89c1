import numpy as np
import pytest

from mg_env.jit import inline_kernel, kernel
from mg_env.lanes import WIDTH, gather, magnitude, scatter, where


@inline_kernel
def formula(x, y):
    total = 1.0
    total += x / 3 - 2 * y
    return where((x < y) & (x >= -1) | (y > 1), min(total, y), max(0.1, magnitude(total) * x))


@kernel
def in_lanes(table):
    for row in range(0, len(table), WIDTH):
        scatter(table, row, 2, formula(gather(table, row, 0), gather(table, row, 1)))


@pytest.mark.parametrize("rows", [1, WIDTH, 5 * WIDTH + 3])
def test_lanes_round_as_floats_do_and_stay_within_their_rows(rows):
    table = np.random.default_rng(rows).normal(size=(rows + WIDTH, 3))
    expected = table.copy()
    expected[:rows, 2] = [formula(x, y) for x, y, _ in table[:rows]]
    in_lanes(table[:rows])
    assert (table == expected).all()
