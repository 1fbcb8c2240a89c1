"""Settings on which a fixed grid gave a false bound, a beaten oracle or a beaten hindsight."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env
from baselines.diesel.path_bound import proven_bound

ISLANDED, VILLAGE = "Microgrid-Islanded-v0", "Microgrid-Village-v0"
pytestmark = pytest.mark.filterwarnings("error::baselines.AccuracyWarning")


def village(capacity_kwh, volatility, **settings):
    changes = {"battery.capacity_kwh": capacity_kwh, "demand.volatility": volatility}
    return mg_env.make_model(VILLAGE, steps=96, **changes, **settings)


def fine_policy(model, nodes=6001):
    return baselines.solve(model, charge_nodes=nodes, nodes_per_shock=1, tolerance=0.1)


@pytest.mark.parametrize(
    "model", [village(500, 0.2), village(1000, 0.2), village(500, 0.2, terminal_cost=0)], ids=range(3)
)
def test_a_much_finer_grid_beats_neither_the_oracle_nor_its_bound(model):
    scorer, oracle = baselines.Scorer(model, 2000), baselines.solve(model, bound_episodes=3)
    own, finer = (scorer.score(one, compare=False) for one in (oracle, fine_policy(model)))
    scale = max(own.mean_cost, 1000)
    assert own.mean_cost < finer.mean_cost + 0.0025 * scale
    assert own.mean_cost - 0.01 * scale - own.ci95 < oracle.bound().value <= finer.mean_cost + finer.ci95
    assert oracle.solution.estimated_error_percent <= 0.25


@pytest.mark.parametrize("model", [village(300, 0.1), village(500, 0.5)], ids=range(2))
def test_no_causal_policy_beats_hindsight_on_any_scenario(model):
    scorer = baselines.Scorer(model, 24)
    hindsight, causal = (scorer.score(one, compare=False) for one in ("hindsight", fine_policy(model)))
    assert (hindsight.costs <= 1.0025 * causal.costs).all()
    assert hindsight.lower_bound < causal.mean_cost


def test_the_value_of_hourly_steps_is_above_its_bound_and_is_the_policys_cost():
    oracle = baselines.solve(mg_env.make_model(ISLANDED, step_hours=1, steps=100))
    bound, solution = oracle.bound(), oracle.solution
    assert bound.mean - bound.ci95 < oracle.value == pytest.approx(solution.upper_bound, rel=0.0025)
    gap_percent = 100 * (solution.upper_bound - solution.lower_bound) / oracle.value
    assert solution.certified_gap_percent == pytest.approx(gap_percent)


def test_a_given_grid_is_kept_and_its_bound_withheld_if_it_is_too_coarse():
    with pytest.warns(baselines.AccuracyWarning, match="did not reach its tolerance of 0.25%.*was given"):
        oracle = baselines.solve(village(500, 0.2), charge_nodes=321, nodes_per_shock=2)
    assert oracle.continuation.table.shape[3] == 321
    assert oracle.bound() is oracle.solution.lower_bound is None
    assert "too wide" in oracle.solution.details["bound_withheld"]


@pytest.mark.parametrize(
    ("budget", "advice"), [("budget_gb", "raise budget_gb"), ("budget_seconds", "seconds")]
)
def test_a_spent_budget_is_a_warning_in_the_report_and_in_the_saved_file(budget, advice, tmp_path):
    with pytest.warns(baselines.AccuracyWarning, match=advice):
        baselines.solve(village(500, 0.2), **{budget: 1e-3}).save(tmp_path / "dp.npz")
    with pytest.warns(baselines.AccuracyWarning, match=advice):
        report = baselines.score(baselines.load(tmp_path / "dp.npz"), village(500, 0.2), 2, compare=False)
    assert advice in report.to_dict()["warnings"][0]
    assert report.estimated_error_percent > 0.25


def test_a_tighter_tolerance_gives_a_finer_grid():
    model = mg_env.make_model(ISLANDED, steps=40)
    usual, tight = (baselines.solve(model, tolerance=tolerance).solution for tolerance in (0.01, 3e-4))
    assert tight.estimated_error_percent < 0.03 < usual.estimated_error_percent
    assert tight.arrays["table"].size > usual.arrays["table"].size


@pytest.mark.parametrize("volatility", [0, 1e-4])
def test_with_little_or_no_noise_the_bound_is_proven_and_tight(volatility):
    model = mg_env.make_model(ISLANDED, steps=48, demand={"volatility": volatility, "mean_kw": 2.13})
    hindsight = baselines.score("hindsight", model, 4, compare=False)
    for bound in (baselines.solve(model, bound_episodes=3).bound().value, hindsight.lower_bound):
        assert 0.995 * hindsight.mean_cost < bound <= hindsight.mean_cost + 1e-9


@pytest.mark.parametrize("actions", ["levels", "candidates", "continuous"])
@pytest.mark.parametrize("seed", range(6))
def test_the_proven_bound_lies_just_below_the_best_of_all_action_sequences(actions, seed):
    rng, steps = np.random.default_rng(seed), 3 if actions == "continuous" else 5
    path_kw = rng.uniform(-3, 9 + 4 * (seed == 0), steps)
    settings = {
        "steps": steps,
        "actions": actions,
        "curtailment_cost": rng.uniform(0, 2),
        "terminal_cost": rng.uniform(0, 8),
        "generator": {"levels": 5},
        "battery": {"capacity_kwh": 3, "charge_efficiency": 0.9, "taper_soc": rng.uniform(0.3, 1)},
        "demand": {"load_kw": path_kw, "volatility": 0},
    }
    choices = [[-1.0], *np.linspace(0, 1, 46)[:, None]] if actions == "continuous" else range(6)
    sequences = np.array(list(itertools.product(choices, repeat=steps)))
    envs = mg_env.ActionMask(gym.make_vec(ISLANDED, len(sequences), **settings))
    envs.reset(seed=0)
    cheapest = -sum(envs.step(column)[1] for column in sequences.swapaxes(0, 1)).max()
    # It is given a target that is too high, so that nothing but its own recursion keeps it low.
    bound = proven_bound(mg_env.make_model(envs), path_kw, 2 * cheapest + 1, 0.0)
    assert cheapest - (0.25 if actions == "continuous" else 0.02) < bound <= cheapest + 1e-9


def test_the_proven_bound_counts_demand_that_a_small_generator_leaves_unserved():
    settings = {"generator.max_kw": 3, "demand": {"mean_kw": 5, "volatility": 0}}
    oracle = baselines.solve(mg_env.make_model("Microgrid-IslandedContinuous-v0", steps=40, **settings))
    # Ten hours at full output and a start; the battery gives 5 of the missing 20 kWh.
    assert oracle.value <= 10 * 19.2 + 5 + 15 * 100
    assert 0.99 * oracle.value < oracle.bound().value


def test_the_noise_free_oracle_leaves_its_plan_where_the_weather_differs():
    model = mg_env.make_model(VILLAGE, steps=48)
    options = {"demand_kw": 1.6 * model.weather(np.zeros(1, np.uint64))[0]}
    report = baselines.score(baselines.solve(model), model, 1, options=options, compare=False)
    assert report.overrides == 0
    assert report.mean_cost < baselines.score("myopic", model, 1, options=options, compare=False).mean_cost
