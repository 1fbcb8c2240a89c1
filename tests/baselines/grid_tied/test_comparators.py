import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from mg_env import make_model

ID = "Microgrid-GridTied-v0"
grid_tied = functools.partial(make_model, ID)
score = functools.partial(baselines.score, compare=False)


@given(
    weights=st.sampled_from(
        [(1, 0.05, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0.08, 0.04), (1e-9, 0, 1e-9)]
    ),
    sizes=st.lists(st.sampled_from([0.0, 13.0, 50.0, 200.0]), min_size=5, max_size=5),
    load_kw=st.sampled_from([40, 180, 300]),
    seed=st.integers(0, 99),
)
def test_a_plan_costs_in_the_environment_what_highs_says(weights, sizes, load_kw, seed):
    capacity, charge, discharge, ramp, sell = sizes
    model = grid_tied(
        steps=6,
        weights=weights,
        battery={"capacity_kwh": capacity, "max_charge_kw": charge, "max_discharge_kw": discharge},
        generator={"ramp_up_kw": ramp, "ramp_down_kw": ramp},
        grid={"max_export_kw": sell, "price_per_kwh": [0.02, -0.03, 0.07, 0.01, 0.06, 0.03]},
        load={"mean_kw": load_kw},
    )
    hindsight = baselines.solve(model, "hindsight")
    plans = hindsight.plan(model.weather(np.arange(seed, seed + 2, dtype=np.uint64)))
    replayed = score(hindsight, model, 2, seed=seed).costs
    assert replayed == pytest.approx(plans.costs, rel=1e-5, abs=1e-5 * max(weights))


@pytest.mark.parametrize("weights", [(1, 0.05, 1), (1, 0, 0), (1, 0.05, 0.03)])
def test_hindsight_meets_enumeration(weights):
    # Every limit and every load is a multiple of 25 kW, so an optimum lies on that lattice.
    settings = {
        "steps": 3,
        "weights": weights,
        "generator": {"min_kw": 100, "max_kw": 175, "ramp_up_kw": 25, "ramp_down_kw": 25},
        "grid": {"max_import_kw": 25, "max_export_kw": 25, "price_per_kwh": [0.01, 0.07, 0.03]},
        "battery": {"capacity_kwh": 50, "min_soc": 0, "max_soc": 1},
        **{f"{source}.mean_kw": 0 for source in ("load", "wind", "solar")},
    }
    options = {"weather_kw": [[125, 0, 0], [225, 0, 0], [150, 0, 0]]}
    hourly = list(itertools.product(np.linspace(-1, 1, 4), (-1, 0, 1)))
    plans = np.array(list(itertools.product(hourly, repeat=3)))
    envs = gym.make_vec(ID, len(plans), **settings)
    envs.reset(options=options)
    least = -sum(envs.step(plans[:, step])[1] for step in range(3)).max()
    assert score("hindsight", envs, 1, options=options).mean_cost == pytest.approx(least)


@pytest.mark.parametrize(("method", "factors"), [("expected", [1, 1, 1]), ("conservative", [1.1, 0.9, 0.9])])
def test_a_plan_is_optimal_for_the_weather_that_it_assumes(method, factors):
    model = grid_tied()
    ours, best = (
        score(one, model, 1, options={"weather_kw": model.mean_kw * factors}) for one in (method, "hindsight")
    )
    assert ours.mean_cost == pytest.approx(best.mean_cost, abs=1e-3)


def test_only_the_expected_plan_sheds():
    blackouts = [score(one, ID, 200).blackouts for one in ("expected", "conservative", "rule")]
    assert blackouts[0] > 200
    assert blackouts[1:] == [0, 0]


def test_the_rule_sells_only_above_the_weighted_cost_of_generating():
    model = grid_tied(generator={"max_kw": 300, "ramp_up_kw": 300, "ramp_down_kw": 300})
    day = baselines.rollout(baselines.solve(model, "rule"), model)
    worthwhile = day["price_per_kwh"] > 0.0025 + 0.05 * 0.437
    assert np.array_equal(day["exchange_kw"] < -1e-3, worthwhile)
