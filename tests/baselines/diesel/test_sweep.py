import numpy as np
import pytest

from benchmarks.sweep import checks, diesel


@pytest.mark.parametrize("seed", range(3))
def test_random_ordinary_settings(seed):
    finding = checks.check(diesel.draw(np.random.default_rng(seed), small=True))
    assert (finding.faults, finding.warned) == ([], False)
