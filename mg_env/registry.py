"""Environment ids: each names a model and the settings in which it differs from that model's defaults."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from mg_env.errors import InputError, unknown_name
from mg_env.model import Model
from mg_env.settings import read_config


@dataclass(frozen=True)
class Registration:
    model: str | type[Model]
    summary: str
    defaults: Mapping[str, Any]


REGISTRY: dict[str, Registration] = {}


def register(
    env_id: str,
    model: str | type[Model],
    summary: str,
    defaults: Mapping[str, Any] | None = None,
    *,
    entry_point: str = "mg_env.env:MicrogridEnv",
    vector_entry_point: str = "mg_env.vector:MicrogridVectorEnv",
) -> None:
    """Make a model, given as a class or as "module:Class", available to Gymnasium under an id."""
    REGISTRY[env_id] = Registration(model, summary, defaults or {})
    # The environments check order and actions themselves, and a wrapper would hide `action_masks`.
    gym.register(
        env_id,
        entry_point,
        vector_entry_point=vector_entry_point,
        kwargs={"env_id": env_id},
        order_enforce=False,
        disable_env_checker=True,
    )


def env_ids() -> list[str]:
    """Every registered id."""
    return list(REGISTRY)


def make_model(env: Any, /, config: str | os.PathLike[str] | None = None, **settings: Any) -> Model:
    """The model of an environment or of an id. With an id, a TOML file and then keywords change it."""
    if not isinstance(env, str):
        model = env if isinstance(env, Model) else getattr(getattr(env, "unwrapped", None), "model", None)
        if not isinstance(model, Model):
            raise InputError(f"expected a microgrid environment or its id, not {env!r}")
        if config is not None or settings:
            raise InputError("settings go with an id: an environment has its own already")
        return model
    return build_model(env, {} if config is None else read_config(config), settings)


def build_model(env_id: str, *layers: Mapping[str, Any]) -> Model:
    """An id's model, with layers of settings over its defaults."""
    env_id = env_id.removeprefix("mg_env:")
    if env_id not in REGISTRY:
        raise unknown_name("environment", env_id, REGISTRY)
    entry = REGISTRY[env_id]
    model_type: Any = load_env_creator(entry.model) if isinstance(entry.model, str) else entry.model
    return model_type(env_id, model_type.settings_type.from_layers(entry.defaults, *layers))
