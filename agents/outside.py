"""What lies beside a zip from someone's own script: `VecNormalize` statistics, or an RL Zoo folder."""

import functools
import os
import pickle
import pkgutil
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import yaml

import mg_env
from baselines.evaluation.traces import Traces
from mg_env import InputError

# A file of statistics; None to look for one; or False where only rewards were normalised.
StatisticsFile = str | os.PathLike[str] | Literal[False] | None

_SHARED_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")


@dataclass(frozen=True)
class ZooRun:
    """A folder such as logs/ppo/ENV_1, which holds ENV.zip and, in ENV/, how it was trained."""

    about: Path
    config: dict[str, Any]
    arguments: dict[str, Any]

    @classmethod
    def around(cls, path: Path) -> "ZooRun | None":
        """The run that a folder is, or that a zip is in. Reading its YAML can run code, as the zip does."""
        folder = path if path.is_dir() else path.parent
        for about in sorted(file.parent for file in folder.glob("*/config.yml")):
            has_arguments = (about / "args.yml").is_file()
            if has_arguments or about.name.removeprefix("mg_env:") in mg_env.env_ids():
                arguments = _read_yaml(about / "args.yml") if has_arguments else {}
                return cls(about, _read_yaml(about / "config.yml"), arguments)
        return None

    @property
    def env_id(self) -> str:
        return str(self.arguments.get("env", self.about.name)).rpartition(":")[2]

    @property
    def settings(self) -> dict[str, Any]:
        keywords = self.arguments.get("env_kwargs") or self.config.get("env_kwargs") or {}
        return {
            key: value for key, value in keywords.items() if key not in ("render_mode", "max_episode_steps")
        }

    def final_zip(self) -> Path:
        """The final model, as the Zoo's own `enjoy` takes; or, from a stopped run, the best."""
        for name in (f"{self.about.name}.zip", "best_model.zip"):
            if (self.about.parent / name).is_file():
                return self.about.parent / name
        raise InputError(f"{self.about.parent} has no {self.about.name}.zip: name one of its checkpoints")

    def wrap(self, normaliser: Any, env: Any) -> Any:
        """The environment as the Zoo builds it."""
        from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

        for wrapper in self._wrappers("env_wrapper"):
            env = wrapper(env)
        envs: Any = DummyVecEnv([lambda: env])
        for wrapper in self._wrappers("vec_env_wrapper"):
            envs = wrapper(envs)
        if normaliser is not None:
            inner, envs = envs, object.__new__(type(normaliser))
            envs.__setstate__({key: value for key, value in vars(normaliser).items() if key != "venv"})
            envs.set_venv(inner)
        return VecFrameStack(envs, count) if (count := self.config.get("frame_stack")) else envs

    def _wrappers(self, key: str) -> Iterator[Any]:
        listed = self.config.get(key) or []
        for entry in listed if isinstance(listed, list) else [listed]:
            kind, keywords = next(iter(entry.items())) if isinstance(entry, dict) else (entry, None)
            try:
                kind = pkgutil.resolve_name(kind) if isinstance(kind, str) else kind
            except (ImportError, AttributeError) as error:
                raise InputError(
                    f"cannot import {kind}, which {self.about}/config.yml names: {error}"
                ) from None
            yield functools.partial(kind, **keywords or {})


def find_normaliser(path: Path, given: StatisticsFile, traces: Traces, zoo: ZooRun | None) -> Any:
    """The `VecNormalize` that a zip learnt under, frozen and around no environment; or None."""
    if given is not None:
        return None if given is False else _read_normaliser(Path(given))
    if traces.rules_out_vec_normalize or (zoo and not zoo.config.get("normalize")):
        return None
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)  # As CheckpointCallback names it.
    own = [f"{path.stem}_{name}" for name in _SHARED_NAMES] + [f"{checkpoint}.pkl"] * (
        checkpoint != path.stem
    )
    for file in map(path.with_name, own):
        if file.is_file():
            return _read_normaliser(file)
    for file in (zoo.about / name if zoo else path.with_name(name) for name in _SHARED_NAMES):
        if file.is_file():
            normaliser = _read_normaliser(file)
            if zoo or len(list(path.parent.glob("*.zip"))) == 1 or _saved_together(normaliser, traces):
                return normaliser
            raise InputError(
                f"{file} was not saved with {path.name}, and may belong to another zip beside it: name the "
                "statistics to use with --vecnormalize, or vecnormalize="
            )
    if zoo and traces.seen is None:
        raise InputError(f"{zoo.about} has no vecnormalize.pkl: name the statistics with --vecnormalize")
    return None


def _saved_together(normaliser: Any, traces: Traces) -> bool:
    """Whether the last observations that the normaliser gave are those that the model saw."""
    last = getattr(normaliser, "old_obs", None)
    if traces.seen is None or not isinstance(last, np.ndarray):
        return True
    given = normaliser.normalize_obs(last).reshape(len(last), -1)
    seen = traces.seen[:, -given.shape[1] :]  # The latest frame, if they were stacked.
    return seen.shape == given.shape and bool(np.allclose(seen, given, atol=1e-4))


def _read_normaliser(file: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    try:
        normaliser = pickle.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"{file} is not a saved VecNormalize, or is damaged or cut short: {error}") from None
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{file} is not a saved VecNormalize, but a {type(normaliser).__name__}")
    # Without the second, which is not saved, SB3 recurses on any attribute that it lacks.
    normaliser.training, normaliser.class_attributes = False, {}
    return normaliser


def _read_yaml(file: Path) -> dict[str, Any]:
    try:
        content = yaml.unsafe_load(file.read_bytes())  # The Zoo writes Python objects into it.
    except Exception as error:
        raise InputError(f"cannot read {file}: {type(error).__name__}: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file} is not from RL Zoo, or is damaged or cut short")
    return content
