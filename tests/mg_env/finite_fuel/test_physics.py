"""The plant against its formulas written out afresh, and against simulation within the hour."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import mg_env
from mg_env.finite_fuel import physics

ENV = "Microgrid-FiniteFuel-v0"
LIMIT_KW = 1.4118


def play_one(model, step, state, action):
    """The mask before one step from any state, and the step's info."""
    batch = model.batch_at(step, np.array([state]))
    mask = batch.masks[0].tolist()
    model.advance(batch, np.array([action]))
    return mask, dict(zip(model.info_keys, batch.info[0], strict=True))


def table_of_actions(hour, z, q, litres):
    """Allowed, next state of charge, litres burnt and cost, for each action at the default settings."""

    def a(k):
        return (1 - math.exp(-k)) / k

    mu = 0.2 + math.cos(2 * math.pi * hour / 24)
    r, r_rho = mu + z * a(0.2), abs(mu * a(0.03) + z * a(0.23))
    eta_c, eta_d = 0.8 + 1.32 * q * (1 - q) ** 2, 0.8 + 1.32 * q**2 * (1 - q)

    def d(c):
        noise = 0.45**2 / 0.4 * (a(0.03) - a(0.43))
        return 0.575 * ((mu - c) ** 2 * a(0.03) + 2 * (mu - c) * z * a(0.23) + z**2 * a(0.43) + noise)

    rows = (
        (r < 0, 0, 0, 0),
        (r < 0, -eta_c * r / 18, 0, 0.05 * r_rho),
        (r >= 0, 0, 0, d(0)),
        (r > LIMIT_KW, -LIMIT_KW / (18 * eta_d), 0, 0.05 * LIMIT_KW * a(0.03) + d(LIMIT_KW)),
        (r >= 0, -r / (18 * eta_d), 0, 0.05 * r_rho),
        (r > LIMIT_KW, 0, 0.5 + 0.35 * LIMIT_KW, 1.5 * (0.5 + 0.35 * LIMIT_KW) * a(0.03) + d(LIMIT_KW)),
        (r >= 0, 0, 0.5 + 0.35 * r, 1.5 * (0.5 * a(0.03) + 0.35 * r_rho)),
    )
    kept = q * math.exp(-0.00021)
    table = [
        (suits and 0 <= kept + change <= 1 and burnt <= litres, kept + change, burnt, cost)
        for suits, change, burnt, cost in rows
    ]
    return mu, table


def test_every_action_follows_its_formula():
    model, random = mg_env.make_model(ENV), np.random.default_rng(0)
    seen = np.zeros(7, int)
    for _ in range(200):
        hour, z, q, litres = (
            random.integers(167),
            random.normal(),
            random.beta(0.4, 0.4),
            random.uniform(0, 3),
        )
        mu, table = table_of_actions(hour, z, q, litres)
        allowed = [row[0] for row in table]
        seen += allowed
        for action in range(7):
            mask, info = play_one(model, hour, (mu + z, 18 * q, litres), action)
            _, soc, burnt, cost = table[action if allowed[action] else 0 if allowed[0] else 2]
            assert mask == allowed
            assert info["battery_kwh"] == pytest.approx(18 * soc)
            assert info["fuel_left_l"] == pytest.approx(litres - burnt)
            assert sum(info[key] for key in model.cost_keys) == pytest.approx(cost * math.exp(-0.03 * hour))
    assert seen.min() > 10


@pytest.mark.parametrize("soc", [0.0, 0.3, 0.95])
def test_the_terminal_cost_recharges_the_battery_and_sells_the_fuel(soc):
    _, info = play_one(mg_env.make_model(ENV), 167, (1.0, 18 * soc, 7.0), physics.WAIT)
    closing_soc = min(soc * math.exp(-0.00021), 0.8)
    bought_kwh = 18 * quad(lambda q: 1 / (0.8 + 1.32 * q * (1 - q) ** 2), closing_soc, 0.8)[0]
    assert info["terminal_cost"] == pytest.approx((0.8 * bought_kwh - 1.25 * 7) * math.exp(-0.03 * 168))


