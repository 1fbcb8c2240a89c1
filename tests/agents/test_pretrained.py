import gymnasium as gym
import pytest

import agents
import baselines
from agents.leaderboard import suite_board
from agents.pretrained import pretrained_file
from baselines.evaluation.sources import find_policy
from mg_env import InputError, make_model

ISLANDED = "Microgrid-Islanded-v0"


@pytest.mark.parametrize(
    ("env_id", "settings", "board"),
    [
        (ISLANDED, {}, "islanded"),
        (ISLANDED, {"demand.amplitude_kw": 6}, "islanded-daily"),
        ("Microgrid-District-v0", {"nodes": 48}, "district-48"),
        ("Microgrid-GridTiedMO-v0", {}, "grid-tied"),
    ],
)
def test_the_settings_choose_the_agent(env_id, settings, board):
    assert pretrained_file(make_model(env_id, **settings)).stem == board


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (ISLANDED, {"battery.capacity_kwh": 14}, "battery.capacity_kwh is 14.0 here and 10.0 there"),
        ("Microgrid-Village-v0", {}, "village-noisy (Microgrid-Village-v0 --set demand.volatility=2)"),
        ("Microgrid-FiniteFuel-v0", {}, "discount_rate is"),
    ],
)
def test_other_settings_are_told_the_difference_and_the_boards(env_id, settings, cause):
    with pytest.raises(InputError, match=r"These boards have one: islanded, .*district-12") as error:
        agents.load_pretrained(gym.make(env_id, **settings))
    assert cause in str(error.value)


def test_a_named_boards_agent_plays_other_settings_and_trains_further(tmp_path):
    model = make_model(ISLANDED, steps=40, generator={"start_cost": 4})
    agent = find_policy("pretrained/islanded", model, agents.load_agent)
    explanation = baselines.explain(agent, model, 50)
    assert explanation.report.mean_cost < baselines.score("cycle-charging", model, 50).mean_cost

    tiny = {
        "steps": 64,
        "envs": 8,
        "n_steps": 8,
        "batch_size": 64,
        "checkpoints": 1,
        "validation_episodes": 4,
    }
    run = agents.train(model, tmp_path, overrides=tiny, start_from="pretrained/islanded")
    further = baselines.score(run.agent(), model, 50)
    assert further.mean_cost == pytest.approx(explanation.report.mean_cost, rel=0.02)

    with pytest.raises(InputError, match="did you mean 'islanded'"):
        agents.load_pretrained(model, "islandd")
    with pytest.raises(InputError, match="cannot act in"):
        agents.load_pretrained(model, "grid-tied")


def test_a_measured_boards_agent_is_backtested(measured_data, monkeypatch):
    monkeypatch.setenv("MG_ENV_DATA", str(measured_data))
    board = suite_board("solar-home-measured")
    agent = agents.load_pretrained(make_model(board.env, config=board.config))
    costs = {
        report.policy: report.mean_cost for report in baselines.backtest(board.env, board.config, [agent])
    }
    assert costs["hindsight"] < costs[agent.name] < costs["self-consumption"]
