import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env

ISLANDED = "Microgrid-Islanded-v0"
DIESEL_IDS = [env_id for env_id in mg_env.env_ids() if mg_env.make_model(env_id).name == "diesel"]


@pytest.mark.parametrize(
    ("method", "outputs_kw"),
    [("myopic", [0, 2.5, 1, 0]), ("load-following", [0, 3.5, 0, 0]), ("cycle-charging", [0, 9.5, 3, 0])],
)
def test_rules_on_a_path_worked_by_hand(method, outputs_kw):
    # The first step leaves 0.25 kWh. Cycle charging makes that 1.75, just short of its set point.
    env = gym.make(ISLANDED, steps=4, battery={"capacity_kwh": 2.2})
    history = baselines.rollout(baselines.solve(env, method), env, options={"demand_kw": [3.4, 3.3, 1, -1]})
    assert history["generator_kw"].tolist() == outputs_kw


def test_myopic_takes_the_cheapest_admissible_step():
    env = gym.make(ISLANDED, curtailment_cost=1)
    myopic = baselines.solve(env, "myopic")
    for demand_kw in np.linspace(-8, 10, 19):
        envs = gym.make_vec(ISLANDED, 20, curtailment_cost=1, battery={"initial_soc": 0.05})
        observations, info = envs.reset(options={"demand_kw": np.full(400, demand_kw)})
        rewards = np.where(info["action_mask"][0], envs.step(np.arange(20))[1], -np.inf)
        assert myopic.predict(observations[0], action_masks=info["action_mask"][0])[0] == rewards.argmax()


@pytest.mark.parametrize("env_id", DIESEL_IDS)
def test_every_method_is_safe_and_lies_above_hindsight_and_the_optimum(env_id):
    env = gym.make(env_id, steps=32, battery={"initial_soc": 0.25}, demand={"volatility": 2})
    scorer = baselines.Scorer(env, 60)
    floor = scorer.score("hindsight")
    for method in baselines.methods(env).keys() - {"hindsight"}:
        report = scorer.score(method)
        assert report.blackouts == report.overrides == 0, method
        assert report.regret >= -1.5 * report.regret_ci95, method
        assert floor.lower_bound < floor.mean_cost <= report.mean_cost, method


def test_an_oracle_needs_no_mask_to_avoid_blackouts():
    envs = gym.make_vec(ISLANDED, 200, steps=100, demand={"mean_kw": 3})
    oracle, (observations, _) = baselines.solve(envs), envs.reset(seed=0)
    for _ in range(100):
        observations, _, _, _, info = envs.step(oracle.predict(observations)[0])
        assert not info["unserved_kw"].any()


def test_a_decision_does_not_depend_on_the_rest_of_the_batch():
    envs = gym.make_vec(ISLANDED, 6, steps=20, demand={"mean_kw": 4}, battery={"initial_soc": 0.1})
    envs.reset(seed=0)
    observations = np.concatenate([envs.step(np.full(6, 3))[0] for _ in range(4)])
    for method in ("dp", "mpc"):
        oracle = baselines.solve(envs, method)
        assert oracle.predict(observations)[0].tolist() == [oracle.predict(row)[0] for row in observations]
