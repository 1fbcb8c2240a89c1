import math
import warnings

import numpy as np
import pytest

import baselines
import mg_env
from baselines.evaluation.simulation import Scenarios, play
from baselines.finite_fuel import bellman
from baselines.finite_fuel.relaxation import FiniteFuelRelaxation
from mg_env import Pool
from mg_env.rendering import to_rgb

ENV, SCARCE = "Microgrid-FiniteFuel-v0", "Microgrid-FiniteFuelScarce-v0"
TIGHT = {"steps": 24, "battery.capacity_kwh": 5, "tank.capacity_l": 3, "discomfort_cost": 2.3}


@pytest.fixture(scope="module")
def tight():
    return baselines.solve(mg_env.make_model(ENV, **TIGHT))


def enumerated(model, step, states, branches):
    """The least expected cost from each state, over every action and every branch of demand."""
    batch = model.batch_at(step, np.repeat(states, 7, axis=0))
    actions = np.tile(np.arange(7), len(states))
    allowed = batch.masks[np.arange(actions.size), actions]
    openings_kw = batch.state[allowed, 0]
    model.advance(batch, actions)
    costs = np.where(allowed, -batch.rewards, np.inf)
    if step + 1 < model.steps:
        demands_kw, weights = branches(step + 1, openings_kw)
        following = np.repeat(batch.state[allowed], demands_kw.shape[1], axis=0)
        following[:, 0] = demands_kw.ravel()
        continuation = enumerated(model, step + 1, following, branches).reshape(demands_kw.shape)
        costs[allowed] += (weights * continuation).sum(axis=1)
    return costs.reshape(-1, 7).min(axis=1)


def enumerated_optimum(model, branches):
    opening = [model.demand.forecast_kw[0], model.plant.initial_kwh, model.plant.initial_l]
    return enumerated(model, 0, np.array([opening]), branches)[0]


def test_the_recursion_equals_enumeration_where_every_state_is_a_node():
    # Demands are odd multiples of 0.25 kW, so charges are multiples of 0.25 kWh and fuel of 0.125 l.
    model = mg_env.make_model(
        ENV,
        steps=4,
        discount_rate=0.1,
        discomfort_cost=2.3,
        limited_kw=1.0,
        demand={"reversion": 0, "volatility": 0.5, "daily_kw": [1.25, 0.5, 1.5, 0.75] * 6},
        battery={"capacity_kwh": 2, "initial_soc": 0.75, "efficiency": 1, "efficiency_gain": 0},
        tank={"capacity_l": 2},
        fuel={"l_per_kwh": 0.5},
        **{"battery.self_discharge": 0},
    )
    oracle = baselines.solve(model, nodes_per_shock=1, charge_nodes=9, fuel_nodes=17)

    def branches(step, before_kw):
        means_kw = before_kw[:, None] + np.diff(model.demand.forecast_kw)[step - 1]
        demands_kw = 0.25 + 0.5 * (np.floor(means_kw / 0.5) + np.arange(-6, 6))
        density = np.exp(-0.5 * ((demands_kw - means_kw) / 0.5) ** 2)
        return demands_kw, density / density.sum(axis=1, keepdims=True)

    assert oracle.value == pytest.approx(enumerated_optimum(model, branches), abs=1e-5)


def test_the_recursion_converges_on_enumeration_with_the_real_battery():
    model = mg_env.make_model(ENV, **TIGHT | {"steps": 3, "battery.capacity_kwh": 3, "tank.capacity_l": 1.5})
    shocks = np.linspace(-5, 5, 300)
    density = np.exp(-0.5 * shocks**2)

    def branches(step, before_kw):
        before, now = (0.2 + math.cos(2 * math.pi * hour / 24) for hour in (step - 1, step))
        means_kw = now + math.exp(-0.2) * (before_kw[:, None] - before)
        return means_kw + 0.45 * math.sqrt((1 - math.exp(-0.4)) / 0.4) * shocks, density / density.sum()

    oracle = baselines.solve(model, nodes_per_shock=120, charge_nodes=151, fuel_nodes=76)
    # The cost jumps where a store stops sufficing, so the enumeration moves by 0.009 with its own nodes.
    assert oracle.value == pytest.approx(enumerated_optimum(model, branches), abs=0.01)


