import numpy as np
import pytest

from mg_env.jit import inline_kernel, kernel
from mg_env.lane_arrays import append_mask, gather, scatter, scatter_masks
from mg_env.lanes import WIDTH, broadcast, where


@inline_kernel
def formula(x, y):
    total = 1.0
    total += x / 3 - 2 * y
    return where((x < y) & (x >= -1) | (y > 1), min(total, y), max(0.1, abs(-total) * x))


@kernel
def in_lanes(table):
    for row in range(0, len(table), WIDTH):
        scatter(table, row, 2, formula(gather(table, row, 0), gather(table, row, 1)))


@kernel
def powers(values, exponent):
    for row in range(0, len(values), WIDTH):
        scatter(values, row, 0, gather(values, row, 0) ** exponent)


@kernel
def signs(table, masks):
    for row in range(0, len(masks), WIDTH):
        recent = broadcast(0.0)
        for column in range(masks.shape[1]):
            recent = append_mask(recent, gather(table, row, column) > 0)
            if column % 8 == 7 or column == masks.shape[1] - 1:
                scatter_masks(masks, row, column + 1, recent)


@pytest.mark.parametrize("exponent", [0.1, 0.9, 1.0, 2.5])
def test_a_power_is_numpys_to_rounding(exponent):
    values = np.append(10 ** np.random.default_rng(0).uniform(-9, 9, 10_000), [0.5**0.5, 1, 2**0.5, 2])
    expected = values**exponent
    powers(values, exponent)
    np.testing.assert_allclose(values, expected, rtol=2e-14)


@pytest.mark.parametrize("columns", [1, 3, 4, 7, 8, 9, 20])
def test_masks_of_any_width_stay_within_their_rows(columns):
    table, masks = np.random.default_rng(columns).normal(size=(11, columns)), np.ones((13, columns), bool)
    signs(table, masks[1:-1])
    assert (masks[1:-1] == (table > 0)).all()
    assert masks[[0, -1]].all()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("rows", [1, WIDTH, 5 * WIDTH + 3])
def test_lanes_round_as_floats_do_and_stay_within_their_rows(rows, order):
    table = np.random.default_rng(rows).normal(size=(rows + WIDTH, 3)).copy(order)
    expected = table.copy()
    expected[:rows, 2] = [formula(x, y) for x, y, _ in table[:rows]]
    in_lanes(table[:rows])
    assert (table == expected).all()
