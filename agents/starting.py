"""Starting a run from weights that were trained before."""

import os
from pathlib import Path
from typing import Any

from stable_baselines3.common.vec_env import VecNormalize

from agents.networks import Agent, restore_statistics
from agents.policies import set_weights
from agents.runs import RECORD, Run
from baselines.evaluation.sources import find_policy
from mg_env import InputError, Model

# Statistics that count for so many observations barely move under the weights that rely on them.
_SETTLED_COUNT = 1e9


def earlier_agent(source: str | os.PathLike[str], model: Model) -> Agent:
    """The agent that a run folder, a weights file or "pretrained" names, with its recipe.

    Raises:
        InputError: If there is no such agent, or it was not trained by `train`.
    """

    def load(folder: Path) -> Agent:
        if not (folder / RECORD).is_file():
            raise InputError(f"cannot start from {source}: it is no run folder, and so has no recipe")
        return Run.open(folder).agent()

    agent = find_policy(os.fspath(source), model, load)
    if not isinstance(agent, Agent) or agent.recipe is None:
        raise InputError(f'cannot start from {source}: name a run folder, a weights file or "pretrained"')
    return agent


def adopt(learner: Any, envs: VecNormalize, agent: Agent) -> None:
    """Give a new learner an agent's weights and statistics. Raises `InputError` if they do not fit."""
    set_weights(learner.policy, agent.network.state_dict())
    scaling = agent.scaling or agent.network.features_extractor_kwargs
    if envs.norm_obs and "mean" in scaling:
        restore_statistics(envs, {"observations": {**scaling, "count": _SETTLED_COUNT}})
