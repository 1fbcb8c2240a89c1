import numpy as np
import pytest

# A plant with round figures: a kWh of diesel costs 0.5 €, and nothing else about running it costs anything.
PLAIN = """
[generator]
max_kw = 10
min_kw = 1e-6
start_cost = 0
[fuel]
price_per_l = 1
coefficients = [0, 0.5]
[battery]
capacity_kwh = 10
max_charge_kw = 10
max_discharge_kw = 10
charge_efficiency = 1
discharge_efficiency = 1
min_soc = 0
initial_soc = 0
"""


def invented(days, step_hours=1.0, seed=0):
    """The load of a small site, and the output of a kW of panels."""
    random, hours = np.random.default_rng(seed), np.arange(round(24 * days / step_hours)) * step_hours
    load_kw = 5 + 2 * np.sin(2 * np.pi * (hours - 13) / 24) + random.uniform(-1, 1, hours.size)
    clearness = random.uniform(0.2, 1, days)[(hours // 24).astype(int)]
    return {"load_kw": load_kw, "PV (kW/kWp)": clearness * np.sin(2 * np.pi * (hours - 6) / 24).clip(min=0)}


@pytest.fixture
def readings():
    return invented


@pytest.fixture
def site(tmp_path):
    """Writes a site file with the given settings, and its readings. Rows with a NaN are left out."""

    def write(columns, settings=PLAIN, step_hours=1.0, start="2023-01-01", read=""):
        table = np.column_stack(list(columns.values()))
        times = np.datetime64(start, "m") + np.arange(len(table)) * round(60 * step_hours)
        lines = [
            ",".join([str(time), *map(repr, row.tolist())])
            for time, row in zip(times, table, strict=True)
            if not np.isnan(row).any()
        ]
        (tmp_path / "meter.csv").write_text("\n".join([",".join(["time", *columns]), *lines]), "utf-8")
        (tmp_path / "site.toml").write_text(f'{settings}\n[data]\nfile = "meter.csv"\n{read}', "utf-8")
        return tmp_path / "site.toml"

    return write
