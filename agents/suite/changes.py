"""A model's settings as their changes from its id's, which is how results and weights record them."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from mg_env import Model, make_model
from mg_env.settings import flatten

LEARNT = "demand.learnt"


def changed_settings(model: Model) -> dict[str, Any]:
    """The settings that differ from those of the model's id, under dotted keys.

    Demand that was learnt from readings is large, and tells much about them. Only its digest is given.
    """
    usual = _flat_settings(make_model(model.env_id))
    return {key: value for key, value in _flat_settings(model).items() if value != usual.get(key)}


def differences(model: Model, env_id: str, changes: Mapping[str, Any]) -> dict[str, tuple[Any, Any]] | None:
    """For each setting that differs, its value in `model` and under a record. None for another model."""
    usual = make_model(env_id)
    if usual.name != model.name:
        return None
    ours, theirs = _flat_settings(model), _flat_settings(usual) | flatten(changes)
    return {
        key: (ours.get(key), theirs.get(key)) for key in ours | theirs if ours.get(key) != theirs.get(key)
    }


def described(env_id: str, changes: Mapping[str, Any]) -> str:
    """An id with its changes, as in "Microgrid-District-v0 (nodes=12)"."""
    listed = ", ".join(f"{key}={value!s:.24}" for key, value in flatten(changes).items())
    return f"{env_id} ({listed})" if listed else env_id


def _flat_settings(model: Model) -> dict[str, Any]:
    flat = flatten(model.settings.model_dump(mode="json"))
    if chain := {key: flat.pop(key) for key in list(flat) if key.startswith(f"{LEARNT}.")}:
        flat[LEARNT] = f"chain {hashlib.sha256(json.dumps(chain, sort_keys=True).encode()).hexdigest()[:16]}"
    return flat
