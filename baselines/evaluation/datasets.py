"""Trajectories of oracles, rules or agents, as a Minari data set for offline learning."""

import copy
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.core.oracle import Hindsight
from baselines.core.progress import track
from baselines.core.registry import methods
from baselines.core.resources import require_memory
from baselines.evaluation.loops import Exploration
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.playing import BatchPolicy, Scenarios, play
from baselines.evaluation.scoring import Scorer
from baselines.evaluation.stacks import split_of
from mg_env import InputError, Model, Pool
from mg_env.errors import import_extra, whole_number
from mg_env.files import require_room, require_writable
from mg_env.limits import MOST_EPISODES

_FOLDER_VARIABLE = "MINARI_DATASETS_PATH"
_REFERENCE_EPISODES = 1000
_BYTES_TO_INDEX_AN_EPISODE = 20_000


def make_dataset(
    dataset_id: str,
    env: Any,
    policies: Sequence[Any],
    episodes: int = 1000,
    *,
    epsilon: float = 0.0,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    wrapper: Wrapper | None = None,
    overwrite: bool = False,
) -> Any:
    """Record trajectories as a Minari data set, for offline learning. It needs the `minari` extra.

    The data set holds the bare environment's observations, and the actions that the mask let through.
    Minari's normalised score is 0 at the best rule and 1 at the oracle, on the first 1,000 scenarios.

    Args:
        dataset_id: A Minari id, such as "islanded/dp-v0".
        env: An environment, a model or an id. With a `split`, its windows repeat if there are too few.
        policies: Policies as `score` takes them. They share the episodes evenly.
        episodes: The number of episodes in all.
        epsilon: The probability that an action is random.
        seed: The first training scenario.
        folder: The folder of data sets. By default, Minari's own.
        wrapper: A function that wraps a single environment as in the policies' training.
        overwrite: Whether to replace a data set of the same id, once the new one is complete.

    Returns:
        The `minari.MinariDataset`.

    Raises:
        InputError: If the id is taken or malformed, a policy sees the future, the rewards are vectors, or the
            data set cannot be written.
    """
    whole_number("episodes", episodes, 1, MOST_EPISODES)
    minari = import_extra("minari", "minari")
    scorer = Scorer(
        env,
        min(episodes, _REFERENCE_EPISODES),
        seed=seed,
        wrapper=wrapper,
    )
    model, players = scorer.model, [scorer.player(policy) for policy in policies]
    _check(model, [player.policy for player in players], episodes, epsilon, seed)
    # Its settings travel with the data, for `recover_environment`.
    split = split_of(env)
    measured: dict[str, Any] = {"config": str(split.config.absolute()), "split": split.name} if split else {}
    source = gym.make(model.env_id, **model.settings.model_dump(mode="json"), **measured)
    if hasattr(source, "reward_space"):
        raise InputError("a data set holds scalar rewards: use this model's scalar id")
    names = ", ".join(player.name for player in players)
    with _datasets_in(folder):
        path = _free_path(minari, dataset_id, overwrite)
        buffers: list[Any] = []
        shares = np.array_split(np.arange(episodes), len(policies))
        for player, share in track(list(zip(players, shares, strict=True)), "Recording"):
            first = seed + int(share[0])
            scenarios = (
                Scenarios.measured(split, share.size, first)
                if split
                else Scenarios.of(model, share.size, first)
            )
            act = player.on(scenarios, explore=_exploring(model, epsilon, int(scenarios.seeds[0])))
            buffers += (minari.data_collector.EpisodeBuffer(**one) for one in _record(act, model, scenarios))
        references = _reference_returns(scorer)
        description = f"{episodes} episodes of {names} on {model.env_id}, with epsilon {epsilon:g}"
        description += f", on measured {split.name} windows" if split else ""
        with _drafted(dataset_id, path, _file_bytes(buffers)), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "`(author|author_email|code_permalink|eval_env)` is set to None"
            )
            minari.create_dataset_from_buffers(
                dataset_id, buffers, source, algorithm_name=names, description=description, **references
            )
        return minari.MinariDataset(path / "data")


