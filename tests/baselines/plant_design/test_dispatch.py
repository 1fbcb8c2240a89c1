"""The design's kernels against the environments and their oracles, and what its policy may know."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.plant_design import system
from baselines.plant_design.dispatch import evaluate, play
from baselines.plant_design.loading import load_problem
from baselines.plant_design.policies import causal_policy
from baselines.plant_design.settings import Sizes
from mg_env.diesel.physics import continuous_action
from mg_env.solar_home import physics as home_physics

ISLAND = """
curtailment_cost = 0.01
generator = { max_kw = 20, min_kw = 5, start_cost = 1.5 }
fuel = { price_per_l = 1.3, coefficients = [1.2, 0.22, 0.002] }
battery = { capacity_kwh = 10, max_charge_kw = 3, max_discharge_kw = 2, taper_soc = 0.7, min_soc = 0.2 }
"""
HOME = """
[battery]
capacity_kwh = 10
max_charge_kw = 3
charge_efficiency = 0.9
min_soc = 0.1
[grid]
max_import_kw = 6
max_export_kw = 4
import_price_per_kwh = [0.1, 0.3, 0.2, 0.5]
export_price_per_kwh = [0.02, 0.02, -0.01, 0.15]
"""
NO_WEAR = {"design.battery.life_cycles": "none", "design.generator.life_hours": "none"}
NO_WEAR["design.generator.upkeep_per_kw_hour"] = 0
ISLAND_SIZES, HOME_SIZES = Sizes(6.0, 30.0, 14.0), Sizes(0.0, 20.0, 14.0)


def environment(problem, sizes):
    """The environment of a design, reset to replay its record."""
    settings = problem.plant(sizes).settings.model_dump() | {"steps": problem.profiles.rows.size}
    env = gym.make(problem.plant_type.env_id, **settings)
    return env, env.reset(options={"demand_kw": problem.profiles.demand_kw(sizes)})[0]


def replayed(env, observation, policy):
    infos = []
    for step in range(env.model.steps):
        observation, *_, info = env.step(policy(step, observation))
        infos.append(info)
    return {key: np.array([info[key] for info in infos]) for key in env.model.info_keys}


def assert_same_year(problem, sizes, method, infos, supply_key, cost_keys):
    trajectory, hours = play(problem, sizes, method), problem.profiles.step_hours
    columns = {supply_key: system.SUPPLY, "battery_kw": system.BATTERY, "battery_kwh": system.STORED}
    columns |= {"curtailed_kw": system.CURTAILED, "unserved_kw": system.UNSERVED}
    for key, column in columns.items():
        assert trajectory[:, column] == pytest.approx(infos[key], abs=1e-3), key
    rates = dict(zip(system.Operation._fields, trajectory.T, strict=False))
    for ours, theirs in cost_keys.items():
        assert hours * rates[ours].sum() == pytest.approx(infos[theirs].sum(), rel=1e-4), ours
        assert infos[theirs].any(), theirs


@pytest.mark.parametrize("method", ["dp", "myopic", "load-following", "cycle-charging", "hindsight"])
def test_an_islands_record_replays_through_the_environment(site, readings, method):
    problem = load_problem(site(readings(15, 0.5), ISLAND, 0.5), {})
    env, observation = environment(problem, ISLAND_SIZES)
    if method in problem.plant_type.rules:  # The rule of that name decides for itself.
        oracle = baselines.solve(env, method)
        infos = replayed(env, observation, lambda _, seen: oracle.predict(seen)[0])
    else:
        outputs_kw = play(problem, ISLAND_SIZES, method)[:, system.SUPPLY]
        actions = [[continuous_action(env.model.plant, output_kw)] for output_kw in outputs_kw]
        infos = replayed(env, observation, lambda step, _: np.array(actions[step]))
    costs = {"supply_cost": "fuel_cost", "fuel_l": "fuel_l", "starts": "starts", "start_cost": "start_cost"}
    costs["curtailment_cost"] = "curtailment_cost"
    assert_same_year(problem, ISLAND_SIZES, method, infos, "generator_kw", costs)


@pytest.mark.parametrize("method", ["dp", "self-consumption", "hindsight"])
def test_a_homes_record_replays_through_the_environment(site, readings, method):
    problem = load_problem(site(readings(15, 0.5), HOME, 0.5), {})
    env, observation = environment(problem, HOME_SIZES)
    model, demand_kw = env.model, problem.profiles.demand_kw(HOME_SIZES)
    stored_kwh = [model.plant.initial_kwh, *play(problem, HOME_SIZES, method)[:, system.STORED]]

    def policy(step, _):
        now = home_physics.situation(model.prices, step, demand_kw[step])
        towards = home_physics.action_towards(model.plant, now, *stored_kwh[step : step + 2])
        return np.array([0.0 if method == "self-consumption" else towards])

    costs = {"supply_cost": "import_cost", "export_cost": "export_cost"}
    assert_same_year(problem, HOME_SIZES, method, replayed(env, observation, policy), "import_kw", costs)


@pytest.mark.parametrize(("settings", "sizes"), [(ISLAND, Sizes(9.0, 30.0, 14.0)), (HOME, HOME_SIZES)])
def test_hindsight_is_as_cheap_as_the_models_own_hindsight(site, readings, settings, sizes):
    problem = load_problem(site(readings(4), settings), NO_WEAR)
    env, _ = environment(problem, sizes)
    plans = baselines.solve(env, "hindsight").plan(problem.profiles.demand_kw(sizes)[None])
    played = system.Operation(*play(problem, sizes, "hindsight").sum(axis=0)[: system.BATTERY])
    assert problem.plant(sizes).running_cost(played) == pytest.approx(plans.costs[0], rel=0.01)


@pytest.mark.parametrize("fuel", ["coefficients = [1.2, 0.22, 0.002, 1e-4]", 'curve = "power"'])
def test_a_generator_of_twice_the_rating_is_two_in_step(site, readings, fuel):
    columns, settings = readings(2), f"generator.max_kw = 20\nfuel.{fuel}\n"
    single = evaluate(load_problem(site(columns, settings), {}), Sizes(8.0, 10.0, 5.0), "cycle-charging")
    columns["load_kw"] *= 2
    double = evaluate(load_problem(site(columns, settings), {}), Sizes(16.0, 20.0, 10.0), "cycle-charging")
    assert (double.npc, double.lcoe) == pytest.approx((2 * single.npc, single.lcoe))


def week_played(problem, sizes, week):
    steps = problem.profiles.weeks[week]
    trajectory = np.empty((steps.stop - steps.start, system.COLUMNS))
    causal_policy(problem, sizes, week % 2)(steps, np.array([10.0, 0.0]), trajectory)
    return trajectory


@pytest.mark.parametrize(("settings", "sizes"), [(ISLAND, ISLAND_SIZES), (HOME, HOME_SIZES)])
def test_a_policy_knows_nothing_of_the_weeks_that_it_plays(site, readings, settings, sizes):
    hours, changes = np.arange(24 * 28), {"design.max_unserved_share": 0.02}

    def third_week(changed):
        columns = readings(28)
        columns["load_kw"][changed] *= np.random.default_rng(1).uniform(1.2, 1.8, hours.size)[changed]
        return week_played(load_problem(site(columns, settings), changes), sizes, 2)

    plain = third_week(hours < 0)
    # The first week is of its own fold, and the third's last three days are its future.
    unseen = third_week((hours < 168) | ((hours >= 336 + 96) & (hours < 504)))
    assert (unseen[:96] == plain[:96]).all()
    assert (third_week((hours >= 168) & (hours < 336)) != plain).any()


@pytest.mark.parametrize("is_series", [False, True])
def test_a_weeks_end_is_like_any_midnight(site, is_series):
    # Energy is cheap only in the evening, so the battery must be full at every midnight.
    daily = [0.5] * 18 + [0.1] * 6
    grid = {"import_price_series": daily * 21} if is_series else {"import_price_per_kwh": daily}
    config = site({"load_kw": np.ones(24 * 21)}, "[grid]\nmax_import_kw = 9\n")
    problem = load_problem(config, {"grid": grid, "battery.initial_soc": 1, **NO_WEAR})
    assert play(problem, Sizes(battery_kwh=8.0), "dp")[23::24, system.STORED] == pytest.approx(8)


def test_dispatch_sees_the_cost_of_a_running_hour(site, readings):
    config, sizes = site(readings(15)), Sizes(20.0, 30.0, 5.0)
    free, upkept, worn = (
        evaluate(load_problem(config, NO_WEAR | changes), sizes, "dp").year.generator_hours
        for changes in (
            {},
            {"design.generator.upkeep_per_kw_hour": 0.1},
            {"design.generator.life_hours": 4000},
        )
    )
    assert max(upkept, worn) < 0.5 * free


@pytest.mark.parametrize(("life_years", "cycles"), [(15, 0), (1, 365)])
def test_dispatch_pays_for_wear_only_where_cycles_end_the_batterys_life(site, life_years, cycles):
    # A cycle earns 0.1 € a kWh, and wears out 0.5 €. In a life of one year the cycles never run out.
    config = site({"load_kw": np.ones(24 * 14)}, "[grid]\nimport_price_per_kwh = [0.1, 0.2]\n")
    battery = {"price_per_kwh": 500, "life_cycles": 1000, "life_years": life_years}
    problem = load_problem(config, {"design.battery": battery, "battery.initial_soc": 0})
    year = evaluate(problem, Sizes(battery_kwh=4.0), "dp").year
    assert year.throughput_kwh / 8 == pytest.approx(cycles, abs=1e-6)


def test_hindsight_spends_just_the_cycles_that_age_would_waste(site):
    config = site({"load_kw": np.ones(24 * 70)}, "[grid]\nimport_price_per_kwh = [0.1, 0.2]\n")
    battery = {"price_per_kwh": 500, "life_cycles": 1460, "life_years": 10}
    problem = load_problem(config, {"design.battery": battery, "battery.initial_soc": 0})
    year = evaluate(problem, Sizes(battery_kwh=4.0), "hindsight").year
    assert year.throughput_kwh / 8 == pytest.approx(146, abs=37)  # To one week in ten.


def test_a_looser_limit_lets_dispatch_keep_less_in_reserve(site, readings):
    config, sizes = site(readings(28), ISLAND), Sizes(3.0, 40.0, 12.0)
    strict, loose = (
        evaluate(load_problem(config, {"design.max_unserved_share": share}), sizes, "dp")
        for share in (0, 0.1)
    )
    assert loose.npc < strict.npc
    assert loose.unserved_share > strict.unserved_share
