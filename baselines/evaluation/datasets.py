"""Trajectories of oracles, rules or agents, as a Minari data set for offline learning."""

import copy
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.core.cache import default_solution
from baselines.core.oracle import Hindsight
from baselines.core.progress import track
from baselines.core.resources import require_memory
from baselines.evaluation.policies import BatchPolicy, as_batch_policy, policy_name
from baselines.evaluation.simulation import Scenarios, play
from mg_env import InputError, Model, Pool, make_model
from mg_env.errors import import_extra, whole_number

_FOLDER_VARIABLE = "MINARI_DATASETS_PATH"


def make_dataset(
    dataset_id: str,
    env: Any,
    policies: Sequence[Any],
    episodes: int = 1000,
    *,
    epsilon: float = 0.0,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
) -> Any:
    """Record training scenarios `seed`, `seed + 1`, ..., shared evenly among the policies.

    With probability `epsilon` an action is random. The actions stored are those that the mask let through.
    """
    minari, model = import_extra("minari", "minari"), make_model(env)
    policies = [default_solution(model, one) if isinstance(one, str) else one for one in policies]
    _check(model, policies, episodes, epsilon, seed)
    # Its settings travel with the data, for `recover_environment`.
    source = gym.make(model.env_id, **model.settings.model_dump(mode="json"))
    if hasattr(source, "reward_space"):
        raise InputError("a data set holds scalar rewards: use this model's scalar id")
    names = ", ".join(map(policy_name, policies))
    with _datasets_in(folder):
        path = _free_path(minari, dataset_id)
        buffers: list[Any] = []
        shares = np.array_split(np.arange(episodes), len(policies))
        for policy, share in track(list(zip(policies, shares, strict=True)), "Recording"):
            scenarios = Scenarios.of(model, share.size, seed + int(share[0]))
            act = _exploring(as_batch_policy(policy, model), model, epsilon, int(scenarios.seeds[0]))
            buffers += (minari.data_collector.EpisodeBuffer(**one) for one in _record(act, model, scenarios))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings(
                    "ignore", "`(author|author_email|code_permalink|eval_env)` is set to None"
                )
                description = f"{episodes} episodes of {names} on {model.env_id}, with epsilon {epsilon:g}"
                return minari.create_dataset_from_buffers(
                    dataset_id, buffers, source, algorithm_name=names, description=description
                )
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)  # Half a data set would block its id.
            raise


def _check(model: Model, policies: Sequence[Any], episodes: int, epsilon: float, seed: int) -> None:
    if not policies or any(isinstance(policy, Hindsight) for policy in policies):
        raise InputError("a data set needs at least one policy, and none that sees the future")
    whole_number("episodes", episodes, len(policies))
    if not 0 <= epsilon <= 1:
        raise InputError(f"epsilon is a probability, so it cannot be {epsilon}")
    if whole_number("seed", seed, 0) + episodes > Pool.VALIDATION:
        raise InputError(f"seed {seed} leaves the training scenarios, which end at {int(Pool.VALIDATION)}")
    width = 2 * model.observation_space.shape[0] + len(model.info_keys) + 8
    require_memory(16 * width * model.steps * episodes, f"recording {episodes:,} episodes")


def _free_path(minari: Any, dataset_id: str) -> Path:
    try:
        minari.dataset.minari_dataset.parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(f"{dataset_id!r} is no Minari id: write it like islanded/dp-v0") from None
    try:
        path = minari.storage.get_dataset_path(dataset_id)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    if path.exists():
        raise InputError(f"{path} exists already: give the data set another name or version")
    return path


def _exploring(policy: BatchPolicy, model: Model, epsilon: float, seed: int) -> BatchPolicy:
    space, coins = copy.deepcopy(model.action_space), np.random.default_rng([seed, 1])
    space.seed(seed)

    def act(observations: np.ndarray, masks: np.ndarray | None, step: int) -> np.ndarray:
        actions = np.array(policy(observations, masks, step))
        # Stored in single precision, a continuous action must still replay exactly.
        actions = actions if model.discrete else actions.astype(np.float32)
        for row in np.flatnonzero(coins.random(len(actions)) < epsilon):
            mask: Any = None if masks is None else masks[row].astype(np.int8)
            actions[row] = space.sample(mask)
        return actions

    return act


def _record(policy: BatchPolicy, model: Model, scenarios: Scenarios) -> Iterator[dict[str, Any]]:
    steps = list(play(policy, model, scenarios))
    observations = np.stack([steps[0].observations, *(step.following for step in steps)], axis=1)
    actions = np.stack([step.admitted for step in steps], axis=1).astype(model.action_space.dtype)
    rewards = np.stack([step.rewards for step in steps], axis=1)
    infos = {}
    if steps[0].masks is not None:
        infos["action_mask"] = np.stack(
            [steps[0].masks, *(step.info["action_mask"] for step in steps)], axis=1
        )
    for row, seed in enumerate(scenarios.seeds.tolist()):
        yield {
            "seed": seed,
            "observations": observations[row],
            "actions": actions[row],
            "rewards": rewards[row],
            "terminations": np.arange(model.steps) == model.steps - 1,
            "truncations": np.zeros(model.steps, np.bool_),
            "infos": {key: values[row] for key, values in infos.items()},
        }


@contextmanager
def _datasets_in(folder: str | os.PathLike[str] | None) -> Iterator[None]:
    """Minari takes its folder only from the environment."""
    before = os.environ.get(_FOLDER_VARIABLE)
    if folder is not None:
        os.environ[_FOLDER_VARIABLE] = str(Path(folder).absolute())
    try:
        yield
    finally:
        os.environ.pop(_FOLDER_VARIABLE, None)
        if before is not None:
            os.environ[_FOLDER_VARIABLE] = before
