import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
import mg_env
from baselines.diesel.induction import Tables
from baselines.diesel.relaxation import DieselRelaxation

ISLANDED, VILLAGE = "Microgrid-Islanded-v0", "Microgrid-Village-v0"


@pytest.mark.parametrize(
    ("env_id", "start_cost", "optimum"),
    [
        (ISLANDED, 2, 131.1),
        (ISLANDED, 5, 151.6),
        (ISLANDED, 10, 179.3),
        ("Microgrid-IslandedDaily-v0", 5, 474.2),
    ],
)
def test_the_value_is_the_reference_optimum_and_the_simulated_cost(env_id, start_cost, optimum):
    env = gym.make(env_id, generator={"start_cost": start_cost})
    report = baselines.score(baselines.solve(env), env, 2500, compare=False)
    assert report.value == pytest.approx(optimum, rel=0.003)
    assert report.mean_cost == pytest.approx(report.value, abs=1.5 * report.ci95)
    assert report.blackouts == report.overrides == 0


def test_two_steps_match_the_closed_form():
    # With no battery, the first step is free and the second runs at the first level that meets demand.
    levels_kw = np.arange(1, 10.1, 0.5)
    chances = np.diff(stats.norm.cdf([0, *levels_kw[:-1], np.inf], scale=4))
    expected = chances @ (5 + ((levels_kw - 6) ** 3 + 216 + levels_kw) / 40)
    env = gym.make(ISLANDED, steps=2, battery={"capacity_kwh": 0}, demand={"volatility": 8})
    assert baselines.solve(env, nodes_per_shock=64).value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["dp", "forecast", "mpc", "hindsight", "rmc-grid"])
@pytest.mark.parametrize("actions", ["levels", "candidates"])
@pytest.mark.parametrize("seed", range(3))
def test_a_known_path_costs_the_least_of_all_action_sequences(method, actions, seed):
    settings = {
        "steps": 5,
        "actions": actions,
        "curtailment_cost": 0.3,
        "terminal_cost": 4,
        "generator": {"levels": 5},
        "battery": {"capacity_kwh": 3, "charge_efficiency": 0.9, "taper_soc": 0.7},
        "demand": {"load_kw": np.random.default_rng(seed).uniform(-3, 9, 5), "volatility": 0},
    }
    sequences = np.array(list(itertools.product(range(6), repeat=5)))
    envs = mg_env.ActionMask(gym.make_vec(ISLANDED, len(sequences), **settings))
    envs.reset(seed=0)
    cheapest = -sum(envs.step(column)[1] for column in sequences.T).max()
    oracle = baselines.solve(envs, method, charge_nodes=4001)
    assert baselines.score(oracle, envs, 1, compare=False).mean_cost == pytest.approx(cheapest)


def test_the_lower_bound_is_within_one_percent():
    oracle = baselines.solve(ISLANDED, bound_episodes=3)
    bound = oracle.bound()
    assert 0.99 * oracle.value < bound.value < 151.6 * 1.001
    assert oracle.solution.lower_bound == bound.mean - bound.ci95 - bound.allowance


@pytest.mark.parametrize("distortion", [0.0, 1.5])
def test_the_lower_bound_does_not_take_a_wrong_value_function_at_its_word(distortion):
    oracle = baselines.solve(gym.make(ISLANDED, steps=30, demand={"mean_kw": 2}), charge_nodes=41)
    true = oracle.continuation
    wrong = true._replace(table=true.table * np.float32(distortion), offsets=true.offsets + 50)
    bound = DieselRelaxation(oracle.model, 0, Tables(wrong)).bound(40)
    assert 0 < bound.mean - bound.ci95 < oracle.value


def test_any_output_is_no_worse_than_nineteen_and_never_overridden():
    continuous = gym.make("Microgrid-IslandedContinuous-v0", steps=60)
    report = baselines.score(baselines.solve(continuous), continuous, 2000, compare=False)
    assert 0.99 < report.value / baselines.solve(gym.make(ISLANDED, steps=60)).value < 1
    assert report.mean_cost == pytest.approx(report.value, abs=1.5 * report.ci95)
    assert report.overrides == 0


