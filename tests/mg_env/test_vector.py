import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

import mg_env

ISLANDED = "Microgrid-Islanded-v0"


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_episode_statistics_are_minus_the_costs(mode):
    envs = gym.wrappers.vector.RecordEpisodeStatistics(
        gym.make_vec(ISLANDED, 2, steps=3, autoreset_mode=mode)
    )
    envs.reset(seed=0)
    infos = [envs.step([11, 11])[4] for _ in range(7)]
    episodes = [info["episode"] for info in infos if "episode" in info]
    # One start, and three quarters of an hour at 6 kW.
    assert [one["r"][0] for one in episodes] == pytest.approx([-(5 + 0.75 * 22.2)] * 2)


def test_without_autoreset_the_caller_resets_all_together():
    envs = gym.make_vec(ISLANDED, 2, steps=1, autoreset_mode=gym.vector.AutoresetMode.DISABLED)
    envs.reset(seed=[5, 3])
    ended = envs.step([0, 0])[2]
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(mg_env.InputError, match="must select all"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset(options={"reset_mask": ended})
    assert envs.step([0, 0])[2].all()


def test_each_episode_can_replay_its_own_path_once():
    envs = gym.make_vec(ISLANDED, 2, steps=1)
    envs.reset(options={"demand_kw": [[1.0], [-2.0]]})
    demands = [envs.step([0, 0])[4].get("demand_kw") for _ in range(3)]
    assert (demands[0].tolist(), demands[1], demands[2].tolist()) == ([1, -2], None, [0, 0])


@pytest.mark.parametrize(
    ("reset", "cause"),
    [
        ({"options": {"demand_kw": [1, 2]}}, r"shape \(2,\), but 3 steps need \(3,\)"),
        ({"options": {"demand_kw": [1, np.nan, 2]}}, r"NaN or infinity at index \[1\]"),
        ({"options": {"demand_kw": "high"}}, "array of numbers"),
        ({"options": {"demand": [1, 2, 3]}}, "did you mean 'demand_kw'"),
        ({"seed": [1, 2, 3]}, "3 seeds for 2 environments"),
    ],
)
def test_a_bad_reset_names_the_cause(reset, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        gym.make_vec(ISLANDED, 2, steps=3).reset(**reset)


def test_each_episode_has_its_own_frame():
    envs = gym.make_vec(ISLANDED, 2, steps=3, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step([0, 19])
    first, second = envs.render()
    assert (first != second).any()


def test_spawned_processes_give_the_native_results():
    spawned = gym.make_vec(f"mg_env:{ISLANDED}", 1, "async", {"context": "spawn"}, steps=3)
    native = gym.make_vec(ISLANDED, 1, steps=3)
    ours, theirs = ([envs.reset(seed=4), *(envs.step([7]) for _ in range(6))] for envs in (native, spawned))
    spawned.close()
    assert data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize("env_id", [ISLANDED, "Microgrid-GridTied-v0"])
@pytest.mark.parametrize("count", [None, 1, 11])
def test_what_a_step_returned_never_changes_and_copies_go_their_own_way(env_id, count):
    env = gym.make_vec(env_id, count) if count else gym.make(env_id)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(4)]
    env.reset(seed=0)
    first = env.step(actions[0])
    kept, twins = copy.deepcopy(first), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    later = [env.step(action) for action in actions[1:]]
    assert type(first[4]) is dict
    assert data_equivalence(first, kept, exact=True)
    for twin in twins:
        assert data_equivalence([twin.step(action) for action in actions[1:]], later, exact=True)
