import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mg_env

ID = "Microgrid-GridTied-v0"


def first_hour(action, weather_kw, **settings):
    env = gym.make(ID, **settings)
    env.reset(options={"weather_kw": np.tile(weather_kw, (24, 1))})
    _, reward, _, _, info = env.step(np.array(action))
    return reward, info


def test_an_hour_of_selling_by_hand():
    # 170 kW made and 25 sold, against a net load of 160: the battery gives 15.
    reward, info = first_hour([0.5, -0.5], [200, 30, 10])
    assert (info["generator_kw"], info["exchange_kw"], info["battery_kwh"]) == (170, -25, 85)
    assert info["revenue"] == pytest.approx(25 * 0.032 - 170 * 0.0025 - 30 * 0.01 - 10 * 0.02 - 15 * 0.003)
    assert info["emissions_kg"] == pytest.approx(0.437 * 170)
    assert reward == pytest.approx(info["revenue"] - 0.05 * 0.437 * 170)


def test_an_hour_of_shedding_by_hand():
    # The ramp holds the generator at 100 kW. With 50 bought and 50 from the battery, 20 are missing.
    reward, info = first_hour([-1, 1], [220, 0, 0], weights=(2, 0.1, 3))
    assert (info["generator_kw"], info["battery_kw"], info["unserved_kw"], info["reliable"]) == (
        100,
        50,
        20,
        0,
    )
    assert reward == pytest.approx(-2 * (0.25 + 50 * 0.032 + 50 * 0.003) - 0.1 * 0.437 * 150 - 3 * 20)


@pytest.mark.parametrize(("load_kw", "reliable"), [(0, 1), (200, 1), (210, 1), (211, 0)])
def test_an_hour_is_reliable_while_under_a_twentieth_is_shed(load_kw, reliable):
    assert first_hour([-1, 1], [load_kw, 0, 0])[1]["reliable"] == reliable


@given(
    sizes=st.lists(st.sampled_from([0.0, 7.3, 50.0, 140.0]), min_size=8, max_size=8), seed=st.integers(0, 999)
)
def test_limits_and_the_energy_balance_hold(sizes, seed):
    capacity, charge, discharge, span, up, down, buy, sell = sizes
    envs = gym.make_vec(
        ID,
        16,
        battery={"capacity_kwh": capacity, "max_charge_kw": charge, "max_discharge_kw": discharge},
        generator={"max_kw": 80 + span, "initial_kw": 80, "ramp_up_kw": up, "ramp_down_kw": down},
        grid={"max_import_kw": buy, "max_export_kw": sell},
    )
    envs.reset(seed=seed)
    last_kw, last_kwh = 80, capacity / 2

    def within(values, low, high):
        return np.all((low - 1e-9 <= values) & (values <= high + 1e-9))

    for actions in np.random.default_rng(seed).normal(size=(24, 16, 2)).clip(-1, 1):
        observations, _, _, _, info = envs.step(actions)
        output, battery_kw, stored = info["generator_kw"], info["battery_kw"], info["battery_kwh"]
        assert observations in envs.observation_space
        assert within(output, 80, 80 + span)
        assert within(output - last_kw, -down, up)
        assert within(info["exchange_kw"], -sell, buy)
        assert within(battery_kw, -charge, discharge)
        assert within(stored, 0.2 * capacity, 0.8 * capacity)
        assert stored == pytest.approx(last_kwh - battery_kw)
        supplied = output + info["exchange_kw"] + info["wind_kw"] + info["solar_kw"] + battery_kw
        assert supplied - info["curtailed_kw"] == pytest.approx(
            info["load_kw"] - info["unserved_kw"], abs=1e-6
        )
        exhausted = np.isclose(stored, 0.2 * capacity) | np.isclose(battery_kw, discharge)
        sated = np.isclose(stored, 0.8 * capacity) | np.isclose(battery_kw, -charge)
        assert exhausted[info["unserved_kw"] > 0].all()
        assert sated[info["curtailed_kw"] > 0].all()
        last_kw, last_kwh = output, stored


def test_the_weather_is_uniform_and_independent():
    model = mg_env.make_model(ID)
    luck = model.weather(np.arange(4000, dtype=np.uint64))[:, 11:13] / model.mean_kw[11:13] - 1
    draws = luck.reshape(-1, 6).T
    assert all(stats.kstest(one, "uniform", (-0.1, 0.2)).pvalue > 1e-3 for one in draws)
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 0.06


def test_an_observation_shows_nothing_of_the_coming_hour():
    weather = np.tile([180.0, 30, 0], (2, 24, 1))
    weather[1, 3:, 0] = 220
    envs = gym.make_vec(ID, 2)
    seen = [envs.reset(options={"weather_kw": weather})[0]]
    seen += [envs.step(np.zeros((2, 2)))[0] for _ in range(4)]
    assert [np.array_equal(*pair) for pair in seen] == [True] * 4 + [False]


def test_a_day_repeats_and_a_number_is_a_constant():
    model = mg_env.make_model(ID, steps=30, grid={"price_per_kwh": 0.05})
    assert np.array_equal(model.mean_kw[24:], model.mean_kw[:6])
    assert model.prices.tolist() == [0.05] * 30


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": (1, 1)}, "weights: needs 3 numbers"),
        ({"weights": np.ones(4)}, "weights: needs 3 numbers"),
        ({"weights": (1, -0.5, 1)}, "weights: cannot be negative"),
        ({"weights": (0, 0, 0)}, "weights: cannot all be zero"),
        ({"weights": (1, np.nan, 0)}, "weights.1 should be a finite number"),
        ({"generator.min_kw": 210}, r"generator: min_kw \(210\) is above max_kw"),
        ({"generator.max_kw": 120}, r"generator: initial_kw \(150\) is above max_kw"),
        ({"generator.initial_kw": 0}, r"generator: min_kw \(80\) is above initial_kw"),
        ({"battery.min_soc": 0.9}, "battery: min_soc .* is above max_soc"),
        ({"battery.initial_soc": 0.9}, "battery: initial_soc .* is above max_soc"),
        ({"grid.max_export_kw": -50}, "grid.max_export_kw should be greater"),
        ({"load.mean_kw": [100] * 23}, "load.mean_kw has 23 values"),
        ({"wind.mean_kw": -1}, "wind.mean_kw.0 should be greater"),
    ],
)
def test_impossible_settings_are_refused_by_name(settings, message):
    with pytest.raises(mg_env.InputError, match=message):
        gym.make(ID, **settings)


def test_negative_weather_is_refused():
    with pytest.raises(mg_env.InputError, match="negative wind at step 0"):
        first_hour([0, 0], [200, -1, 0])
