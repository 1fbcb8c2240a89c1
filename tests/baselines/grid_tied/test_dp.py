import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines.evaluation.simulation import Scenarios, play
from baselines.grid_tied.dp import DynamicProgramme
from baselines.grid_tied.noise import noise_quadrature
from baselines.numerics.estimates import ci95
from mg_env import InputError, Pool, make_model

grid_tied = functools.partial(make_model, "Microgrid-GridTied-v0")
solve_dp = DynamicProgramme.coarse

CERTAIN = {"load.variation": 0, "wind.variation": 0, "solar.variation": 0}
AWKWARD = {  # Nothing falls on a node, the ramps bind, and a price is negative.
    "generator": {"min_kw": 71, "max_kw": 188, "ramp_up_kw": 11.3, "ramp_down_kw": 1.9},
    "grid": {"max_import_kw": 37, "max_export_kw": 61, "price_per_kwh": np.linspace(-0.01, 0.09, 24)},
    "battery": {"capacity_kwh": 133, "max_charge_kw": 22},
}


@pytest.mark.parametrize(
    "settings", [{}, {"weights": (1, 0, 1)}, {"weights": (1, 0.1, 0.06)}, {"weights": (0.2, 1, 30)}, AWKWARD]
)
def test_dp_lies_between_hindsight_and_every_policy_and_meets_its_value(settings):
    model = grid_tied(**settings)
    oracle, scorer = solve_dp(model), baselines.Scorer(model, 400)
    report = scorer.score(oracle, compare=False)
    assert abs(report.mean_cost - oracle.value) < 1.5 * report.ci95
    assert (baselines.score("hindsight", model, 20, compare=False).costs <= report.costs[:20] + 1e-6).all()
    search = baselines.solve(model, "emodps", policy="schedule", seeds=1, generations=8, scenarios=50)
    for policy in ("expected", "conservative", "rule", search):
        regrets = scorer.score(policy, compare=False).costs - report.costs
        assert regrets.mean() > -ci95(regrets)


@pytest.mark.parametrize("settings", [{}, {"weights": (1, 0.1, 0.06)}, AWKWARD])
@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_without_noise_dp_converges_to_the_linear_programme(settings):
    # With no noise to smooth the kinks, the grid's error is of first order: extrapolation removes it.
    model = grid_tied(**settings, **CERTAIN)
    coarse = baselines.solve(model, "dp", noise_nodes=2, charge_nodes=61, supply_nodes=111)
    fine = baselines.solve(model, "dp", noise_nodes=2, charge_nodes=121, supply_nodes=221)
    optimum = baselines.score("hindsight", model, 1, compare=False).mean_cost
    assert 2 * fine.value - coarse.value == pytest.approx(optimum, rel=1e-3)
    assert optimum - 1e-6 <= baselines.score(fine, model, 1, compare=False).mean_cost <= 1.001 * optimum


def test_one_hour_without_a_battery_is_a_newsvendor():
    # Load is uniform on 135 to 165. A kWh costs 0.25 to make and 1 to shed: cover its 75th percentile.
    model = grid_tied(
        steps=1,
        weights=(1, 0, 1),
        **{"load.mean_kw": 150, "wind.mean_kw": 0, "battery.capacity_kwh": 0, "generator.cost_per_kwh": 0.25},
        grid={"max_import_kw": 0, "max_export_kw": 0},
    )
    oracle = baselines.solve(model, "dp")
    assert oracle.value == pytest.approx(0.25 * 157.5 + 7.5**2 / 60, abs=2e-3)
    assert baselines.rollout(oracle, model)["generator_kw"] == pytest.approx([157.5], abs=0.4)


@given(st.lists(st.floats(0, 30), min_size=3, max_size=3))
def test_the_quadrature_has_the_moments_of_three_uniforms(spreads):
    spreads = np.array(spreads)
    nodes, probabilities = noise_quadrature(spreads, 48)
    assert probabilities.min() >= 0
    assert probabilities @ nodes == pytest.approx(0, abs=1e-9)
    assert probabilities @ nodes**2 == pytest.approx((spreads**2).sum() / 3, rel=0.004, abs=1e-9)


def test_no_action_is_valued_below_the_oracles_own():
    model = grid_tied()
    oracle, random = solve_dp(model), np.random.default_rng(0)
    states = random.uniform([40, 80], [160, 200], (500, 2))
    observations = np.concatenate([model.batch_at(step, states).observations for step in (0, 9, 19, 23)])
    best = oracle.predict(observations)[0]
    values = oracle.action_values(observations, best)
    for spread in (0.02, 0.2, 2):
        others = (best + random.normal(0, spread, best.shape)).clip(-1, 1)
        assert (oracle.action_values(observations, others) > values - 2e-3).all()
    assert oracle.physical_states(observations)["battery_kwh"][:500] == pytest.approx(states[:, 0], abs=1e-4)


def test_action_values_account_for_another_policys_regret():
    model = grid_tied()
    oracle, rule, losses = solve_dp(model), baselines.solve(model, "rule"), []

    for one in play(lambda seen, masks, _: rule.act(seen, masks), model, Scenarios.of(model, 500, Pool.TEST)):
        seen = one.observations
        taken, best = (oracle.action_values(seen, each) for each in (one.admitted, oracle.predict(seen)[0]))
        losses.append((taken - best).mean())
    report = baselines.score(rule, model, 500, compare=False)
    assert oracle.value + sum(losses) == pytest.approx(report.mean_cost, abs=1.5 * report.ci95)


def test_dp_describes_draws_and_is_saved(tmp_path):
    model = grid_tied()
    oracle = solve_dp(model)
    observation = model.batch_at(0, np.array([[100.0, 150]])).observations[0]
    assert oracle.describe_action(observation, [-1, -0.5]) == "generate 100.0 kW and sell 25.0 kW"
    assert oracle.describe_action(observation, [0, 0]) == "generate 140.0 kW and trade nothing"
    assert len(oracle.control_maps({"dp": oracle, "idle": lambda _: np.zeros(2)}).axes) == 6
    oracle.save(tmp_path / "dp.npz")
    loaded = baselines.load(tmp_path / "dp.npz")
    assert np.array_equal(loaded.predict(observation)[0], oracle.predict(observation)[0])


def test_a_grid_beyond_the_memory_is_refused():
    with pytest.raises(InputError, match="dp's tables would take"):
        baselines.solve(grid_tied(), "dp", charge_nodes=10**6)


@pytest.mark.parametrize("limit", ["grid.max_import_kw", "grid.max_export_kw", "battery.capacity_kwh"])
def test_a_generous_limit_does_not_raise_the_optimum(limit):
    tight, generous = (grid_tied(steps=8, **{"battery.initial_soc": 0.2, limit: size}) for size in (200, 1e5))
    oracle = baselines.solve(generous)
    assert oracle.value < 1.005 * baselines.solve(tight).value
    played = baselines.score(oracle, generous, 200, compare=False)
    assert oracle.value == pytest.approx(played.mean_cost, abs=2 * played.ci95)
