import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import baselines
import mg_env
from mg_env.scenarios import consecutive_seeds
from mg_env.site import held_out_windows

ISLANDED, FINITE = "Microgrid-Islanded-v0", "Microgrid-FiniteFuelScarce-v0"
SITE_IDS = [
    env_id for env_id in mg_env.env_ids() if mg_env.make_model(env_id).name in ("diesel", "finite_fuel")
]


@pytest.mark.parametrize("step_hours", [0.25, 1.0])
@pytest.mark.parametrize(("reversion", "volatility"), [(0.5, 2.0), (0.15, 0.4)])
def test_a_simulated_year_gives_back_its_noise(readings_file, step_hours, reversion, volatility):
    path, residual_kw = readings_file(365, step_hours, reversion, volatility)
    summary = mg_env.fit_site(path).summary
    assert (summary["reversion"], summary["volatility"]) == pytest.approx((reversion, volatility), rel=0.1)
    assert (summary["rows"], summary["step_hours"]) == (residual_kw.size, step_hours)
    assert summary["mean_kw"] == pytest.approx(residual_kw.mean())


def test_minutes_are_reported_as_they_are_and_modelled_by_the_quarter_hour(readings_file):
    site = mg_env.fit_site(readings_file(40, 1 / 60, reversion=2.0)[0])
    assert (site.summary["step_hours"], site.demand.step_hours) == (pytest.approx(1 / 60), 0.25)
    assert (site.summary["reversion"], site.summary["volatility"]) == pytest.approx((2, 2), rel=0.1)


@pytest.mark.parametrize("env_id", SITE_IDS)
def test_every_environment_then_draws_demand_like_the_readings(readings_file, tmp_path, env_id):
    path, residual_kw = readings_file(365)
    mg_env.fit_site(path).save(tmp_path / "site.toml")
    days = (
        mg_env.make_model(env_id, config=tmp_path / "site.toml")
        .weather(consecutive_seeds(0, 500))[:, 24:]
        .reshape(-1, 24)
    )
    measured = residual_kw.reshape(-1, 24)
    assert days.mean(axis=0) == pytest.approx(measured.mean(axis=0), abs=0.4)
    assert days.std(axis=0).mean() == pytest.approx(measured.std(axis=0).mean(), rel=0.05)


def test_the_fit_never_sees_the_windows_that_a_backtest_replays(readings_file, tmp_path):
    def spoil_the_last_quarter(residual_kw):
        residual_kw[1080:] += 100

    texts = []
    for change in (None, spoil_the_last_quarter):
        path, residual_kw = readings_file(60, first="2024-01-01 20:00", change=change)
        mg_env.fit_site(path).save(tmp_path / "site.toml")
        texts.append((tmp_path / "site.toml").read_text("utf-8"))
    assert texts[0] == texts[1]
    windows = held_out_windows(
        mg_env.make_model(ISLANDED, config=tmp_path / "site.toml"), tmp_path / "site.toml"
    )
    assert windows.ravel() == pytest.approx(residual_kw[1084 : 1084 + 2 * 168])  # From the first midnight.
    reports = baselines.backtest(ISLANDED, tmp_path / "site.toml")
    assert [report.blackouts for report in reports] == [2 * 168] * 6


def test_gaps_are_left_out_of_the_fit_and_the_windows(readings_file, tmp_path):
    def lose_readings(residual_kw):
        residual_kw[5:6000:7] = residual_kw[6700:6720] = np.nan

    path, _ = readings_file(365, change=lose_readings)
    site = mg_env.fit_site(path)
    assert (site.demand.reversion, site.demand.volatility) == pytest.approx((0.3, 2), rel=0.05)
    site.save(tmp_path / "site.toml")
    windows = held_out_windows(
        mg_env.make_model(ISLANDED, config=tmp_path / "site.toml"), tmp_path / "site.toml"
    )
    assert np.isfinite(windows).all()
    assert len(windows) == (8760 - 6720) // 168


