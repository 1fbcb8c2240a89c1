import gymnasium as gym
import numpy as np
import pytest

import mg_env

ISLANDED, CONTINUOUS = "Microgrid-Islanded-v0", "Microgrid-IslandedContinuous-v0"
DEMAND = {"demand_kw": [8.2, 0.0]}  # The battery gives 6 kW of it at most.


@pytest.mark.parametrize(
    ("env_id", "action", "output_kw", "overridden"),
    [
        (ISLANDED, 0, 2.5, True),
        (ISLANDED, 3, 2.5, True),
        (ISLANDED, 4, 2.5, False),
        (ISLANDED, 19, 10, False),
        (CONTINUOUS, np.float32([-1]), 2.2, True),
        (CONTINUOUS, np.float32([0.1]), 2.2, True),
        (CONTINUOUS, np.float32([0.5]), 5.5, False),
    ],
)
def test_an_inadmissible_action_becomes_the_nearest_admissible_one(env_id, action, output_kw, overridden):
    env = mg_env.ActionMask(gym.make(env_id, steps=2))
    env.reset(options=DEMAND)
    info = env.step(action)[4]
    assert info["generator_kw"] == pytest.approx(output_kw)
    assert (info["action_overridden"], info["unserved_kw"]) == (overridden, 0)


def test_the_vector_twin_leaves_the_callers_actions_alone():
    envs = mg_env.ActionMask(gym.make_vec(ISLANDED, 2, steps=2))
    envs.reset(options=DEMAND)
    actions = np.array([0, 19])
    info = envs.step(actions)[4]
    assert info["action_overridden"].tolist() == [True, False]
    assert info["generator_kw"].tolist() == [2.5, 10]
    assert actions.tolist() == [0, 19]


def test_masks_are_reached_through_other_wrappers():
    inner = gym.wrappers.NormalizeObservation(gym.make(ISLANDED, steps=2))
    env = gym.wrappers.RecordEpisodeStatistics(mg_env.ActionMask(inner))
    _, info = env.reset(options=DEMAND)
    assert (
        env.get_wrapper_attr("action_masks")().tolist()
        == info["action_mask"].tolist()
        == [False] * 4 + [True] * 16
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gym.make("CartPole-v1"), "needs a microgrid"),
        (lambda: gym.make_vec(ISLANDED, 2, vectorization_mode="sync"), "wrap each single one"),
        (
            lambda: gym.wrappers.RescaleAction(gym.make(CONTINUOUS), np.float32(0), np.float32(1)),
            "must go outside",
        ),
    ],
)
def test_a_mask_that_could_not_protect_is_refused(make, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        mg_env.ActionMask(make())
