import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests already run on every core, so threads inside a library would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_oracle_cache(tmp_path_factory):
    os.environ["MG_ENV_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def measured_data():
    """The folder of other people's measurements, which the project does not ship."""
    if not os.environ.get("MG_ENV_TEST_DATA"):
        pytest.skip("MG_ENV_TEST_DATA does not name a folder of measured data")
    return Path(os.environ["MG_ENV_TEST_DATA"])


@pytest.fixture
def readings_file(tmp_path):
    """Writes simulated readings, by equation 2 of the islanded paper, and gives their path and values."""

    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    def write(days, step_hours=1.0, reversion=0.3, volatility=2.0, size=1.0, first="2024-01-01", change=None):
        times = pd.date_range(
            first, periods=round(24 * days / step_hours), freq=pd.Timedelta(hours=step_hours)
        )
        level_kw = 5 + 4 * np.sin(2 * np.pi * (times.hour + times.minute / 60) / 24)
        shocks_kw = volatility * step_hours**0.5 * np.random.default_rng(0).normal(size=times.size)
        pull = reversion * step_hours
        residual_kw = size * lfilter([1], [1, pull - 1], pull * level_kw + shocks_kw)
        if change:
            change(residual_kw)
        table = pd.DataFrame({"time": times, "load_kw": residual_kw + 30 * size, "solar_kw": 30 * size})
        table.to_csv(tmp_path / "readings.csv", index=False)
        return tmp_path / "readings.csv", residual_kw

    return write
