import numpy as np
import pytest

from benchmarks.sweep.checks import check
from benchmarks.sweep.grid_tied import draw


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_and_the_bounds_hold_on_random_settings(seed):
    finding = check(draw(np.random.default_rng(seed), small=True))
    assert (finding.faults, finding.warned) == ([], False)
