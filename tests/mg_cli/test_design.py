"""`mg-env design`, from the example's readings to its report."""

from pathlib import Path

import pytest

HAMLET = Path(__file__).parents[2] / "examples" / "hamlet.csv"


def test_the_hamlet_goes_from_its_readings_to_a_report_in_two_commands(mg):
    mg(["fit", str(HAMLET), "--out", "site.toml"])
    sizes = "--size generator_kw=15 --size solar_kw=45 --size battery_kwh=[0,120,400]"
    found = mg(f"design --config site.toml {sizes} --json")
    assert found["sizes"] == {"generator_kw": 15, "battery_kwh": 120, "solar_kw": 45, "wind_kw": 0}
    assert (found["method"], found["unserved_share"]) == ("dp", 0)
    assert found["npc"] == pytest.approx(found["lcoe"] * 14.093945 * found["yearly"]["served_kwh"])
    assert f"{found['generator_hours']:,.0f} h a year" in Path("runs/design/design.html").read_text("utf-8")
    assert Path("runs/design/design.csv").read_text("utf-8").startswith("section,item,quantity,value")


def test_the_readings_are_no_place_for_the_report(mg, inputs):
    assert "is an input" in mg("design --config backtest.toml --out meter.html --overwrite", 2)
    assert Path("meter.csv").read_text("utf-8") == inputs["meter.csv"]
    assert "no [data] table" in mg("design --config site.toml", 2)
    assert "no wind profile" in mg("design --config backtest.toml --size wind_kw=5", 2)
