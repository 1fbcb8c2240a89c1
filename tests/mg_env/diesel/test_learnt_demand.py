"""The diesel environments on a Markov chain of demand."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mg_env
from mg_env.chain import LearntDemand

ISLANDED = "Microgrid-Islanded-v0"
HAMLET = Path(__file__).parents[3] / "examples" / "hamlet.csv"
LEARNT = {
    "mean_kw": [[1.0, 3.0, -2.0, 2.0]],
    "spread_kw": [[1.0, 0.5, 2.0, 1.5]],
    "levels": [-1.0, 0.1, 4.0],
    "weights": [[[6, 3, 1], [2, 7, 1], [0, 5, 5]], [[1, 1, 0], [1, 8, 1], [3, 3, 4]]],
}
SETTINGS = {"steps": 9, "step_hours": 6, "demand": {"learnt": LEARNT, "start_hour": 6}}


def met_kw(envs, **reset):
    envs.reset(**reset)
    return np.array([envs.step(np.full(envs.num_envs, 19))[4]["demand_kw"] for _ in range(9)]).T


def test_single_and_vector_environments_draw_the_chains_own_paths():
    expected_kw = LearntDemand(**LEARNT).chain(9, 6, 6).paths_kw(np.arange(5, 55, dtype=np.uint64))
    assert len(np.unique(expected_kw, axis=0)) > 20
    assert (met_kw(gym.make_vec(ISLANDED, 50, **SETTINGS), seed=5) == expected_kw).all()
    env = gym.make(ISLANDED, **SETTINGS)
    env.reset(seed=7)
    assert [env.step(0)[4]["demand_kw"] for _ in range(9)] == expected_kw[2].tolist()
    assert (env.model.weather(np.array([7], np.uint64)) == expected_kw[2]).all()


def test_a_measured_path_is_replayed_off_the_nodes():
    paths_kw = np.random.default_rng(0).normal(0, 20, (3, 9))
    envs = gym.make_vec(ISLANDED, 3, **SETTINGS)
    assert (met_kw(envs, options={"demand_kw": paths_kw}) == paths_kw).all()


def test_the_forecast_is_the_mean_of_the_scenarios():
    model = mg_env.make_model(ISLANDED, **SETTINGS)
    paths_kw = model.weather(np.arange(100_000, dtype=np.uint64))
    assert model.known_ahead()[:, 0] * model.demand_scale_kw == pytest.approx(paths_kw.mean(axis=0), abs=0.04)


def test_learnt_demand_wins_over_gaussian_keys_that_are_given_with_it():
    gaussian = {"daily_kw": [50], "volatility": 0, "reversion": 9, "max_kw": 0, "initial_kw": 7}
    plain = mg_env.make_model(ISLANDED, **SETTINGS)
    both = plain.with_settings({"demand": gaussian | SETTINGS["demand"]})
    seeds = np.arange(20, dtype=np.uint64)
    assert (both.weather(seeds) == plain.weather(seeds)).all()
    assert (both.known_ahead() == plain.known_ahead()).all()


def test_episodes_put_between_nodes_move_on_as_from_the_nearer():
    model = mg_env.make_model(ISLANDED, **SETTINGS)
    batch = model.batch_at(0, np.tile([4.6, 5.0, 0.0], (4000, 1)))  # The nodes are 2.5, 3.05 and 5.
    batch.seeds = np.arange(4000, dtype=np.uint64)
    model.advance(batch, np.zeros(4000, np.int64))
    demands_kw, counts = np.unique(batch.state[:, 0], return_counts=True)
    assert demands_kw == pytest.approx([-1.8, 6])
    assert counts / 4000 == pytest.approx([0.5, 0.5], abs=0.03)


def test_a_rare_peak_is_not_clipped_in_the_observation():
    model = mg_env.make_model(ISLANDED, **SETTINGS).with_settings({"demand.learnt.levels": [-1, 0, 400]})
    state = np.array([[798.0, 5.0, 0.0]])
    assert model.decode(model.batch_at(1, state).observations)[1] == pytest.approx(state)


def test_a_chain_counts_as_random_unless_it_has_a_single_path():
    model = mg_env.make_model(ISLANDED, **SETTINGS)
    single = model.with_settings({"demand.learnt.weights": [[[0, 0, 1]] * 3]})
    assert single.chain is None
    assert single.weather(np.zeros(1, np.uint64))[0, :4].tolist() == [5, 6, 8, 5]
    only_opening = model.with_settings({"demand.learnt.weights": [[[1, 0, 0], [1, 0, 1], [0, 0, 1]]]})
    assert only_opening.chain is not None
    assert only_opening.demand.shock_kw > 0


def test_readings_are_learnt_into_the_settings_and_drawn():
    learn_from = {"file": HAMLET, "until_hour": 240}
    env = gym.make(
        "Microgrid-Village-v0", render_mode="rgb_array", step_hours=1, demand={"learn_from": learn_from}
    )
    again, seeds = env.model.with_settings({}), np.arange(3, dtype=np.uint64)
    assert again.settings.demand.learn_from is None
    assert np.ptp(again.weather(seeds), axis=0).any()
    assert (again.weather(seeds) == env.model.weather(seeds)).all()
    env.reset(seed=0)
    env.step(0)
    assert env.render().std() > 0
    with pytest.raises(mg_env.InputError, match="learnt for steps of 1 h"):
        again.with_settings({"step_hours": 0.5})
