import numpy as np
import pytest

import mg_env
from mg_env.diesel.demand import load_and_solar_kw
from mg_env.scenarios import consecutive_seeds, normal

ISLANDED, VILLAGE = "Microgrid-Islanded-v0", "Microgrid-Village-v0"


@pytest.mark.parametrize(("env_id", "amplitude_kw"), [(ISLANDED, 0), ("Microgrid-IslandedDaily-v0", 6)])
def test_paths_follow_equations_16_and_18(env_id, amplitude_kw):
    expected = [0.0]
    for step in range(399):
        level_kw = amplitude_kw * np.sin(np.pi * step * 0.25 / 12)
        shock_kw = 5 * 0.25**0.5 * normal(np.uint64(4), step)
        expected.append(min(expected[-1] + 0.5 * (level_kw - expected[-1]) * 0.25 + shock_kw, 10))
    path = mg_env.make_model(env_id, demand={"volatility": 5}).weather(consecutive_seeds(4, 1))[0]
    assert path == pytest.approx(expected, abs=1e-12)
    assert path.max() == 10


def test_noise_around_a_profile_has_its_mean_and_the_closed_form_spread():
    model = mg_env.make_model(VILLAGE, demand={"volatility": 2})
    paths, (load_kw, solar_kw) = model.weather(consecutive_seeds(0, 4000)), load_and_solar_kw(model.settings)
    assert paths.mean(axis=0) == pytest.approx((load_kw - solar_kw)[:-1], abs=0.15)
    assert paths[:, 100:].std(axis=0).mean() == pytest.approx(1 / (1 - 0.875**2) ** 0.5, rel=0.01)


@pytest.mark.parametrize(("season", "solar_kwh"), [("summer", 133), ("winter", 146)])
def test_the_synthetic_seasons_have_their_stated_energy_and_peaks(season, solar_kwh):
    load_kw, solar_kw = load_and_solar_kw(mg_env.make_model(VILLAGE, demand={"profile": season}).settings)
    assert (load_kw[:96].sum() / 4, solar_kw[:96].sum() / 4) == pytest.approx((213, solar_kwh), rel=1e-3)
    assert (load_kw.max(), solar_kw.max()) == pytest.approx((14, 19))


def write_profile(path, rows, step_hours, first_hour=0):
    lines = [f"{first_hour + row * step_hours},{20 + row},{row % 2}" for row in range(rows)]
    path.write_text("\n".join(["hour,load_kw,solar_kw", *lines]))
    return path


def test_a_file_is_resampled_uncapped_and_kept_in_the_settings(tmp_path):
    write_profile(tmp_path / "site.csv", 3, 0.5)
    (tmp_path / "site.toml").write_text('steps = 4\n[demand]\nfile = "site.csv"\nvolatility = 0')
    model = mg_env.make_model(ISLANDED, config=tmp_path / "site.toml")
    (tmp_path / "site.csv").unlink()
    again = mg_env.make_model(ISLANDED, **model.settings.model_dump(mode="json"))
    assert again.weather(consecutive_seeds(0, 1))[0].tolist() == [20, 20, 20, 20]
    assert again.settings == model.settings
    assert again.settings.demand.solar_kw == (0, 0, 1, 1)


def test_a_daily_profile_repeats_from_the_starting_hour():
    demand = {"daily_kw": [0, 40], "start_hour": 6, "volatility": 0}
    model = mg_env.make_model(VILLAGE, steps=5, step_hours=6, demand=demand | {"reversion": 0.1})
    assert model.weather(consecutive_seeds(0, 1))[0] == pytest.approx([20, 40, 20, 0, 20])


@pytest.mark.parametrize(
    ("rows", "step_hours", "cause"),
    [
        (24, 1, r"covers 96 steps \(24 h\), but the horizon is 192 steps \(48 h\)"),
        (200, 0.4, r"0\.4 h .* 0\.25 h"),
    ],
)
def test_a_profile_that_does_not_fit_is_refused_with_both_lengths(tmp_path, rows, step_hours, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        mg_env.make_model(VILLAGE, demand={"file": write_profile(tmp_path / "site.csv", rows, step_hours)})


def test_changed_settings_inherit_neither_the_cap_nor_a_series_for_another_step(tmp_path):
    own = mg_env.make_model(ISLANDED, steps=2).with_settings({"demand": {"daily_kw": [30], "volatility": 0}})
    assert own.weather(consecutive_seeds(0, 1)).tolist() == [[30, 30]]
    read = mg_env.make_model(VILLAGE, steps=4, demand={"file": write_profile(tmp_path / "site.csv", 3, 0.5)})
    with pytest.raises(mg_env.InputError, match=r"read for steps of 0.25 h, not 0.5 h"):
        read.with_settings({"step_hours": 0.5})
    with pytest.raises(mg_env.InputError, match="mean_kw has no effect"):
        mg_env.make_model(VILLAGE, demand={"mean_kw": 30})
