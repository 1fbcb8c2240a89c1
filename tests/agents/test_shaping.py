import numpy as np
import pytest

import agents
import baselines
import mg_env
from agents.shaping import AgainstRule, StockValue

DISTRICT = mg_env.make_model("Microgrid-District-v0", steps=8, start_hour=10)
PRICES = {"tank_kwh": 0.1, "battery_kwh": 0.2}


def envs(model=DISTRICT):
    return mg_env.MicrogridVectorEnv(model, 3)


def play(played, actions, seed=None):
    played.reset(seed=seed)
    steps = [played.step(action) for action in actions]
    return np.array([step[1] for step in steps]), [step[4] for step in steps]


def random_actions():
    return np.random.default_rng(0).uniform(-1, 1, (8, 3, 4)).astype(np.float32)


def test_stocks_are_paid_for_when_stored_and_an_episode_sums_to_what_it_did():
    plain, priced = envs(), StockValue(envs(), PRICES)
    for seed in (1, None):
        rewards, infos = play(plain, random_actions(), seed)
        shaped, _ = play(priced, random_actions(), seed)
        worth = 0.1 * infos[4]["tank_kwh"] + 0.2 * infos[4]["battery_kwh"]
        assert (shaped - rewards)[:5].sum(axis=0) == pytest.approx(worth)
        assert shaped.sum(axis=0) == pytest.approx(rewards.sum(axis=0))


def test_a_price_for_an_unknown_stock_is_refused():
    with pytest.raises(mg_env.InputError, match="did you mean 'tank_kwh'"):
        StockValue(envs(), {"tanks_kwh": 1})


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (DISTRICT, "rule"),
        (mg_env.make_model("Microgrid-Islanded-v0", steps=8, demand={"mean_kw": 4}), "myopic"),
    ],
)
def test_a_rule_earns_nothing_against_itself_in_any_episode(model, method):
    rule = baselines.solve(model, method)
    paired = AgainstRule(envs(model), envs(model), rule)
    for seed in (1, None):
        observations, _ = paired.reset(seed=seed)
        for _ in range(model.steps):
            masks = paired.unwrapped.action_masks() if model.discrete else None
            observations, rewards, *_ = paired.step(rule.act(observations, masks))
            assert not rewards.any()


def test_rewards_against_a_rule_sum_to_the_saving_on_it():
    rule = baselines.solve(DISTRICT, "rule")
    rewards, _ = play(envs(), random_actions(), 5)
    paired, _ = play(AgainstRule(envs(), envs(), rule), random_actions(), 5)
    rule_cost = baselines.score(rule, DISTRICT, 3, seed=5, compare=False).mean_cost
    assert (paired - rewards).sum(axis=0).mean() == pytest.approx(rule_cost)


def test_copying_a_rule_is_no_sight_of_the_oracle(tmp_path):
    options = {"imitation_steps": 8000, "envs": 128, "steps": 1, "n_steps": 8, "validation_episodes": 20}
    options |= {"batch_size": 1024, "teacher": "rule"}
    run = agents.train(DISTRICT, tmp_path, "ppo", options)
    assert (run.name, run.recipe.sees_oracle) == ("ppo (from a rule)", False)
    rule = baselines.solve(DISTRICT, "rule")
    observations, _ = envs().reset(seed=0)
    cold = agents.train(DISTRICT, tmp_path / "cold", "ppo", options | {"imitation_steps": 0})
    near, far = (
        np.abs(one.agent().predict(observations)[0] - rule.act(observations, None)).mean()
        for one in (run, cold)
    )
    assert near < far / 2
