import numpy as np
import pytest

from benchmarks.sweep.checks import check
from benchmarks.sweep.district import draw


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_holds_on_random_settings(seed):
    finding = check(draw(np.random.default_rng(seed), small=True))
    assert not finding.faults
    assert not finding.warned
