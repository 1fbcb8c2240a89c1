"""`mg-env fit` on several files, and its messages as they would be typed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

EXPORTS = Path(__file__).parents[1] / "mg_env" / "data" / "exports"


@pytest.fixture(autouse=True)
def _exports_at_hand(tmp_path):
    shutil.copytree(EXPORTS, tmp_path, dirs_exist_ok=True)


def test_load_and_solar_come_from_separate_files(mg):
    summary = mg("fit energyplus_2400.csv pv_only.csv --json")
    assert summary["mean_kw"] == pytest.approx(0.7754 - 0.3076, abs=1e-4)
    assert "give the load's file too" in mg("fit pv_only.csv", 2)
    assert "not a place" in mg("fit energyplus_2400.csv pv_only.csv --out pv_only.csv --overwrite", 2)


def test_a_note_names_the_flag_that_keeps_wild_readings(mg):
    dropped, kept = (mg(f"fit residual_glitch.csv --json {flag}") for flag in ("", "--keep-wild"))
    assert "set --keep-wild." in " ".join(dropped["notes"])
    assert kept["volatility"] > 1.5 * dropped["volatility"]


def test_the_flags_in_a_refusal_work_as_they_are_printed(mg):
    text = Path("two_tariff_registers.csv").read_text("utf-8")
    Path("meter.csv").write_text(re.sub(".*", "time,Päev's energy,Öö energy,x,y", text, count=1), "utf-8")
    load = re.search(r"as in (--load .*?) or a list", mg("fit meter.csv", 2))[1]
    assert shlex.split(load) == ["--load", "Päev's energy"]
    refusal = mg("fit meter.csv --load 2,3", 2)
    assert "--unit kWh" in refusal
    assert "--cumulative" in refusal
    summary = mg("fit meter.csv --load 2,3 --unit kWh --cumulative --json")
    assert summary["mean_kw"] == pytest.approx(0.7832, abs=1e-4)


def test_other_commands_name_the_readers_keys(mg):
    Path("meter.csv").write_text("time,load\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
    assert "demand.read.day_first=true" in mg("solve Microgrid-Village-v0 --set demand.file=meter.csv", 2)


def test_a_household_goes_from_its_file_to_measured_scores(mg, readings_file):
    readings_file(20, size=0.02, change=lambda residual_kw: residual_kw[400:].fill(0.4))
    fitted = mg("fit readings.csv --out site.toml --noise learnt")
    assert "Next: mg-env backtest Microgrid-SolarHome-v0 --config site.toml" in fitted
    site = "Microgrid-SolarHome-v0 --config site.toml --set steps=24 --set grid.max_import_kw=0.3"
    oracle = mg(f"backtest {site} --json")["reports"][0]
    assert oracle["metrics"]["unserved_kwh"] > 0
    assert re.search(rf" dp .* {oracle['metrics']['unserved_cost']:.2f} ", mg(f"backtest {site}"))
    scored = mg(f"score {site} dp --split test --json")
    assert (scored["episodes"], scored["mean_cost"]) == (5, oracle["mean_cost"])
    assert "above hindsight" in mg(f"score {site} dp --split validation")
    assert "--config" in mg("score Microgrid-SolarHome-v0 dp --split test", 2)
    assert "walks forward" in mg(f"backtest {site} --refit-days 7", 2)
