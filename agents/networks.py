"""Trained networks as policies, and their files."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from mg_env import InputError
from mg_env.files import replacing

# Ours, inside SB3's zip, so that weights and statistics are replaced together or not at all.
_NOTES = "mg_env.json"


class Agent:
    """A network with the observation statistics, if any, that it was trained on."""

    def __init__(
        self, network: BasePolicy, statistics: dict[str, Any] | None = None, name: str = "agent"
    ) -> None:
        self.network, self.name = network, name
        self.observation_scales: Mapping[str, float] = {}  # Of the environment that it learnt in, if known.
        self.scaling = (statistics or {}).get("observations")
        self.observation_space, self.action_space = network.observation_space, network.action_space

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        if scaling := self.scaling:
            scaled = (observation - np.array(scaling["mean"])) / np.sqrt(
                np.array(scaling["var"]) + scaling["epsilon"]
            )
            observation = scaled.clip(-scaling["clip"], scaling["clip"]).astype(np.float32)
        masks = {"action_masks": action_masks} if isinstance(self.network, MaskableActorCriticPolicy) else {}
        return self.network.predict(observation, state, episode_start, deterministic, **masks)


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


def restore_statistics(envs: VecNormalize, statistics: dict[str, Any]) -> None:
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
        learner.save(draft)
        with zipfile.ZipFile(draft, "a") as archive:
            archive.writestr(_NOTES, json.dumps(notes))


def read_notes(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if not {"data", "policy.pth"} <= set(archive.namelist()):
                raise zipfile.BadZipFile
            return json.loads(archive.read(_NOTES)) if _NOTES in archive.namelist() else {}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, ValueError):
        raise InputError(f"{path} is not a Stable-Baselines3 zip, or is damaged or cut short") from None


def load_zip(path: Path, name: str) -> Agent:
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
    return Agent(network, notes.get("statistics"), name)