@pytest.mark.parametrize("opening_kw", [-0.9, 0.3, 2.2, 9.0])
def test_the_fast_back_up_equals_the_look_ahead_at_every_node(tight, opening_kw):
    problem = bellman.Problem.of(tight.model)
    continuation = np.random.default_rng(0).uniform(0, 20, (11, 13)).astype(np.float32)
    values = np.empty_like(continuation)
    bellman.back_up(problem, 5, opening_kw, continuation, values)
    expected = [
        [
            bellman.best_action(problem, 5, opening_kw, kwh, litres, continuation)[1]
            for litres in np.linspace(0, 3, 13)
        ]
        for kwh in np.linspace(0, 5, 11)
    ]
    np.testing.assert_allclose(values, expected, rtol=1e-5)


@pytest.mark.parametrize(("env_id", "optimum", "tolerance"), [(ENV, 3.81, 0.05), (SCARCE, 55.3, 0.5)])
def test_the_reference_optima_and_their_simulation(env_id, optimum, tolerance):
    oracle = baselines.solve(env_id)
    report = baselines.score(oracle, env_id, 4096, compare=False)
    assert oracle.value == pytest.approx(optimum, abs=tolerance)
    assert report.mean_cost == pytest.approx(oracle.value, abs=1.5 * report.ci95)
    assert report.overrides == 0


def test_the_bound_is_close_below_the_optimum(tight):
    optimum = baselines.solve(tight.model, nodes_per_shock=12, charge_nodes=129, fuel_nodes=241).value
    assert 0.97 * optimum < tight.bound().value < optimum


def test_the_grid_sees_that_the_tank_just_suffices_for_three_limited_steps(tight):
    # They burn 2.98 of the 3 litres. A grid of like size that blurs this is 1.7% too high, and says so.
    with pytest.warns(baselines.AccuracyWarning):
        blurred = baselines.solve(tight.model, charge_nodes=65, fuel_nodes=33)
    assert not tight.solution.warnings
    assert tight.solution.details["fuel_nodes"] < 65  # By where its nodes lie, and not by their number.
    assert blurred.bound().value < tight.value < 0.99 * blurred.value


def test_the_bound_holds_with_a_wrong_value_function(tight):
    wrong = baselines.solve(tight.model)
    wrong.continuation.table[:] *= 1.5
    bound = FiniteFuelRelaxation(wrong.model, wrong.continuation).bound(32)
    assert bound.mean - bound.ci95 < tight.value


def test_action_values_add_up_to_the_regret_of_a_rule(tight):
    model, rule = tight.model, baselines.solve(tight.model, "generator-first")
    lost, costs = np.zeros(2000), np.zeros(2000)
    for one in play(
        lambda seen, masks, _: rule.act(seen, masks), model, Scenarios.of(model, 2000, Pool.TEST)
    ):
        best = tight.action_values(one.observations, tight.act(one.observations, one.masks))
        if one.step == 0:
            assert best == pytest.approx(tight.value, abs=1e-5)
        lost += tight.action_values(one.observations, one.admitted) - best
        costs += sum(one.info[key] for key in model.cost_keys)
    unexplained = costs - tight.value - lost
    assert abs(unexplained.mean()) < 4 * unexplained.std() / 2000**0.5 < 0.25 * lost.mean()


def test_it_explains_in_physical_units(tight):
    (observation,) = tight.model.batch_at(0, np.array([[1.2, 4.0, 3.0]])).observations
    states = {key: value[0] for key, value in tight.physical_states(observation[None]).items()}
    assert states == pytest.approx({"demand_kw": 1.2, "battery_kwh": 4, "fuel_left_l": 3})
    assert tight.describe_action(observation, np.array(6)) == "serve 1.2 kW from the generator"


@pytest.mark.parametrize(
    "settings",
    [
        {"tank.initial_fill": 0},
        {"tank.capacity_l": 0, "battery.capacity_kwh": 0},
        {"demand.volatility": 0},
        {"demand.reversion": 0},
        {"steps": 1},
        {"step_hours": 0.25},
        {"fuel.idle_l_per_hour": 0, "fuel.l_per_kwh": 0},
    ],
    ids=str,
)
def test_value_simulation_and_bound_agree_at_the_edges(settings):
    model = mg_env.make_model(ENV, **TIGHT | settings)
    oracle = baselines.solve(model)
    report = baselines.score(oracle, model, 2000, compare=False)
    slack = 0.02 * abs(oracle.value)
    assert report.mean_cost == pytest.approx(oracle.value, abs=1.5 * report.ci95 + slack)
    if model.demand.shock_kw and model.steps > 1:
        assert oracle.bound().value <= report.mean_cost + 1.5 * report.ci95 + 1e-5


