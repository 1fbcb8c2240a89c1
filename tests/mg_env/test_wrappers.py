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


def test_the_mask_clips_a_finite_action_and_a_bare_environment_forgives_rounding():
    env, envs = (mg_env.ActionMask(make(CONTINUOUS)) for make in (gym.make, gym.make_vec))
    env.reset(seed=0), envs.reset(seed=0)
    for info in (env.step(np.float32([3]))[4], envs.step([[3]])[4]):
        assert (info["generator_kw"], info["action_overridden"]) == (10, True)
    assert not env.step(np.array([1 + 1e-7]))[4]["action_overridden"]
    assert env.unwrapped.step(np.array([1 + 1e-7]))[4]["generator_kw"] == 10
    for stepped, action in ((env, np.inf), (env, np.nan), (env.unwrapped, 1.001)):
        with pytest.raises(mg_env.InputError, match="outside the action space"):
            stepped.step(np.array([action]))
    rescaled = gym.wrappers.RescaleAction(env.unwrapped, np.float32(0.1), np.float32(0.7))
    assert [rescaled.step(np.float32([end]))[4]["generator_kw"] for end in (0.1, 0.7)] == pytest.approx(
        [0, 10]
    )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [2, 3, None])
@pytest.mark.parametrize("as_list", [False, True])
def test_the_vector_twins_equal_a_sync_vector_env_of_single_ones(mode, limit, as_list):
    def wrap(env):
        return mg_env.ForecastObservation(mg_env.ActionMask(env), 2)

    settings = {"steps": 3, "max_episode_steps": limit, "demand": {"mean_kw": 8}}
    daily, listed = (
        "Microgrid-IslandedDaily-v0",
        gym.wrappers.vector.DictInfoToList if as_list else lambda envs: envs,
    )
    ours = wrap(listed(gym.make_vec(daily, 2, autoreset_mode=mode, **settings)))
    theirs = gym.make_vec(daily, 2, "sync", {"autoreset_mode": mode}, [wrap], **settings)
    results = [
        [envs.reset(seed=3), *(envs.step([0, 19]) for _ in range(7))] for envs in (ours, listed(theirs))
    ]
    np.testing.assert_equal([one[:-1] for one in results[0]], [one[:-1] for one in results[1]])
    for (*_, info), (*_, expected) in zip(*results, strict=True):
        np.testing.assert_equal(
            *(
                one if as_list else {**one, "final_obs": list(one.get("final_obs", []))}
                for one in (info, expected)
            )
        )
    np.testing.assert_equal(ours.call("action_masks"), theirs.call("action_masks"))
    assert ours.get_attr("observation_space") == theirs.get_attr("observation_space")


@pytest.mark.parametrize("env_id", mg_env.env_ids())
def test_the_forecast_is_the_same_in_every_scenario_and_moves_on_with_the_steps(env_id):
    bare = gym.make(env_id)
    env, known = mg_env.ForecastObservation(gym.make(env_id), 3), bare.model.known_ahead()
    action, width = np.zeros(env.action_space.shape), bare.observation_space.shape[0]
    plain, seen = (
        np.array([one.reset(seed=1)[0], *(one.step(action)[0] for _ in known)]) for one in (bare, env)
    )
    assert all(row in env.observation_space for row in seen)
    assert np.array_equal(bare.model.without_forecast(seen), plain)
    assert bare.model.without_forecast(np.hstack([plain, plain])).shape[1] == 2 * width
    assert seen[4, width:] == pytest.approx(known[5:8].ravel())
    assert seen[-1, width:] == pytest.approx(np.tile(known[-1], 3))


@pytest.mark.parametrize(
    ("env_id", "settings", "observed"),
    [
        ("Microgrid-IslandedDaily-v0", {"demand": {"volatility": 0}}, [0]),
        ("Microgrid-FiniteFuel-v0", {"demand": {"volatility": 0}}, [0]),
        ("Microgrid-GridTied-v0", {}, [3, 4]),
        ("Microgrid-District-v0", {"nodes": 3}, [3, -6, -5, -4, -3, -2, -1]),
    ],
)
def test_the_forecast_is_the_mean_of_what_is_then_observed(env_id, settings, observed):
    envs = gym.make_vec(env_id, 1000, **settings)
    known, actions = envs.model.known_ahead(), np.zeros(envs.action_space.shape)
    means = [envs.reset(seed=0)[0].mean(axis=0), *(envs.step(actions)[0].mean(axis=0) for _ in known[1:])]
    assert np.array(means)[:, observed] == pytest.approx(known, abs=0.03)


def test_unserved_energy_is_the_cost_of_constrained_rl():
    env, envs = (mg_env.UnservedEnergyCost(make(ISLANDED, steps=2)) for make in (gym.make, gym.make_vec))
    env.reset(options=DEMAND), envs.reset(options=DEMAND)
    assert [env.step(0)[4]["cost"] for _ in range(2)] == pytest.approx([2.2 / 4, 0])
    assert [envs.step([0])[4]["cost"][0] for _ in range(3)] == pytest.approx([2.2 / 4, 0, 0])


def test_torchrl_finds_pythons_own_error_when_it_probes_for_frameskip():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(ISLANDED, frameskip=1)
