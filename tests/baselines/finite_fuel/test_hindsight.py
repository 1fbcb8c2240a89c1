import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env
from baselines.finite_fuel.path_bound import proven_bound

ENV = "Microgrid-FiniteFuelScarce-v0"


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_best_of_all_action_sequences(seed):
    settings = {"steps": 5, "discount_rate": 0.1, "battery": {"capacity_kwh": 3}, "tank": {"capacity_l": 2}}
    sequences = np.array(list(itertools.product(range(7), repeat=5)))
    envs = gym.make_vec(ENV, len(sequences), **settings)
    options = {"demand_kw": np.random.default_rng(seed).uniform(-1, 2.5, 5)}
    envs.reset(options=options)
    least = -sum(envs.step(actions)[1] for actions in sequences.T).max()

    oracle = baselines.solve(envs, "hindsight", charge_nodes=201, fuel_nodes=201)
    assert baselines.score(oracle, envs, 1, options=options, compare=False).mean_cost == pytest.approx(least)
    assert oracle.plan(options["demand_kw"][None]).costs[0] == pytest.approx(least, abs=1e-9)
    # The proven bound knows the plan's cost only as a target, so it is given one that is too high.
    assert least - 1.5 < proven_bound(oracle.model, options["demand_kw"], least + 5, 0.0) <= least + 1e-9


def test_its_bound_lies_below_the_oracle_and_its_plans_are_admissible():
    scorer = baselines.Scorer(mg_env.make_model(ENV, steps=36, tank={"capacity_l": 4}), 40)
    report = scorer.score("hindsight")
    assert report.overrides == 0
    assert report.regret + report.regret_ci95 < 0
    assert report.lower_bound < report.mean_cost


def test_a_grid_too_large_is_refused_with_its_size():
    oracle = baselines.solve(ENV, "hindsight", charge_nodes=100_000, fuel_nodes=100_000)
    with pytest.raises(mg_env.InputError, match=r"would take 26,880\.0 GB"):
        baselines.score(oracle, ENV, 1, compare=False)


def test_with_little_noise_and_a_binding_tank_a_far_finer_search_gains_nothing():
    settings = {
        "steps": 49,
        "battery": {"capacity_kwh": 9.8, "efficiency": 1, "efficiency_gain": 0},
        "demand": {"volatility": 0.047, "reversion": 0.076, "mean_kw": 1},
        "fuel.price_per_l": 0.92,
        "discomfort_cost": 3.8,
        "terminal_cost": 0,
    }
    model = mg_env.make_model("Microgrid-FiniteFuel-v0", **settings)
    weather = model.weather(np.arange(8, dtype=np.uint64))
    usual, finer = (
        baselines.solve(model, "hindsight", **options).plan(weather).costs
        for options in ({}, {"charge_nodes": 513, "fuel_nodes": 513})
    )
    assert (usual < 1.0025 * finer).all()