@pytest.mark.parametrize(
    ("discount", "reversion", "hours"), [(0.03, 0.2, 1), (0, 0, 1), (0.6, 1.5, 1), (0.6, 0.2, 0.25)]
)
def test_closed_form_costs_match_simulation_within_the_step(discount, reversion, hours):
    demand = {"reversion": reversion, "volatility": 0.6, "mean_kw": 3.0, "amplitude_kw": 0}
    model = mg_env.make_model(ENV, discount_rate=discount, step_hours=hours, limited_kw=3.2, demand=demand)
    random, slices, paths = np.random.default_rng(1), 400, 4000
    slice_hours = hours / slices
    deviations_kw = np.full((slices + 1, paths), 0.7)
    for index, shocks in enumerate(random.normal(size=(slices, paths // 2))):
        noise_kw = 0.6 * slice_hours**0.5 * np.append(shocks, -shocks)
        deviations_kw[index + 1] = deviations_kw[index] * (1 - reversion * slice_hours) + noise_kw
    demands_kw = 3.0 + (deviations_kw[1:] + deviations_kw[:-1]) / 2
    weights = slice_hours * np.exp(-discount * slice_hours * (np.arange(slices) + 0.5))
    shortfall = 0.575 * (demands_kw - 3.2) ** 2
    for action, rates in (
        (physics.WAIT, 0.575 * demands_kw**2),
        (physics.BATTERY_LIMITED, 0.05 * 3.2 + shortfall),
        (physics.BATTERY_FULL, 0.05 * np.abs(demands_kw)),
        (physics.GENERATOR_LIMITED, 1.5 * (0.5 + 0.35 * 3.2) + shortfall),
        (physics.GENERATOR_FULL, 1.5 * (0.5 + 0.35 * demands_kw)),
    ):
        _, info = play_one(model, 0, (3.7, 9.0, 10.0), action)
        pairs = (weights @ rates).reshape(2, -1).mean(axis=0)
        error = 4 * pairs.std() / pairs.size**0.5 + 1e-3 * pairs.mean()
        assert sum(info[key] for key in model.cost_keys) == pytest.approx(pairs.mean(), abs=error)
        assert info["demand_kw"] == pytest.approx(demands_kw.mean(), rel=1e-3)


@given(
    seed=st.integers(0, 2**32),
    capacity_kwh=st.sampled_from([0, 0.5, 18, 2e4]),
    capacity_l=st.sampled_from([0, 0.7, 20]),
    fill=st.floats(0, 1),
    volatility=st.sampled_from([0, 0.45, 30]),
    idle=st.sampled_from([0, 0.5]),
)
def test_stores_stay_in_range_and_power_balances(seed, capacity_kwh, capacity_l, fill, volatility, idle):
    envs = gym.make_vec(
        ENV,
        16,
        steps=48,
        battery={"capacity_kwh": capacity_kwh},
        tank={"capacity_l": capacity_l, "initial_fill": fill},
        fuel={"idle_l_per_hour": idle},
        demand={"volatility": volatility},
    )
    envs.action_space.seed(seed)
    _, info = envs.reset(seed=seed)
    left_l = np.full(16, capacity_l * fill)
    for _ in range(48):
        assert info["action_mask"].any(axis=1).all()
        observations, *_, info = envs.step(envs.action_space.sample())
        assert observations in envs.observation_space
        assert ((info["fuel_left_l"] >= 0) & (info["fuel_left_l"] <= left_l)).all()
        assert ((info["battery_kwh"] >= 0) & (info["battery_kwh"] <= capacity_kwh)).all()
        np.testing.assert_allclose(left_l - info["fuel_l"], info["fuel_left_l"], atol=1e-9)
        met_kw = info["generator_kw"] + info["battery_kw"] + info["unserved_kw"] - info["curtailed_kw"]
        np.testing.assert_allclose(met_kw, info["demand_kw"], atol=1e-9)
        left_l = info["fuel_left_l"]
