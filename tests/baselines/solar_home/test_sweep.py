import numpy as np
import pytest

from benchmarks.sweep import checks, solar_home


@pytest.mark.parametrize("seed", range(3))
def test_random_ordinary_homes(seed):
    finding = checks.check(solar_home.draw(np.random.default_rng(seed), small=True))
    assert (finding.faults, finding.warned) == ([], False)
