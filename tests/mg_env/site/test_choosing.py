"""The choice of noise, and what else `fit_site` says of a site."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mg_env
from mg_env.data import read_readings
from mg_env.site import fit_demand
from mg_env.site.choosing import gaussian_crps_kw, learnt_crps_kw
from mg_env.site.learning import learn_demand

ISLANDED, HOME, FINITE = "Microgrid-Islanded-v0", "Microgrid-SolarHome-v0", "Microgrid-FiniteFuel-v0"


def skew(residual_kw):
    residual_kw[:] = np.exp(residual_kw / 4)


def sampled_crps(draws, reading):
    return np.abs(draws - reading).mean() - np.abs(draws - np.roll(draws, 1)).mean() / 2


def test_both_scores_equal_those_of_simulated_forecasts(readings_file):
    readings, draws = read_readings(readings_file(40, change=skew)[0]), np.random.default_rng(0)
    origin, leads = np.array([24 * 31 + 5]), np.array([3])
    gaussian, reading_kw = fit_demand(readings, 720), readings.residual_kw[origin[0] + 3]
    deviations_kw = np.full(100_000, readings.residual_kw[origin[0]] - gaussian.daily_kw[5])
    for _ in range(3):
        deviations_kw = gaussian.persistence * deviations_kw + gaussian.shock_kw * draws.normal(size=100_000)
    expected_kw = sampled_crps(gaussian.daily_kw[8] + deviations_kw, reading_kw)
    assert gaussian_crps_kw(gaussian, readings, origin, leads) == pytest.approx([expected_kw], rel=0.02)

    chain = (learnt := learn_demand(readings, 720)).chain(48, 1.0, 0.0)
    position = chain.positions(np.array([29]), readings.residual_kw[origin])
    nodes = np.floor(position + draws.random(100_000)).astype(int)
    for step in (29, 30, 31):
        nodes = (chain.transitions(step).cumsum(axis=1)[nodes] < draws.random((100_000, 1))).sum(axis=1)
    expected_kw = sampled_crps(chain.nodes_kw(32)[nodes], reading_kw)
    assert learnt_crps_kw(learnt, readings, 720, origin, leads) == pytest.approx([expected_kw], rel=0.02)


@pytest.mark.parametrize(
    ("change", "noise", "other"), [(None, "gaussian", "learnt"), (skew, "learnt", "gaussian")]
)
def test_the_true_kind_of_noise_is_chosen_unless_one_is_given(readings_file, tmp_path, change, noise, other):
    path, config = readings_file(200, change=change)[0], tmp_path / "site.toml"
    for given, expected in (("auto", noise), (other, other)):
        site = mg_env.fit_site(path, noise=given)
        site.save(config)
        assert site.summary["noise"] == expected
        for env_id in (ISLANDED, HOME):
            assert mg_env.make_model(env_id, config=config).settings.demand.learnt == site.learnt
        assert (site.learnt is None) == (expected == "gaussian")
        assert mg_env.make_model(FINITE, config=config).settings.demand.daily_kw is not None


@pytest.mark.parametrize("env_id", [ISLANDED, HOME])
def test_a_key_of_the_gaussian_has_its_effect_on_a_site_with_learnt_noise(readings_file, tmp_path, env_id):
    mg_env.fit_site(readings_file(20)[0], noise="learnt").save(config := tmp_path / "site.toml")
    learnt, seeds = mg_env.make_model(env_id, config=config), np.arange(3, dtype=np.uint64)
    for calm in (
        mg_env.make_model(env_id, config=config, demand={"volatility": 0}),
        learnt.with_settings({"demand.volatility": 0}),
    ):
        assert not np.ptp(calm.weather(seeds), axis=0).any()
    assert (
        learnt.with_settings({"demand.scale_kw": 50}).weather(seeds).tolist()
        == learnt.weather(seeds).tolist()
    )


def test_too_few_readings_to_choose_on_give_the_gaussian_and_the_reason(readings_file):
    summary = mg_env.fit_site(readings_file(10, change=skew)[0]).summary
    assert (summary["noise"], summary["learnt_crps_kw"]) == ("gaussian", None)
    assert "needs 168 h of readings, and has 135 h" in summary["noise_reason"]


def test_the_test_part_changes_neither_the_choice_nor_the_site_file(readings_file, tmp_path):
    def skew_and_spoil(residual_kw):
        skew(residual_kw)
        residual_kw[3600:] = 50 + np.random.default_rng(1).normal(size=1200)

    texts, summaries = [], []
    for change in (skew, skew_and_spoil):
        site = mg_env.fit_site(readings_file(200, first="2024-01-01 20:00", change=change)[0])
        site.save(tmp_path / "site.toml")
        texts.append((tmp_path / "site.toml").read_text("utf-8"))
        summaries.append(site.summary)
    assert texts[0] == texts[1]
    assert summaries[0]["learnt_crps_kw"] == summaries[1]["learnt_crps_kw"] < summaries[1]["gaussian_crps_kw"]
    assert [summary["held_out_unlike_the_rest"] for summary in summaries] == [False, True]
    assert "a mean of 49.9 kW against 4.97" in summaries[1]["notes"][-1]


def test_a_weekend_falls_on_the_same_days_in_the_model_and_in_its_test_windows(readings_file, tmp_path):
    def busy_weekends(residual_kw):
        residual_kw += 20 * (
            pd.date_range("2024-01-01 20:00", periods=residual_kw.size, freq="h").day_of_week > 4
        )

    config = tmp_path / "site.toml"
    path, _ = readings_file(101, first="2024-01-01 20:00", change=busy_weekends)
    mg_env.fit_site(path, noise="learnt").save(config)
    model = mg_env.make_model(HOME, config=config)
    simulated, measured = (
        model.weather(np.arange(20, dtype=np.uint64)),
        mg_env.site.held_out_windows(model, config),
    )
    busy = [(paths.reshape(-1, 7, 24).mean(axis=(0, 2)) > 15).tolist() for paths in (simulated, measured)]
    assert busy[0] == busy[1]
    assert sum(busy[0]) == 2


def household(tmp_path, size=1.0, net=False):
    """A steady load of 0.5 kW, and 2 kW of sun for four hours of each day."""
    times = pd.date_range("2024-01-01", periods=240, freq="h")
    load_kw, solar_kw = np.full(240, 0.5 * size), 2.0 * size * ((times.hour >= 10) & (times.hour < 14))
    columns = {"residual_kw": load_kw - solar_kw} if net else {"load_kw": load_kw, "solar_kw": solar_kw}
    pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / "home.csv", index=False)
    return mg_env.fit_site(tmp_path / "home.csv")


def test_the_summary_shows_the_size_of_the_load(tmp_path):
    keys = ("mean_load_kw", "peak_load_kw", "yearly_energy_kwh", "renewable_share")
    assert [household(tmp_path).summary[key] for key in keys] == pytest.approx([0.5, 0.5, 4380, 8 / 12])
    assert [household(tmp_path, net=True).summary[key] for key in keys] == pytest.approx(
        [5 / 12, 0.5, 3650, None]
    )


def test_a_household_is_proposed_a_solar_home_that_stores_its_surplus(tmp_path):
    assert household(tmp_path, size=100).summary["suggested_env"] == ISLANDED
    household(tmp_path).save(config := tmp_path / "site.toml")
    assert tomllib.loads(config.read_text("utf-8"))["suggested_env"] == HOME
    assert mg_env.make_model(HOME, config=config).settings.battery.capacity_kwh == 4 * 1.5


@pytest.mark.parametrize(("days", "noise", "test_share"), [(2, "gaussian", 0), (90, "learnt", 0.25)])
def test_the_picture_has_the_whole_record_and_simulated_weeks(readings_file, days, noise, test_share):
    figure = mg_env.fit_site(readings_file(days)[0], noise=noise, test_share=test_share).figure()
    figure.draw_without_rendering()
    record, measured, simulated = figure.axes[:3]
    assert record.get_xlim() == (0, days)
    assert (len(measured.lines), len(simulated.lines)) == (min(3, days // 2), 3)
    assert simulated.lines[0].get_ydata().mean() == pytest.approx(5, abs=1.5)