def _file_bytes(buffers: Sequence[Any]) -> int:
    """Somewhat more than the episodes take on disk."""
    one = buffers[0]
    arrays = (
        one.observations,
        one.actions,
        one.rewards,
        one.terminations,
        one.truncations,
        *one.infos.values(),
    )
    return len(buffers) * int(1.5 * sum(array.nbytes for array in arrays) + _BYTES_TO_INDEX_AN_EPISODE)


@contextmanager
def _drafted(dataset_id: str, path: Path, size_bytes: int) -> Iterator[None]:
    """Has Minari write into a hidden folder, and moves the data to `path` when the block succeeds."""
    root = path.parents[dataset_id.count("/")]
    drafts = (path if path.is_dir() else path.parent) / f".{uuid.uuid4().hex[:12]}-draft"
    try:
        require_room(drafts.parent, size_bytes)  # HDF5 crashes on a full disk.
        with _datasets_in(drafts):
            yield
        for mark in drafts.rglob("namespace_metadata.json"):
            if not (kept := root / mark.relative_to(drafts)).exists():
                shutil.copyfile(mark, kept)
        (path / "data").mkdir(parents=True, exist_ok=True)
        for file in (drafts / dataset_id / "data").iterdir():
            shutil.move(file, os.path.realpath(path / "data" / file.name))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def _check(model: Model, policies: Sequence[Any], episodes: int, epsilon: float, seed: int) -> None:
    if not policies or any(isinstance(policy, Hindsight) for policy in policies):
        raise InputError("a data set needs at least one policy, and none that sees the future")
    whole_number("episodes", episodes, len(policies))
    if not 0 <= epsilon <= 1:
        raise InputError(f"epsilon is a probability, so it cannot be {epsilon}")
    if whole_number("seed", seed, 0) + episodes > Pool.VALIDATION:
        raise InputError(f"seed {seed} leaves the training scenarios, which end at {int(Pool.VALIDATION)}")
    width = 2 * model.observation_space.shape[0] + len(model.info_keys) + 8
    require_memory(16 * width * model.steps * episodes, f"recording {episodes:,} episodes", "use fewer")


def _free_path(minari: Any, dataset_id: str, overwrite: bool) -> Path:
    try:
        minari.dataset.minari_dataset.parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(f"{dataset_id!r} is no Minari id: write it like islanded/dp-v0") from None
    try:
        path = minari.storage.get_dataset_path(dataset_id)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already: overwrite it, or give the data set another name or version")
    require_writable(path / "data" / "metadata.json" if path.exists() else path)
    return path


def _reference_returns(scorer: Scorer) -> dict[str, float]:
    """The ends of Minari's scale. Where no rule is behind the oracle, random actions stand for 0."""
    model = scorer.model
    if not methods(model):
        return {}
    oracle, rule_means = scorer.yardsticks()
    best, worst = float(oracle.mean()), min(rule_means, default=-np.inf)
    if worst - best <= 1e-9 * abs(best):
        explore, idle = _exploring(model, 1.0, 0), np.zeros((len(oracle), *(model.action_space.shape or ())))
        steps = play(lambda observations, masks, step: explore(idle, masks), model, scorer.scenarios)
        worst = -sum(float(step.rewards.mean()) for step in steps)
    return {"ref_min_score": -worst, "ref_max_score": -best}


def _exploring(model: Model, epsilon: float, seed: int) -> Exploration:
    space, coins = copy.deepcopy(model.action_space), np.random.default_rng([seed, 1])
    space.seed(seed)

    def explore(wanted: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        # Stored in single precision, a continuous action must still replay exactly.
        actions = np.array(wanted, None if model.discrete else np.float32)
        for row in np.flatnonzero(coins.random(len(actions)) < epsilon):
            mask: Any = None if masks is None else masks[row].astype(np.int8)
            actions[row] = space.sample(mask)
        return actions

    return explore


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
