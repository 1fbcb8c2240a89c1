import numpy as np
import pytest

from benchmarks.sweep import checks, finite_fuel


@pytest.mark.parametrize("seed", range(3))
def test_random_ordinary_settings(seed):
    finding = checks.check(finite_fuel.draw(np.random.default_rng(seed), small=True))
    assert (finding.faults, finding.warned) == ([], False)
