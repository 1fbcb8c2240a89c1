import numpy as np
import pytest
import torch
from gymnasium import spaces

import agents
import baselines
import mg_env
from agents import learners
from agents.dqn import MaskedReplayBuffer
from agents.recipes import make_recipe

HARD = mg_env.make_model(
    "Microgrid-Islanded-v0", steps=16, demand={"mean_kw": 7}, battery={"capacity_kwh": 1}
)
TINY = {"steps": 512, "envs": 8, "learning_starts": 128, "buffer_size": 512, "batch_size": 16}


def learner(**options):
    recipe = make_recipe(HARD, "dqn", TINY | options)
    return learners.new_learner(recipe, learners.training_envs(HARD, recipe))


def test_it_explores_and_acts_within_the_mask_and_stores_the_masks_that_it_met():
    buffer = learner(exploration_fraction=1.0).learn(512).replay_buffer
    assert np.take_along_axis(buffer.masks, buffer.actions, axis=2).all()
    assert len(np.unique(buffer.actions[:16])) > 5
    for observations, masks in (
        (buffer.observations, buffer.masks),
        (buffer.next_observations, buffer.next_masks),
    ):
        expected = HARD.batch_at(0, HARD.decode(observations.reshape(-1, 6))[1]).masks
        assert np.array_equal(masks.reshape(-1, 20), expected)
    assert buffer.masks.mean() < 0.7


def test_its_targets_pass_over_inadmissible_actions():
    dqn = learner()
    for network in (dqn.q_net, dqn.q_net_target):
        network.q_net[-1].weight.data.zero_()
        network.q_net[-1].bias.data[:] = -torch.arange(20.0)
    masks = torch.arange(20) >= torch.tensor([[0], [7]])
    assert dqn.bootstrapped(torch.zeros(2, 6), masks, torch.tensor([0.5, 0.5])).tolist() == [0, -3.5]


def test_returns_stop_at_an_episodes_end_and_at_the_newest_step():
    buffer = MaskedReplayBuffer(5, spaces.Box(0, 99, (1,)), spaces.Discrete(2), "cpu")
    for step in range(7):  # The first two are overwritten.
        buffer.add(*np.array([[step], [step + 1], [0], [10**step], [step == 3]]), [{}])
    starts, _, _, returns, ends, _, discounts = buffer.draw(200, 3, 0.5, None)
    found = set(zip(*(one.ravel().tolist() for one in (starts, returns, ends, discounts)), strict=True))
    assert found == {
        (2, 600, 4, 0), (3, 1000, 4, 0), (4, 310_000, 7, 0.125), (5, 600_000, 7, 0.25), (6, 10**6, 7, 0.5),
    }  # fmt: skip


@pytest.mark.parametrize("masked", [True, False])
def test_only_an_unmasked_dqn_is_overridden(tmp_path, masked):
    options = TINY | {"steps": 8, "checkpoints": 1, "validation_episodes": 2, "masked_dqn": masked}
    agent = agents.train(HARD, tmp_path, "dqn", options | {"policy_kwargs.net_arch": []}).agent()
    assert (baselines.score(agent, HARD, 20, compare=False).overrides == 0) == masked
