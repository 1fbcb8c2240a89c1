import sys

import gymnasium as gym
import pytest

import baselines
import mg_env

VILLAGE, CONTINUOUS = "Microgrid-Village-v0", "Microgrid-VillageContinuous-v0"


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (CONTINUOUS, {"steps": 96}),
        (CONTINUOUS, {"steps": 96, "battery.initial_soc": 0.93, "demand.profile": "winter"}),
        ("Microgrid-IslandedContinuous-v0", {"steps": 14, "demand.volatility": 0, "demand.mean_kw": 5}),
        (
            "Microgrid-IslandedContinuous-v0",
            {"steps": 40, "demand": {"volatility": 0, "initial_kw": 9, "reversion": 2}, "terminal_cost": 5},
        ),
    ],
)
def test_the_milp_plan_costs_in_the_environment_what_it_and_dp_say(env_id, settings):
    env = gym.make(env_id, **settings)
    report = baselines.score(baselines.solve(env, "milp"), env, 1)
    assert report.details["status"] == "optimal"
    assert report.details["mip_gap_percent"] <= 0.1
    assert report.mean_cost == pytest.approx(report.details["plan_cost"], rel=1e-5)
    assert report.mean_cost == pytest.approx(report.value, rel=0.005)
    assert abs(report.gap_percent) < 1
    assert report.overrides == 0


def test_the_milp_plan_on_the_measured_winter(measured_data):
    env = gym.make(CONTINUOUS, demand={"file": measured_data / "huatacondo-winter.csv"})
    assert baselines.score(baselines.solve(env, "milp"), env, 1, compare=False).mean_cost == pytest.approx(
        31_625, rel=0.01
    )


def test_hindsight_is_below_every_method_without_noise():
    env = gym.make(VILLAGE, steps=96)
    floor = baselines.score("hindsight", env, 1).mean_cost
    assert all(floor <= baselines.score(method, env, 1).mean_cost for method in ("dp", "milp", "mpc"))


def test_discrete_actions_follow_a_plan_closely():
    report = baselines.score("milp", gym.make(VILLAGE, steps=96), 1)
    assert 0 <= report.regret < 500 * 0.471 * 13.2**0.9 / 4  # Less than one step of charging too many.
    assert report.overrides == 0


def test_the_direct_method_on_flat_demand_matches_the_closed_form():
    # With a convex fuel curve and a periodic charge, the generator just follows the demand.
    fuel, demand = {"exponent": 1.2}, {"load_kw": [10] * 16}
    oracle = baselines.solve(gym.make(CONTINUOUS, steps=16, fuel=fuel, demand=demand), "direct")
    details, expected = oracle.solution.details, 4 * 500 * 0.471 * 10**1.2
    assert details["status"] == "locally optimal"
    assert (details["relaxed_cost"], details["plan_cost"]) == pytest.approx((expected, expected), rel=1e-3)


def test_the_relaxed_cost_is_kept_apart_from_the_real_one():
    env = gym.make(CONTINUOUS, steps=96)
    report = baselines.score("direct", env, 1)
    assert report.value == report.details["relaxed_cost"] < report.mean_cost - 500
    assert report.mean_cost == pytest.approx(report.details["plan_cost"], rel=1e-4)
    assert report.lower_bound is None
    assert report.regret > 0


def test_a_solver_that_stops_early_says_so():
    direct = baselines.solve(CONTINUOUS, "direct", max_iterations=2)
    assert direct.solution.details["status"] == "stopped early: Maximum_Iterations_Exceeded"
    with pytest.raises(mg_env.InputError, match=r"no plan \(Time limit reached\)"):
        baselines.solve(CONTINUOUS, "milp", time_limit_seconds=1e-9)


def test_a_fixed_plan_is_refused_under_noise():
    with pytest.raises(mg_env.InputError, match=r"milp does not apply here.*try mpc"):
        baselines.solve(gym.make(VILLAGE, demand={"volatility": 1}), "milp")


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(mg_env.InputError, match=r'pip install ".\[casadi\]"'):
        baselines.solve(CONTINUOUS, "direct")


@pytest.mark.parametrize("method", ["rmc-grid", "rmc-now", "rmc-later", "mpc", "forecast"])
def test_the_islanded_methods_work_without_noise(method):
    scorer = baselines.Scorer(gym.make(VILLAGE, steps=96), 1)
    assert scorer.method_costs(method) < scorer.method_costs("cycle-charging")
