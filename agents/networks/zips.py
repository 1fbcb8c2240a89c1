"""Stable-Baselines3's zips, with our notes and statistics inside."""

import copy
import functools
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

from agents.networks.agent import Agent
from agents.outside import StatisticsFile, ZooRun, find_normaliser
from baselines.evaluation.traces import Traces
from mg_env import InputError
from mg_env.files import replacing

# Ours, inside SB3's zip, so that weights and statistics are replaced together or not at all.
_NOTES = "mg_env.json"


class Standardise(FlattenExtractor):
    """A first layer that does what a frozen `VecNormalize` does. Saved zips import it by this name."""

    def __init__(
        self, observation_space: Any, mean: list[float], var: list[float], epsilon: float, clip: float
    ) -> None:
        super().__init__(observation_space)
        self.clip = clip
        # Not among the weights, which so stay those of a network without this layer.
        self.register_buffer("mean", torch.as_tensor(np.array(mean)), persistent=False)
        self.register_buffer("spread", torch.as_tensor(np.sqrt(np.array(var) + epsilon)), persistent=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        scaled = (observations.double() - self.mean) / self.spread  # In double precision, as in training.
        return scaled.clamp(-self.clip, self.clip).float()


def statistics_of(envs: VecNormalize) -> dict[str, Any]:
    """A normaliser's running statistics, as JSON."""
    running: dict[str, Any] = {"returns": envs.ret_rms} | (
        {"observations": envs.obs_rms} if envs.norm_obs else {}
    )
    statistics = {
        name: {key: np.asarray(getattr(one, key)).tolist() for key in ("mean", "var", "count")}
        for name, one in running.items()
    }
    if envs.norm_obs:
        statistics["observations"] |= {"epsilon": envs.epsilon, "clip": envs.clip_obs}
    return statistics


def restore_statistics(envs: Any, statistics: dict[str, Any]) -> None:
    """Put `statistics_of` a normaliser into another, which then normalises observations if that one did."""
    if "observations" in statistics:
        envs.norm_obs, envs.obs_rms = True, RunningMeanStd()
    for name, saved in statistics.items():
        running: Any = envs.ret_rms if name == "returns" else envs.obs_rms
        running.mean, running.var, running.count = (
            np.array(saved["mean"]),
            np.array(saved["var"]),
            saved["count"],
        )


def save_learner(learner: BaseAlgorithm, path: Path, notes: dict[str, Any]) -> None:
    """An ordinary SB3 zip, with `notes` beside the weights."""
    with replacing(path) as draft:
        content = io.BytesIO()  # Torch would report a full disk as a fault of its own.
        learner.save(content)
        draft.write_bytes(content.getvalue())
        with zipfile.ZipFile(draft, "a") as archive:
            archive.writestr(_NOTES, json.dumps(notes))


def export_learner(
    learner: BaseAlgorithm, path: Path, statistics: dict[str, Any], forecast_steps: int
) -> None:
    """A zip that SB3's own `load` turns into the same agent: the network normalises what it is given."""
    exported = copy.copy(learner)
    exported._last_obs = exported._last_original_obs = None  # They would tell of a VecNormalize.
    if scaling := statistics.get("observations"):
        exported.policy_kwargs = learner.policy_kwargs | {
            "features_extractor_class": Standardise,
            "features_extractor_kwargs": {key: scaling[key] for key in ("mean", "var", "epsilon", "clip")},
        }
    save_learner(exported, path, {"forecast_steps": forecast_steps})


def read_notes(path: Path) -> dict[str, Any]:
    """What `save_learner` put in a zip; nothing for another's. Raises `InputError` if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            if not {"data", "policy.pth"} <= set(archive.namelist()):
                raise zipfile.BadZipFile
            return json.loads(archive.read(_NOTES)) if _NOTES in archive.namelist() else {}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, ValueError):
        raise InputError(f"{path} is not a Stable-Baselines3 zip, or is damaged or cut short") from None


def load_zip(path: Path, name: str, vecnormalize: StatisticsFile = None) -> Agent:
    """The policy of any SB3 algorithm's zip. This unpickles, and so runs code from the file."""
    notes = read_notes(path)
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        keywords = dict(data["policy_kwargs"])
        if issubclass(data["policy_class"], ActorCriticPolicy):
            keywords["use_sde"] = data.get("use_sde", False)
        network = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **keywords
        )
        network.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(f"cannot load the network in {path}: {type(error).__name__}: {error}") from error
    agent = Agent(network, notes.get("statistics"), name)
    agent.file, agent.seed, agent.num_timesteps = path, data.get("seed"), data.get("num_timesteps")
    if notes:
        if vecnormalize:
            raise InputError(f"{path} holds its own statistics, so it takes no vecnormalize file")
        agent.observe_forecast(notes.get("forecast_steps", 0))
        return agent
    traces, zoo = Traces.of(data), ZooRun.around(path)
    agent.normaliser = find_normaliser(path, vecnormalize, traces, zoo)
    agent.traces = Traces() if vecnormalize is False else traces
    if zoo:
        agent.training_wrapper = functools.partial(zoo.wrap, agent.normaliser)
    return agent
