import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import baselines
import mg_env

ISLANDED = "Microgrid-Islanded-v0"


@pytest.fixture(scope="module")
def env():
    return gym.make(ISLANDED, steps=40, demand={"mean_kw": 2})


def threshold(observation):
    return 11 if observation[1] < -0.5 else 0


def test_the_report_is_what_a_plain_loop_over_the_same_seeds_gives(env):
    masked, oracle = mg_env.ActionMask(env), baselines.solve(env)

    def play(policy, seed):
        observation, _ = masked.reset(seed=seed)
        cost = overrides = 0
        for _ in range(40):
            observation, reward, _, _, info = masked.step(policy(observation))
            cost, overrides = cost - reward, overrides + info["action_overridden"]
        return cost, overrides

    def follow_oracle(observation):
        return oracle.predict(observation, action_masks=masked.action_masks())[0]

    costs, overrides = np.array([play(threshold, seed) for seed in range(5, 35)]).T
    best = np.array([play(follow_oracle, seed)[0] for seed in range(5, 35)])
    rule = min(
        baselines.score(name, env, 30, seed=5).mean_cost
        for name in ("myopic", "load-following", "cycle-charging", "tuned-rule")
    )
    report = baselines.score(threshold, env, 30, seed=5)
    assert report.costs == pytest.approx(costs)
    assert report.overrides == overrides.sum()
    assert report.regret + report.regret_ci95 == pytest.approx(
        stats.ttest_rel(costs, best).confidence_interval().high
    )
    assert report.gap_percent == pytest.approx(100 * (costs.mean() / best.mean() - 1))
    assert report.score == pytest.approx(100 * (rule - costs.mean()) / (rule - best.mean()))
    assert report.value is report.solve_seconds is None


class SingleAgent:
    def predict(self, observation, deterministic):
        return threshold(observation), None


@pytest.mark.parametrize(
    "policy",
    [
        lambda observations: np.where(observations[:, 1] < -0.5, 11, 0),
        lambda observation, mask: threshold(observation) if mask.shape == (20,) else None,
        lambda observations, *, action_masks: np.where(observations[:, 1] < -0.5, 11, 0 * action_masks[:, 0]),
        SingleAgent(),
    ],
)
@pytest.mark.parametrize("episodes", [1, 6, 20])
def test_policies_may_take_batches_single_observations_and_masks(env, policy, episodes):
    expected = baselines.score(threshold, env, episodes, compare=False).costs
    assert baselines.score(policy, env, episodes, compare=False).costs.tolist() == expected.tolist()


def test_a_recurrent_policy_keeps_its_state(env):
    class Counter:
        def predict(self, observations, state=None, episode_start=None):
            count = np.where(episode_start, 0, 0 if state is None else state + 1)
            return np.where(count == 7, 19, 11), count

    assert np.flatnonzero(baselines.rollout(Counter(), env)["generator_kw"] == 10).tolist() == [7]


def test_costs_do_not_depend_on_how_episodes_are_batched(env):
    many, few = (
        baselines.score("myopic", env, count, seed=seed, compare=False)
        for count, seed in ((2600, 0), (200, 2400))
    )
    assert many.costs[2400:].tolist() == few.costs.tolist()


def test_replayed_demand_that_the_plant_cannot_meet_counts_as_blackouts(env):
    paths_kw = np.zeros((2, 40))
    paths_kw[1, [3, 9]] = 30
    report = baselines.score("dp", env, 2, options={"demand_kw": paths_kw})
    assert (report.blackouts, report.overrides, report.costs[0]) == (2, 0, 0)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda observation: np.zeros(3), r"returned actions of shape \(3,\), not \(\)"),
        (lambda observation: 1 / 0, "ZeroDivisionError"),
        (lambda observation: np.nan, "step 0: action nan is outside"),
        (lambda observation: 20, r"action 20 is outside the action space Discrete\(20\)"),
        (lambda observation: "on", "is not a number"),
        (3, "needs a predict method"),
        ("dpp", "did you mean 'dp'"),
    ],
)
def test_a_bad_policy_names_the_cause(env, policy, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        baselines.score(policy, env, 4)


def test_other_mistakes_name_the_cause(env):
    oracle = baselines.solve(env, "myopic")
    for mistake, cause in [
        (lambda: baselines.score(oracle, ISLANDED), "other settings: steps was 40 and is 400 here"),
        (lambda: baselines.score(oracle, env, 0), "episodes must be a whole number of at least 1"),
        (
            lambda: baselines.score(oracle, gym.wrappers.NormalizeObservation(env)),
            "miss NormalizeObservation",
        ),
        (lambda: baselines.solve(gym.make("CartPole-v1")), "expected a microgrid"),
        (lambda: baselines.solve(env, charge_node=3), "options of dp: .* did you mean 'charge_nodes'"),
        (lambda: baselines.solve(env, "hindsight").predict(np.zeros(6)), "sees the future"),
        (lambda: oracle.predict(np.zeros(5)), r"shape \(5,\)"),
        (lambda: oracle.predict(np.full(6, np.nan)), "NaN"),
        (lambda: oracle.predict(np.zeros(6), action_masks=np.ones(3)), "do not fit"),
    ]:
        with pytest.raises(mg_env.InputError, match=cause):
            mistake()
