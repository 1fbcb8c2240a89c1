import numpy as np
import pytest
import torch

import agents
import baselines
import mg_env
from agents.house_policy import HousePolicy

TINY = {"steps": 256, "envs": 8, "batch_size": 64, "imitation_steps": 64, "validation_episodes": 4}


def test_swapping_two_like_houses_swaps_their_actions():
    houses = [{"name": "a", "battery": True}, {"name": "b"}, {"name": "c", "battery": True}]
    model = mg_env.make_model("Microgrid-District-v0", houses=houses)
    torch.manual_seed(0)
    network = HousePolicy(model.observation_space, model.action_space, lambda _: 0.0, battery_houses=[0, 2])
    observations = np.random.default_rng(0).uniform(-1, 1, (5, 15)).astype(np.float32)
    swapped = observations[:, [0, 1, 2, 3, 6, 5, 4, 8, 7, 11, 10, 9, 14, 13, 12]]
    actions, others = (network.predict(seen, deterministic=True)[0] for seen in (observations, swapped))
    assert others == pytest.approx(actions[:, [2, 1, 0, 4, 3]], abs=1e-6)
    assert others != pytest.approx(actions, abs=1e-4)


@pytest.mark.parametrize("settings", [{"nodes": 6}, {"houses": [{"name": "alone"}]}])
def test_a_saved_run_acts_as_it_did_in_training(tmp_path, settings):
    model = mg_env.make_model("Microgrid-District-v0", steps=8, **settings)
    run = agents.train(model, tmp_path, "ppo", TINY | {"network": "houses", "checkpoints": 1})
    report = baselines.score(run.agent(), model, 4, seed=mg_env.Pool.VALIDATION, compare=False)
    costs = np.genfromtxt(tmp_path / "curve.csv", delimiter=",", names=True)["mean_cost"]
    assert report.mean_cost == pytest.approx(costs.min())


def test_it_is_refused_outside_a_district(tmp_path):
    with pytest.raises(mg_env.InputError, match="is for ppo in a district"):
        agents.train("Microgrid-GridTied-v0", tmp_path, "ppo", {"network": "houses"})