@pytest.mark.parametrize("method", ["dp", "hindsight"])
@pytest.mark.parametrize(
    ("steps", "demand_kw", "capacity_kwh", "start_cost"),
    [(10, 2, 10, 5), (16, 3, 10, 5), (24, 2, 6, 5), (48, 1, 3, 20)],
)
def test_round_numbers_without_noise_give_the_exact_optimum(
    method, steps, demand_kw, capacity_kwh, start_cost
):
    # Every reachable charge, in whole eighths of a kWh, which is half a kW for a step.
    reached = {(4 * capacity_kwh, False): 0.0}
    for _ in range(steps):
        earlier, reached = reached, {}
        for ((eighths, running), cost), half_kw in itertools.product(earlier.items(), [0, *range(2, 21)]):
            if (after := min(eighths + min(half_kw - 2 * demand_kw, 12), 8 * capacity_kwh)) >= 0:
                fuel = ((half_kw / 2 - 6) ** 3 + 216 + half_kw / 2) / 40
                cost += fuel + start_cost * (half_kw > 0 and not running)
                reached[after, half_kw > 0] = min(cost, reached.get((after, half_kw > 0), np.inf))
    plant = {"battery.capacity_kwh": capacity_kwh, "generator.start_cost": start_cost}
    env = gym.make(ISLANDED, steps=steps, demand={"volatility": 0, "mean_kw": demand_kw}, **plant)
    oracle = baselines.solve(env, method)
    oracle.bound()
    report = baselines.score(oracle, env, 2, compare=False)
    assert report.mean_cost == pytest.approx(min(reached.values()))
    assert report.value in (None, pytest.approx(report.mean_cost, abs=1e-4))
    assert 0.99 * report.mean_cost <= report.lower_bound <= min(reached.values()) + 1e-9


def test_the_oracle_trusts_a_battery_that_exactly_suffices():
    # A full battery covers exactly eight steps, which saves a second start.
    env = gym.make("Microgrid-IslandedContinuous-v0", steps=24, demand={"volatility": 0, "mean_kw": 5})
    report = baselines.score("dp", env, 1, compare=False)
    assert report.mean_cost == pytest.approx(report.value, rel=1e-3)
    assert (report.metrics["starts"], report.overrides, report.blackouts) == (1, 0, 0)


@pytest.mark.parametrize("size", [0.2, 200])
def test_the_grid_follows_the_size_of_the_site(size):
    def plant(scale):
        return gym.make(
            ISLANDED,
            steps=40,
            battery={"capacity_kwh": 10 * scale, "max_charge_kw": 6 * scale, "max_discharge_kw": 6 * scale},
            generator={"min_kw": scale, "max_kw": 10 * scale, "start_cost": 5 * scale},
            fuel={"coefficients": [2 * scale, 1]},
            demand={"volatility": 2 * scale, "max_kw": 10 * scale},
        )

    assert baselines.solve(plant(size)).value == pytest.approx(
        size * baselines.solve(plant(1)).value, rel=1e-5
    )


def test_a_grid_too_large_is_refused_with_its_size():
    with pytest.raises(mg_env.InputError, match=r"would take [\d,.]+ GB"):
        baselines.solve(ISLANDED, charge_nodes=10**8)


@pytest.mark.parametrize(
    ("season", "optimum", "peak_kw"), [("summer", 34_300, 28.7), ("winter", 31_625, 30.0)]
)
def test_the_measured_village(measured_data, season, optimum, peak_kw):
    env = gym.make(VILLAGE, demand={"file": measured_data / f"huatacondo-{season}.csv"})
    oracle = baselines.solve(env)
    report = baselines.score(oracle, env, 1, compare=False)
    assert (report.value, report.mean_cost) == pytest.approx((optimum, optimum), rel=0.002)
    assert (report.metrics["starts"], round(report.metrics["peak_generator_kw"], 1)) == (2, peak_kw)


def test_five_candidates_match_a_dense_grid_of_outputs():
    dense = baselines.solve("Microgrid-VillageContinuous-v0", outputs=60).value
    assert baselines.solve(VILLAGE).value == pytest.approx(dense, rel=0.002)


def test_the_cost_of_a_noisy_village_agrees_with_its_value():
    env = gym.make(VILLAGE, steps=96, demand={"volatility": 2})
    report = baselines.score(baselines.solve(env), env, 2000, compare=False)
    assert report.mean_cost == pytest.approx(report.value, abs=1.5 * report.ci95)