@pytest.mark.parametrize("env_id", [ISLANDED, FINITE])
@pytest.mark.parametrize("size", [0.2, 200])
def test_a_small_and_a_large_site_are_solved_alike(readings_file, tmp_path, env_id, size):
    mg_env.fit_site(readings_file(60, size=size)[0]).save(tmp_path / "site.toml")
    model = mg_env.make_model(env_id, config=tmp_path / "site.toml", steps=24)
    assert 0.2 < np.abs(model.weather(consecutive_seeds(0, 100))).max() / model.demand_scale_kw < 1.2
    oracle = baselines.score("dp", model, 1000, compare=False)
    assert oracle.mean_cost == pytest.approx(oracle.value, abs=1.5 * oracle.ci95)
    reports = {report.policy: report for report in baselines.backtest(model, tmp_path / "site.toml")}
    assert min(reports.values(), key=lambda report: report.mean_cost).policy == "hindsight"


def test_a_site_moves_with_its_readings_and_keeps_the_readers_options(tmp_path):
    (tmp_path / "here").mkdir()
    data = tmp_path / "here" / 'my "site" ø.csv'
    data.write_text("Zähler\n" + "\n".join(str(1000 + row % 24 + row % 5) for row in range(24 * 40)), "utf-8")
    mg_env.fit_site(data, load="Zähler", unit="W", step_hours=1).save(tmp_path / "here" / "site.toml")
    config = shutil.move(tmp_path / "here", tmp_path / "there") / "site.toml"
    assert held_out_windows(mg_env.make_model(ISLANDED, config=config), config)[0, :2] == pytest.approx(
        [1, 1.002]
    )


