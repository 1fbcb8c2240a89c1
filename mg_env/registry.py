"""Environment ids: each names a model and the settings in which it differs from that model's defaults."""

import os
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from mg_env.errors import InputError, unknown_name
from mg_env.limits import require_few_actions
from mg_env.model import Model
from mg_env.settings import merge, read_config


@dataclass(frozen=True)
class Registration:
    model: str | type[Model]
    summary: str
    defaults: Mapping[str, Any]

    def model_type(self) -> type[Model]:
        return pkgutil.resolve_name(self.model) if isinstance(self.model, str) else self.model


REGISTRY: dict[str, Registration] = {}
# Of a site file: the id that suits the site best, its readings, and what `mg-env design` reads.
_NO_SETTINGS = ("suggested_env", "data", "design")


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
    return build_model(env, {}, config, settings)


def build_model(
    env_id: str,
    base: Mapping[str, Any],
    config: str | os.PathLike[str] | None,
    settings: Mapping[str, Any],
    *,
    to_solve: bool = False,
) -> Model:
    """An id's model. Over its defaults come `base`, then the TOML file, then `settings`."""
    env_id = env_id.removeprefix("mg_env:")
    if env_id not in REGISTRY:
        raise unknown_name("environment", env_id, REGISTRY)
    model_type = REGISTRY[env_id].model_type()
    from_file = {} if config is None else _settings_for(model_type.name, config)
    checked = model_type.settings_type.from_layers(REGISTRY[env_id].defaults, base, from_file, settings)
    if to_solve:
        require_few_actions(model_type.fewest_actions(checked))
    return model_type(env_id, checked)


def _settings_for(model_name: str, config: str | os.PathLike[str]) -> dict[str, Any]:
    """One file can serve several models: [models.NAME] is for that model alone."""
    shared = {key: value for key, value in read_config(config).items() if key not in _NO_SETTINGS}
    tables = shared.pop("models", {})
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError(f"in {config}, models must hold tables, such as [models.{model_name}]")
    if others := tables.keys() - {model_name}:
        names = sorted({entry.model_type().name for entry in REGISTRY.values()})
        for name in others.difference(names):
            raise unknown_name(f"model in {config}", name, names)
    own = merge(tables.get(model_name, {}))
    _drop_declined(shared, own)
    return merge(shared, own)


def _drop_declined(shared: dict[str, Any], own: dict[str, Any]) -> None:
    """A model declines a shared table, which it may not even know, by giving "none" in its place."""
    for key in [key for key in own if isinstance(shared.get(key), dict)]:
        if own[key] == "none":
            del shared[key], own[key]
        elif isinstance(own[key], dict):
            _drop_declined(shared[key], own[key])