@pytest.mark.parametrize("volatility", [0, 1e-4])
def test_the_bound_holds_where_two_grids_agree_by_chance(volatility):
    # Two grids both give about -5.1 here, and without noise there is a plan that costs -5.44.
    settings = {"battery.capacity_kwh": 4.385902462147866, "demand.volatility": volatility}
    model = mg_env.make_model(SCARCE, steps=48, **settings)
    with warnings.catch_warnings(action="ignore", category=baselines.AccuracyWarning):
        bound = baselines.solve(model, budget_seconds=1).bound()
    hindsight = baselines.score("hindsight", model, 4, compare=False)
    assert -5.6 < bound.value < hindsight.mean_cost < -5.43
    assert -5.6 < hindsight.lower_bound < hindsight.mean_cost


@pytest.mark.parametrize("env_id", [ENV, SCARCE])
def test_constant_demand_on_a_lossless_battery_has_its_closed_form(env_id):
    battery = {"efficiency": 1, "efficiency_gain": 0, "self_discharge": 0}
    demand = {"mean_kw": 1, "amplitude_kw": 0, "volatility": 0}
    oracle = baselines.solve(model := mg_env.make_model(env_id, battery=battery, demand=demand))
    # Running never pays, so the battery serves the first 14 hours, and the rest go unserved.
    rate = model.settings.discount_rate
    hours = np.exp(-rate * np.arange(168)) * ((1 - math.exp(-rate)) / rate if rate else 1)
    closing = math.exp(-168 * rate) * (0.8 * 14 - 1.25 * 20)
    optimum = 0.05 * hours[:14].sum() + model.settings.discomfort_cost * hours[14:].sum() + closing
    assert oracle.value == pytest.approx(optimum)
    assert baselines.score(oracle, model, 1, compare=False).mean_cost == pytest.approx(optimum)
    assert 0.9975 * optimum < oracle.bound().value <= optimum


def test_a_site_a_thousand_times_larger_costs_a_thousand_times_more(tight):
    larger = {
        "demand": {"mean_kw": 200, "amplitude_kw": 1000, "volatility": 450},
        "battery.capacity_kwh": 5000,
        "tank.capacity_l": 3000,
        "fuel.idle_l_per_hour": 500,
        "limited_kw": 1411.8,
        "discomfort_cost": 0.0023,
    }
    oracle = baselines.solve(mg_env.make_model(ENV, **TIGHT | larger))
    assert oracle.value == pytest.approx(1000 * tight.value, rel=1e-4)


def test_a_huge_tank_costs_no_precision():
    ample, huge = (
        baselines.solve(mg_env.make_model(SCARCE, **TIGHT | {"tank.capacity_l": litres})).value
        + 1.25 * litres
        for litres in (100, 1e8)
    )
    assert huge == pytest.approx(ample, abs=1e-3)


def test_a_grid_too_large_is_refused_with_its_size():
    with pytest.raises(mg_env.InputError, match=r"100,000 fuel levels would take 439,400\.\d GB"):
        baselines.solve(ENV, charge_nodes=100_000, fuel_nodes=100_000)


def test_a_saved_oracle_acts_alike_with_or_without_masks(tight, tmp_path):
    tight.save(tmp_path / "dp.npz")
    states = np.random.default_rng(0).uniform((-2, 0, 0), (3, 5, 3), (500, 3))
    batch = tight.model.batch_at(3, states)
    actions = tight.predict(batch.observations, action_masks=batch.masks)[0]
    assert actions.tolist() == baselines.load(tmp_path / "dp.npz").predict(batch.observations)[0].tolist()
    assert len(set(actions)) == 7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [{}, {"tank.capacity_l": 0, "battery.capacity_kwh": 0}], ids=str)
def test_pictures_are_drawn(settings):
    figures = baselines.solve(mg_env.make_model(ENV, **TIGHT | settings)).figures()
    assert set(figures) == {"control-map", "value-function"}
    assert all(to_rgb(figure).std() > 10 for figure in figures.values())
