import gymnasium as gym
import numpy as np
import pytest

import mg_env
from mg_env.finite_fuel import physics
from mg_env.finite_fuel.demand import demand_process

ENV = "Microgrid-FiniteFuel-v0"


def test_demand_has_the_law_of_its_process():
    model = mg_env.make_model(ENV)
    deviations_kw = model.weather(np.arange(4000, dtype=np.uint64)) - model.demand.forecast_kw[:-1]
    assert not deviations_kw[:, 0].any()
    settled_kw = deviations_kw[:, 24:]
    assert settled_kw.mean() == pytest.approx(0, abs=0.01)
    assert settled_kw.var() == pytest.approx(0.45**2 / 0.4, rel=0.015)
    lagged = np.mean(settled_kw[:, 1:] * settled_kw[:, :-1]) / settled_kw.var()
    assert lagged == pytest.approx(np.exp(-0.2), abs=0.005)


def test_a_daily_profile_replaces_the_cosine_and_wraps_at_midnight():
    settings = mg_env.make_model(ENV, steps=6, step_hours=6, demand={"daily_kw": [4, -2]}).settings
    assert demand_process(settings).forecast_kw[:-1].tolist() == [4, 1, -2, 1, 4, 1]


def test_an_empty_tank_is_valid_and_bars_the_generator():
    env = gym.make(ENV, tank={"initial_fill": 0})
    _, info = env.reset(seed=0)
    assert np.flatnonzero(info["action_mask"]).tolist() == [physics.WAIT, physics.BATTERY_FULL]
    info = env.step(physics.GENERATOR_FULL)[4]
    assert (info["generator_kw"], info["unserved_kw"]) == (0, pytest.approx(1.2))


def test_the_mask_wrapper_does_what_the_plant_would():
    plain, masked = gym.make_vec(ENV, 7), mg_env.ActionMask(gym.make_vec(ENV, 7))
    _, info = plain.reset(seed=0)
    masked.reset(seed=0)
    for _ in range(48):
        barred = ~info["action_mask"].diagonal()
        _, rewards, *_, info = plain.step(np.arange(7))
        _, masked_rewards, *_, masked_info = masked.step(np.arange(7))
        assert rewards.tolist() == masked_rewards.tolist()
        assert barred.tolist() == masked_info["action_overridden"].tolist()


@pytest.mark.parametrize("size", [1, 1000])
def test_observations_follow_the_site_and_decode_to_its_state(size):
    demand = {"mean_kw": 0.2 * size, "amplitude_kw": size, "volatility": 0.45 * size}
    model = mg_env.make_model(ENV, demand=demand, battery={"capacity_kwh": 18 * size})
    assert model.demand_scale_kw == 5 * size
    state = np.array([[2.5 * size, 3.0 * size, 11.0]])
    steps, decoded = model.decode(model.batch_at(77, state).observations)
    assert steps.tolist() == [77]
    np.testing.assert_allclose(decoded, state, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tank.capacity_l": -1}, "tank.capacity_l"),
        ({"tank.capacity": 5}, "did you mean 'tank.capacity_l'"),
        ({"discount_rate": -0.1}, "discount_rate"),
        ({"demand.daily_kw": []}, "demand.daily_kw"),
        ({"demand.daily_kw": [1, float("nan")]}, "demand.daily_kw.1"),
        ({"battery.efficiency": 0.95}, "peak efficiency of 1.146"),
    ],
)
def test_impossible_settings_are_refused_by_name(settings, message):
    with pytest.raises(mg_env.InputError, match=message):
        mg_env.make_model(ENV, **settings)