@pytest.mark.parametrize(
    ("days", "options", "cause"),
    [
        (2, {}, "needs 48 h of readings, and has 36 h"),
        (9, {"test_share": 1}, "test_share"),
        (9, {"model_step_hours": 0.25}, "too coarse"),
        (9, {"noise": "learnt"}, "needs 168 h of readings, and has 162 h"),
        (9, {"noise": "learned"}, "did you mean 'learnt'"),
        (9, {"laod": "x"}, "did you mean 'load'"),
    ],
)
def test_a_fit_that_cannot_be_made_names_the_cause(readings_file, days, options, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        mg_env.fit_site(readings_file(days)[0], **options)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("", "", "54 h held out, with no unbroken 168 h"),
        ("[models.finite_fuel]", "[models.finitefuel]", "did you mean 'finite_fuel'"),
        ("format_version = 1", "format_version = 2", "upgrade mg-env"),
        ("test_from_hour", "test_from", "did you mean 'test_from_hour'"),
    ],
)
def test_a_site_file_that_cannot_be_used_names_the_cause(readings_file, tmp_path, old, new, cause):
    config = tmp_path / "site.toml"
    mg_env.fit_site(readings_file(9)[0]).save(config)
    config.write_text(config.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(mg_env.InputError, match=cause):
        baselines.backtest(ISLANDED, config)


@pytest.mark.parametrize("name", ["rye", "ouessant"])
def test_measured_sites_go_from_file_to_backtest_and_sizing(measured_data, tmp_path, name):
    mg_env.fit_site(measured_data / f"{name}.csv", noise="gaussian").save(tmp_path / "site.toml")
    model = mg_env.make_model(ISLANDED, config=tmp_path / "site.toml", steps=48)
    costs = {report.policy: report.mean_cost for report in baselines.backtest(model, tmp_path / "site.toml")}
    assert costs["hindsight"] < costs["dp"] < costs["myopic"]
    own_kwh = model.settings.battery.capacity_kwh
    small, large = baselines.study("battery", model, 200, values=[own_kwh / 4, own_kwh]).rows
    assert small["running"] > large["running"]


def proposed(path, folder, **options):
    mg_env.fit_site(path, **options).save(folder / "site.toml")
    return tomllib.loads((folder / "site.toml").read_text("utf-8"))


@pytest.mark.parametrize("spike_kw", [30, 5000])
def test_no_size_rests_on_one_reading(readings_file, tmp_path, spike_kw):
    def add_a_spike(residual_kw):
        residual_kw[100] = spike_kw

    clean = proposed(readings_file(60)[0], tmp_path)
    spiked = proposed(readings_file(60, change=add_a_spike)[0], tmp_path, keep_wild=True)
    ratings_kw = [site["models"]["diesel"]["generator"]["max_kw"] for site in (clean, spiked)]
    assert ratings_kw[0] <= ratings_kw[1] <= 1.25 * ratings_kw[0]
    assert spiked["battery"] == clean["battery"]


def test_ryes_wild_readings_do_not_size_its_generator(measured_data, tmp_path):
    site = proposed(measured_data / "rye-published.csv", tmp_path)
    assert site["models"]["diesel"]["generator"]["max_kw"] == 88


def test_a_site_of_several_files_moves_with_them(readings_file, tmp_path, monkeypatch):
    path, residual_kw = readings_file(40)
    table = pd.read_csv(path)
    (tmp_path / "here").mkdir()
    files = [tmp_path / "here" / name for name in ("january.csv", "february.csv", "roof.csv")]
    table[["time", "load_kw"]][:750].to_csv(files[0], index=False)
    table[["time", "load_kw"]][744:].to_csv(files[1], index=False)
    table[["time", "solar_kw"]].to_csv(files[2], index=False)
    mg_env.fit_site(files).save(tmp_path / "here" / "site.toml")
    shutil.move(tmp_path / "here", tmp_path / "there")
    monkeypatch.chdir(tmp_path)
    windows = held_out_windows(mg_env.make_model(ISLANDED, config="there/site.toml"), "there/site.toml")
    assert windows[0] == pytest.approx(residual_kw[720:888])
    forecast = mg_env.make_model(
        ISLANDED, step_hours=1, steps=900, demand={"file": "there/*.csv"}
    ).settings.demand
    assert np.subtract(forecast.load_kw, forecast.solar_kw) == pytest.approx(residual_kw[:900])


def test_output_alone_is_no_site(tmp_path):
    (tmp_path / "roof.csv").write_text("hour,pv\n" + "".join(f"{hour},{hour % 7}\n" for hour in range(200)))
    with pytest.raises(mg_env.InputError, match="give the load's file too"):
        mg_env.fit_site(tmp_path / "roof.csv")
    with pytest.raises(mg_env.InputError, match="give the load's file too"):
        mg_env.make_model(ISLANDED, demand={"file": [tmp_path / "roof.csv"]})


def test_a_site_file_of_the_first_release_replays_the_numbers_that_it_was_fitted_to(tmp_path):
    """That release took ends for starts, saw no unit in a label, left export out and kept wild readings."""
    values = 1 + np.arange(960) * 7 % 11 / 10
    values[800] = 999
    ends = pd.date_range("2024-01-01 01:00", periods=960, freq="h")
    table = pd.DataFrame({"End time": ends, "Consumption": values, "Export": 0.5, "Type": "Interval (Wh)"})
    table.to_csv(tmp_path / "meter.csv", index=False)
    config = tmp_path / "site.toml"
    mg_env.fit_site(tmp_path / "meter.csv").save(config)
    model = mg_env.make_model(ISLANDED, config=config)
    assert held_out_windows(model, config)[0] == pytest.approx((values[720:888] - 0.5) / 1000)
    config.write_text(config.read_text("utf-8").replace("reader_version = 2\n", ""), "utf-8")
    assert held_out_windows(model, config)[0] == pytest.approx(values[743:911])


def test_a_model_that_a_site_file_does_not_serve_is_named(readings_file, tmp_path):
    mg_env.fit_site(readings_file(9)[0]).save(config := tmp_path / "site.toml")
    with pytest.raises(mg_env.InputError, match=r"tables for diesel, .* but no \[models.grid_tied\]"):
        mg_env.make_model("Microgrid-GridTied-v0", config=config)
