import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture
def readings_file(tmp_path):
    """Writes simulated readings, by equation 2 of the islanded paper, and gives their path and values."""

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
