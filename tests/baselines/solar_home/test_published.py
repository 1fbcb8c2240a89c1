"""The month of Haessig's solar home control bench, on the measured household."""

from pathlib import Path

import pytest

import mg_env
from benchmarks.solar_home import BENCH, PUBLISHED_MONTH, daily_costs
from mg_env.data import read_readings
from mg_env.site import held_out_windows
from mg_env.site.learning import learn_demand


@pytest.fixture(scope="module")
def readings(measured_data):
    return read_readings(measured_data / "solar-home.csv", BENCH)


@pytest.mark.parametrize(("method", "published"), [("hindsight", 0.353734), ("self-consumption", 0.563307)])
def test_the_published_costs_are_reproduced(readings, method, published):
    assert daily_costs(readings, PUBLISHED_MONTH, method).mean() == pytest.approx(published, abs=5e-7)


def test_dp_costs_no_more_than_the_published_one(readings):
    assert 0.353734 < daily_costs(readings, PUBLISHED_MONTH, "dp").mean() <= 0.5233


def test_the_example_file_plays_that_month_as_one_window(readings, measured_data, monkeypatch):
    assert (measured_data / "solar-home.csv").is_file()  # Or else it would be downloaded.
    monkeypatch.setenv("MG_ENV_DATA", str(measured_data))
    config, first = Path(__file__).parents[3] / "examples" / "solar-home.toml", 48 * PUBLISHED_MONTH
    model = mg_env.make_model("Microgrid-SolarHome-v0", config=config)
    assert model.settings.demand.learnt == learn_demand(readings, first)
    assert held_out_windows(model, config).tolist() == [readings.residual_kw[first : first + 1440].tolist()]
