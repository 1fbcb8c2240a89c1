import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env
from baselines.district.rules import TunedThermostat
from mg_env.rendering import to_rgb

pytestmark = pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")  # Quick solves stop early.
ID = "Microgrid-District-v0"
QUICK = {
    "fvi": {"samples": 64, "rounds": 1, "bound_episodes": 8},
    "sddp": {"iterations": 3, "warm_up": 5, "samples": 4},
    "padp": {"final_grid": 15, "iterations": 9},
}


def test_hindsight_brackets_the_optimum_and_costs_what_it_says(day, extensive_form):
    oracle, weather = baselines.solve(day, "hindsight"), day.weather(np.arange(3, dtype=np.uint64))
    plans = oracle.plan(weather)
    optima = np.array([extensive_form(day).optimum([[(1.0, step)] for step in path]) for path in weather])
    played = baselines.score(oracle, day, 3, seed=0, compare=False).costs
    assert (plans.costs - plans.allowances <= optima + 1e-5).all()
    assert (optima <= played).all()
    assert (played <= plans.costs + 1e-4).all()
    assert (plans.allowances <= 1e-3 * plans.costs).all()


def test_hindsight_warns_where_its_plans_fall_short_and_its_bound_still_holds(day):
    weather = day.weather(np.arange(3, dtype=np.uint64))
    rough, fine = (
        baselines.solve(day, "hindsight", **options).plan(weather) for options in ({"iterations": 5}, {})
    )
    assert "raise iterations" in rough.warnings[0]
    assert not fine.warnings
    assert (rough.costs - rough.allowances <= fine.costs).all()


def test_without_noise_mpc_is_optimal(calm, extensive_form):
    cost = baselines.score("mpc", calm, 1, compare=False).mean_cost
    assert cost == pytest.approx(extensive_form(calm).optimum(), rel=2e-3)


def test_the_methods_rank_as_they_should():
    scorer = baselines.Scorer(mg_env.make_model(ID, nodes=6, steps=48, step_hours=0.5), 40)
    dadp, mpc, rule, hindsight = (
        scorer.score(name, compare=False) for name in ("dadp", "mpc", "rule", "hindsight")
    )
    assert hindsight.mean_cost < dadp.mean_cost < mpc.mean_cost < rule.mean_cost
    assert (hindsight.costs <= 1.001 * dadp.costs).all()
    assert dadp.lower_bound < dadp.mean_cost + dadp.ci95


def test_the_penalty_tightens_the_bound(day):
    oracle = baselines.solve(day, "dadp")
    bound = oracle.bound()
    assert oracle.solution.details["price_bound"] < bound.value == oracle.solution.lower_bound
    assert bound.value < baselines.score(oracle, day, 2000, compare=False).mean_cost


def test_the_rule_holds_the_target_and_stores_the_surplus():
    env = gym.make(ID, steps=1)
    observation, _ = env.reset(options={"demand_kw": [[[0.2, 0], [-1.5, 0.97], [0, 0]]]})
    info = env.step(baselines.solve(env, "rule").predict(observation)[0])[4]
    assert [info[f"tank_kwh:{house}"] for house in range(3)] == pytest.approx([2, 2, 2], abs=1e-4)
    assert info["battery_kw"] == pytest.approx(1.3 - info["heater_kw"], abs=1e-3)


def test_the_tuned_rule_diverts_what_the_battery_cannot_take_and_preheats_at_night():
    def played(start_hour, demand_kw):
        env = gym.make(ID, steps=24, start_hour=start_hour)
        observation, _ = env.reset(options={"demand_kw": [demand_kw] * 24})
        numbers = np.array([[0.0, 1.0, 1.0, 0.0, 1.0, 1.0]])
        return env.step(TunedThermostat.actions(env.unwrapped.model, numbers, observation[None], None)[0])[4]

    noon, night = played(12, [[0.2, 0], [-2.0, 0], [0.2, 0]]), played(2, [[0.2, 0]] * 3)
    assert (noon["battery_kw"], noon["heater_kw"]) == pytest.approx((0.6, 1.0), abs=1e-3)
    assert (night["battery_kw"], night["heater_kw"]) == pytest.approx((0.6, 6.0), abs=1e-3)


def test_the_tuned_rule_closes_most_of_the_plain_rule_s_gap(day):
    scorer = baselines.Scorer(day, 300)
    dadp, tuned, rule = (
        scorer.score(name, compare=False).mean_cost for name in ("dadp", "tuned-rule", "rule")
    )
    assert tuned - dadp < 0.5 * (rule - dadp)


@pytest.mark.parametrize("method", ["fvi", "dadp", "padp", "sddp", "mpc", "rule"])
def test_a_saved_or_copied_oracle_costs_the_same_and_draws(day, method, tmp_path):
    oracle = baselines.solve(day, method, **QUICK.get(method, {}))
    cost = baselines.score(oracle, day, 2, compare=False).mean_cost
    oracle.save(tmp_path / "oracle.npz")
    for twin in (baselines.load(tmp_path / "oracle.npz"), copy.deepcopy(oracle)):
        assert baselines.score(twin, day, 2, compare=False).mean_cost == pytest.approx(cost)
    assert all(to_rgb(figure).std() > 0 for figure in oracle.figures().values())


@pytest.mark.parametrize("method", ["fvi", "dadp", "padp", "sddp", "mpc", "rule", "tuned-rule", "hindsight"])
@pytest.mark.parametrize(
    "settings",
    [
        {"nodes": 1},
        {"houses": [{"name": "a"}]},
        {
            "houses": [{"name": "a", "solar": True}, {"name": "b", "battery": True}, {"name": "c"}],
            "edges": [["a", "b"]],
        },
        {"tariff": {"day_price": 0, "night_price": 0}},
        {"steps": 1},
    ],
)
def test_odd_districts_are_solved(settings, method, monkeypatch):
    monkeypatch.setattr(TunedThermostat, "tuning_steps", lambda model: 1e4)
    model = mg_env.make_model(ID, **{"steps": 6, "step_hours": 1, "start_hour": 6, **settings})
    report = baselines.score(
        baselines.solve(model, method, **QUICK.get(method, {})), model, 30, compare=False
    )
    margin = 2 * report.ci95 + 1e-3
    assert (report.lower_bound or 0) - margin <= report.mean_cost <= (report.upper_bound or np.inf) + margin
