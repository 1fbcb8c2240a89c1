"""Environment ids: each names a model and the settings in which it differs from that model's defaults."""

import os
import pkgutil
from collections.abc import Callable, Mapping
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
    defaults: Mapping[str, Any] | Callable[[], Mapping[str, Any]]

    def model_type(self) -> type[Model]:
        return pkgutil.resolve_name(self.model) if isinstance(self.model, str) else self.model

    def default_settings(self) -> Mapping[str, Any]:
        return self.defaults() if callable(self.defaults) else self.defaults


REGISTRY: dict[str, Registration] = {}
# Of a site file: the id that suits the site best, its readings, and what `mg-env design` reads.
_NO_SETTINGS = ("suggested_env", "data", "design")


def register(
    env_id: str,
    model: str | type[Model],
    summary: str,
    defaults: Mapping[str, Any] | Callable[[], Mapping[str, Any]] | None = None,
    *,
    entry_point: str = "mg_env.env:MicrogridEnv",
    vector_entry_point: str = "mg_env.vector:MicrogridVectorEnv",
) -> None:
    """Make a model available to `gym.make`, `gym.make_vec`, the solvers and the command line under an id.

    Args:
        env_id: The id, in Gymnasium's form, such as "Microgrid-Cistern-v0".
        model: A subclass of `Model`, or "module:Class" to import it on first use.
        summary: The line that `mg-env list` shows.
        defaults: The settings in which this id differs from the model's own, or a function that gives them.
        entry_point: The environment's class, as "module:Class".
        vector_entry_point: The vector environment's class.

    Raises:
        gymnasium.error.Error: If the id is not in Gymnasium's form.

    Example:
        >>> import mg_env
        >>> small = {"battery.capacity_kwh": 4}
        >>> mg_env.register("Cabin-v0", "mg_env.diesel:DieselModel", "A small battery", small)
        >>> mg_env.make_model("Cabin-v0").settings.battery.capacity_kwh
        4.0
    """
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
    """Every registered id, in the order of registration."""
    return list(REGISTRY)


def make_model(env: Any, /, config: str | os.PathLike[str] | None = None, **settings: Any) -> Model:
    """Return the `Model` of an environment or of an id.

    Args:
        env: An id, a microgrid environment under any wrappers, or a model, which is returned as it is.
        config: With an id, a TOML file of settings that change the id's defaults.
        **settings: With an id, settings that win over the file's. `mg-env list ID` shows their keys.

    Raises:
        InputError: For an unknown id or key, an impossible value, a file that cannot be read, or settings
            beside anything but an id.

    Example:
        >>> import mg_env
        >>> mg_env.make_model("Microgrid-Islanded-v0", steps=96).steps
        96
    """
    if not isinstance(env, str):
        model = env if isinstance(env, Model) else getattr(getattr(env, "unwrapped", None), "model", None)
        if not isinstance(model, Model):
            raise InputError(f"expected a microgrid environment or its id, not {env!r}")
        if config is not None or settings:
            raise InputError("settings go with an id: an environment already has its own")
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
    from_file = {} if config is None else settings_for(model_type.name, config)
    try:
        checked = model_type.settings_type.from_layers(
            REGISTRY[env_id].default_settings(), base, from_file, settings
        )
    except InputError as error:
        served = list(read_config(config).get("models", {})) if config else []
        if not served or model_type.name in served:
            raise
        raise InputError(
            f"{config} has tables for {', '.join(served)}, but no [models.{model_type.name}], "
            f"and the settings do not fit {env_id}: {error}"
        ) from None
    if to_solve:
        require_few_actions(model_type.fewest_actions(checked))
    return model_type(env_id, checked)


def settings_for(model_name: str, config: str | os.PathLike[str]) -> dict[str, Any]:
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
