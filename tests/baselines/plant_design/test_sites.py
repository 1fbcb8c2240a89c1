"""The records and site files that engineers bring."""

from pathlib import Path

import numpy as np
import pytest

import baselines
import mg_env
from baselines.plant_design.dispatch import evaluate
from baselines.plant_design.loading import load_problem
from baselines.plant_design.settings import Sizes
from mg_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROOT = Path(__file__).parents[3]
GENERATOR = Sizes(generator_kw=10.0)


@pytest.mark.parametrize(
    ("days", "step_hours", "start"),
    [
        (365, 1, "2023-01-01"),
        (366, 1, "2024-01-01"),
        (21, 0.25, "2023-05-03T07:15"),
        (2, 1 / 12, "2023-05-03"),
    ],
)
def test_any_record_of_a_steady_load_gives_the_same_year(site, days, step_hours, start):
    config = site(
        {"load_kw": np.full(round(24 * days / step_hours), 2.0)}, step_hours=step_hours, start=start
    )
    problem = load_problem(config, {})
    year = evaluate(problem, GENERATOR, "myopic").year
    assert (year.supply_kwh, year.generator_hours, year.fuel_l) == pytest.approx((17_520, 8760, 8760))
    assert [f"cover {days} days" in one and "understates" in one for one in problem.profiles.warnings()] == [
        True
    ] * (days < 365)


def test_fourteen_months_count_each_season_once(site):
    days = np.arange(365 + 59) % 365
    config = site({"load_kw": np.repeat(np.where(days < 59, 5.0, 1.0), 24)})
    year = evaluate(load_problem(config, {}), GENERATOR, "myopic").year
    assert year.supply_kwh == pytest.approx(24 * (5 * 59 + 306))


def test_a_long_gap_is_skipped_and_the_clock_keeps_its_prices(site):
    load_kw = np.tile([1.0] * 12 + [3.0] * 12, 40)
    load_kw[24 * 7 - 6 : 24 * 14 + 6] = np.nan  # A whole week, and twelve hours.
    config = site({"load_kw": load_kw}, "[grid]\nimport_price_per_kwh = [0.1, 0.4]\n", start="2023-01-20")
    found = baselines.design(config, sizes={"battery_kwh": 0})
    assert found.lcoe == pytest.approx((0.1 + 3 * 0.4) / 4)
    months = [(row["month"], row["hours"]) for row in found.months]
    assert months == [("Jan 2023", 162), ("Feb 2023", 618)]


def test_the_opening_charge_is_a_gift_only_once_a_year(site):
    problem = load_problem(site({"load_kw": np.ones(24 * 5)}), {"battery.initial_soc": 1})
    assert evaluate(problem, Sizes(10.0, 50.0), "myopic").year.fuel_l == pytest.approx(0.5 * (8760 - 50))


def test_a_source_with_no_profile_is_left_out_unless_it_is_asked_for(site):
    config = site({"load_kw": np.ones(48)})
    problem = load_problem(config, {"design.sizes.solar_kw": 0, "design.solar.price_per_kw": 900})
    assert problem.free_keys == ["generator_kw", "battery_kwh"]
    for source, asked in (
        ("solar", {"sizes.solar_kw": 3}),
        ("wind", {"sizes.wind_kw.max": 9}),
        ("wind", {"wind.price_per_kw": 1}),
    ):
        with pytest.raises(InputError, match=f"no {source} profile"):
            load_problem(config, {"design": asked})


def test_panels_of_unknown_rating_get_a_guess_that_is_listed(site, readings):
    load_kw, per_kw = readings(14).values()
    config = site({"load_kw": load_kw, "solar_kw": 17 * per_kw / per_kw.max()})
    guessed, stated = (load_problem(config, changes) for changes in ({}, {"design.solar.measured_kw": 17}))
    assert [one.value for one in guessed.guesses if "measured" in one.key] == pytest.approx([17 / 0.85], 0.01)
    assert stated.profiles.solar_per_kw.max() == pytest.approx(1)
    assert not [one for one in stated.guesses if "measured" in one.key]
    with pytest.raises(InputError, match="far above a rating of 2 kW"):
        load_problem(config, {"design.solar.measured_kw": 2})


def test_a_net_meter_serves_only_its_import(site):
    columns = {
        "Import (kW)": np.tile([0.0] * 12 + [2.0] * 12, 2),
        "Export (kW)": np.tile([1.0] * 12 + [0.0] * 12, 2),
    }
    config = site(
        columns, "[grid]\nimport_price_per_kwh = 0.3\nexport_price_per_kwh = 0.1\nmax_export_kw = 5\n"
    )
    found = baselines.design(config, "self-consumption", {"battery_kwh": 0})
    assert (found.yearly["served_kwh"], found.lcoe) == pytest.approx((8760, 0.3 - 0.1 / 2))
    assert found.grid_only_npc == found.npc
    assert "net of generation" in found.warnings[1]
    assert "no comparison with dp" in found.notes[-1]


