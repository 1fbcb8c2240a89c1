from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mg_env
from mg_env.data import read_readings
from mg_env.scenarios import consecutive_seeds
from mg_env.site.learning import learn_demand

HOME = "Microgrid-SolarHome-v0"
HAMLET = Path(__file__).parents[3] / "examples" / "hamlet.csv"
LOSSY = {
    "battery": {
        "max_charge_kw": 2,
        "max_discharge_kw": 3,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
    },
    "grid": {"max_export_kw": 1, "import_price_per_kwh": 0.3, "export_price_per_kwh": 0.05},
}


@pytest.mark.parametrize(
    ("demand_kw", "action", "changes", "battery_kw", "stored_kwh", "cost", "others"),
    [
        (1, 0, {}, 1, 4 - 0.5 / 0.8, 0, {}),
        (1, -1, {}, 2, 4 - 1 / 0.8, -0.025, {"export_kw": 1}),
        (2, 1, {}, -1, 4.45, 0.45, {"import_kw": 3}),
        (1, 0.5, {}, -0.5, 4.225, 0.225, {"import_kw": 1.5}),
        (-4, 0, {}, -2, 4.9, -0.025, {"export_kw": 1, "curtailed_kw": 1}),
        (-4, -1, {}, 0, 4, -0.025, {"export_kw": 1, "curtailed_kw": 3}),
        (-4, 0, {"grid.export_price_per_kwh": -0.1}, -2, 4.9, 0, {"curtailed_kw": 2}),
        (5, 1, {}, 2, 4 - 1 / 0.8, 0.45, {"import_kw": 3}),
        (7, 1, {}, 3, 4 - 1.5 / 0.8, 0.45 + 1.5, {"import_kw": 3, "unserved_kw": 1}),
        (2, 0, {"battery.min_soc": 0.4375}, 0.8, 3.5, 0.18, {"import_kw": 1.2}),
        (9, 1, {"grid.max_import_kw": "none"}, -2, 4.9, 1.65, {"import_kw": 11}),
    ],
)
def test_one_step_by_hand(demand_kw, action, changes, battery_kw, stored_kwh, cost, others):
    env = gym.make(HOME, steps=1, **LOSSY, **changes)
    env.reset(options={"demand_kw": [demand_kw]})
    _, reward, _, _, info = env.step(np.float32([action]))
    flows = dict.fromkeys(("import_kw", "export_kw", "curtailed_kw", "unserved_kw"), 0) | others
    assert {key: info[key] for key in flows} == pytest.approx(flows)
    assert (info["battery_kw"], info["battery_kwh"], -reward) == pytest.approx((battery_kw, stored_kwh, cost))


@pytest.mark.parametrize("capacity_kwh", [0, 0.3, 8])
def test_any_action_balances_power_and_keeps_every_limit(capacity_kwh):
    envs = gym.make_vec(HOME, 200, **LOSSY, **{"battery.capacity_kwh": capacity_kwh, "demand.volatility": 3})
    envs.reset(seed=0)
    rng, stored_kwh = np.random.default_rng(0), capacity_kwh / 2
    for _ in range(60):
        observations, *_, info = envs.step(rng.uniform(-1.5, 1.5, (200, 1)).clip(-1, 1))
        battery_kw, grid_kw = info["battery_kw"], info["import_kw"] - info["export_kw"]
        assert battery_kw + grid_kw + info["unserved_kw"] - info["curtailed_kw"] == pytest.approx(
            info["demand_kw"]
        )
        stored_kwh = stored_kwh - 0.5 * battery_kw * np.where(battery_kw > 0, 1 / 0.8, 0.9)
        assert info["battery_kwh"] == pytest.approx(stored_kwh, abs=1e-9)
        assert observations in envs.observation_space
        assert (
            (battery_kw >= -2 - 1e-12) & (battery_kw <= 3 + 1e-12) & (grid_kw >= -1) & (grid_kw <= 3)
        ).all()
        could_help = (battery_kw < 3 - 1e-9) & (stored_kwh > 1e-9)
        assert not info["unserved_kw"][could_help].any()


def test_prices_follow_the_clock_and_a_series_wins():
    tariff = {"import_price_per_kwh": [1, 2, 3, 5], "export_price_series": [-1, 0, 1, 2, 9]}
    model = mg_env.make_model(HOME, steps=4, step_hours=4, grid=tariff, demand={"start_hour": 17})
    assert pytest.approx(np.array([[4.5, 4, 1, 1.75], [-1, 0, 1, 2]])) == model.prices.T
    assert model.known_ahead()[:, :2] == pytest.approx(model.prices / 4.5)
    assert mg_env.make_model(HOME).prices[47:61, 0].tolist() == [0.2, *[0.1] * 12, 0.2]


def test_gaussian_noise_on_a_profile_has_the_stated_volatility_and_reversion():
    model = mg_env.make_model(HOME, steps=40, demand={"daily_kw": [2], "volatility": 0.6, "reversion": 0.5})
    deviations_kw = model.weather(consecutive_seeds(0, 2000)) - 2
    shocks_kw = deviations_kw[:, 1:] - 0.75 * deviations_kw[:, :-1]
    assert (shocks_kw.mean(), shocks_kw.std()) == pytest.approx((0, 0.6 * 0.5**0.5), abs=0.005)
    assert abs(np.corrcoef(shocks_kw.ravel(), deviations_kw[:, :-1].ravel())[0, 1]) < 0.015


def test_learnt_demand_is_the_same_from_readings_settings_and_toml(tmp_path):
    learnt = learn_demand(read_readings(HAMLET).resampled(0.5), rows=1000)
    (tmp_path / "home.toml").write_text(learnt.to_toml())
    given = mg_env.make_model(HOME, demand={"learnt": learnt})
    assert mg_env.make_model(HOME, config=tmp_path / "home.toml").settings == given.settings
    env = gym.make(HOME, demand={"learn_from": {"file": HAMLET, "until_hour": 500}})
    assert env.model.settings == given.settings
    env.reset(seed=5)
    met_kw = [env.step(np.zeros(1))[4]["demand_kw"] for _ in range(given.steps)]
    assert met_kw == given.weather(consecutive_seeds(5, 1))[0].tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grid.import_price_series": [1, 2]}, "has 2 prices, but there are 336 steps"),
        ({"grid.import_price_per_kwh": []}, "at least 1 item"),
        ({"unserved_cost": 0.15}, "a blackout would pay"),
        ({"battery.min_soc": 0.6}, "min_soc .0.6. is above initial_soc"),
        ({"demand.reversion": 3}, "allow at most 2"),
        (
            {"demand.learn_from": {"file": HAMLET, "until_hour": 30}},
            "hamlet.csv: learning demand needs 168 h",
        ),
        (
            {"demand.learn_from": {"file": HAMLET, "until_hour": 1e4}},
            "until_hour is 10000, but .* has 2688 h",
        ),
        ({"demand.learn_from.file": "missing.csv"}, "missing.csv"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(mg_env.InputError, match=message):
        mg_env.make_model(HOME, **settings)