def test_wind_comes_from_the_makers_curve_before_any_averaging(site):
    columns = {"load_kw": np.ones(96), "Wind (km/h)": 3.6 * np.tile([1.0, 4.0, 6.0, 13.0], 24)}
    config = site(columns, step_hours=0.5, read='read.wind_speed = "Wind (km/h)"')
    wind = {"speed_factor": 2, "power_curve": [[4, 0], [12, 80], [25, 80]]}
    problem = load_problem(config, {"design.wind": wind, "step_hours": 1})
    assert problem.profiles.wind_per_kw[:2] == pytest.approx([(0 + 0.5) / 2, (1 + 0) / 2])


def test_no_plant_at_all_serves_nothing_and_still_has_a_report(site):
    found = baselines.design(site({"load_kw": np.ones(24 * 14)}), sizes={"generator_kw": 0, "battery_kwh": 0})
    assert (found.npc, found.lcoe, found.renewable_share) == (0, np.inf, 0)
    assert found.unserved_share == pytest.approx(1)
    assert "none served" in found.to_html()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sizes": {"batery_kwh": 1}}, "did you mean 'battery_kwh'"),
        *(
            ({"sizes": {"battery_kwh": one}}, "battery_kwh: must be a size")
            for one in (-1, "big", [], [True])
        ),
        ({"sizes": {"battery_kwh": {"min": 5, "max": 2}}}, r"min \(5\) is above max \(2\)"),
        ({"design": {"discount_rate": 5}}, "design.discount_rate should be less than 1"),
        ({"design": {"batery": {"price_per_kwh": 1}}}, "did you mean 'design.battery'"),
        ({"design": 3}, "design is a table"),
        ({"method": "self-consumption"}, "unknown method for this site"),
        ({}, "needs 168 h of readings.*choose a rule"),
    ],
)
def test_a_mistake_is_named(site, arguments, message):
    with pytest.raises(InputError, match=message):
        baselines.design(site({"load_kw": np.ones(24 * 10)}), **arguments)


def test_what_fit_proposed_is_a_guess_until_the_user_changes_or_confirms_it(tmp_path):
    config = tmp_path / "site.toml"
    mg_env.fit_site(ROOT / "examples" / "hamlet.csv", noise="gaussian").save(config)

    def guessed(changes):
        return {one.key for one in load_problem(config, changes).guesses}

    before = guessed({})
    assert {"fuel.coefficients", "generator.start_cost", "design.years", "design.solar.measured_kw"} < before
    assert not [key for key in before if "wind" in key or "grid" in key]
    text = config.read_text("utf-8").replace("max_kw = 20.0", "max_kw = 50.0")
    text = text.replace("\ncharge_efficiency = 0.95", "\ncharge_efficiency = 0.94")
    for line in ("[design]", "discount_rate", "sizes.", "battery.price"):
        text = text.replace(f"\n# {line}", f"\n{line}")
    config.write_text(text, "utf-8")
    assert before - guessed({"fuel.price_per_l": 1.5, "design.confirmed": ["battery.min_soc"]}) == {
        *("battery.charge_efficiency", "design.discount_rate", "design.battery.price_per_kwh"),
        *("fuel.price_per_l", "battery.min_soc"),
    }


def test_a_households_site_file_gives_a_households_design(site, readings, tmp_path):
    load_kw, per_kw = readings(21).values()
    site({"load_kw": load_kw / 10, "solar_kw": 2 * per_kw})
    mg_env.fit_site(tmp_path / "meter.csv", noise="gaussian").save(config := tmp_path / "home.toml")
    problem = load_problem(config, {})
    assert (problem.plant_type.env_id, problem.free_keys) == (
        "Microgrid-SolarHome-v0",
        ["battery_kwh", "solar_kw"],
    )
    assert "grid.import_price_per_kwh" in [one.key for one in problem.guesses]
    with pytest.raises(InputError, match="a home has no generator_kw"):
        load_problem(config, {"design.sizes.generator_kw": 3})
    assert "generator_kw" in load_problem(config, {"design.model": "diesel"}).free_keys


def test_a_site_file_of_the_first_release_is_an_island_with_guesses():
    config = ROOT / "tests" / "promises" / "saved" / "site-1.toml"
    problem = load_problem(config, {"data.file": str(ROOT / "examples" / "hamlet.csv")})
    assert problem.free_keys == ["generator_kw", "battery_kwh", "solar_kw"]
    assert {"fuel.coefficients", "design.discount_rate"} < {one.key for one in problem.guesses}
