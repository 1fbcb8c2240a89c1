"""A board: one environment, its settings, and the scenarios that every entry on it plays."""

import hashlib
import json
import re
from typing import Any

from pydantic import Field

from mg_env import Model, Pool, Section, make_model
from mg_env.scenarios import consecutive_seeds
from mg_env.settings import flatten

SCENARIO_VERSION = 1
EPISODES = 1000
_SAMPLED_SCENARIOS = 8


class Board(Section):
    limited = False

    env: str
    changes: dict[str, Any]  # The settings that differ from the id's.
    steps: int = Field(ge=1)
    scenario_version: int
    first_seed: int
    episodes: int = Field(ge=2)
    checksum: str = Field(pattern="^[0-9a-f]{16}$")  # Of all the above, the settings, and the weather itself.
    currency: str

    @classmethod
    def of(cls, model: Model, episodes: int = EPISODES) -> "Board":
        ours, usual = (
            flatten(one.settings.model_dump(mode="json")) for one in (model, make_model(model.env_id))
        )
        # Without the defaults, a later release can add a setting and keep the checksum.
        settings = model.settings.model_dump(mode="json", exclude_defaults=True)
        # Rounded, as machines differ in the last bit of a sine.
        weather = model.weather(consecutive_seeds(Pool.LEADERBOARD, _SAMPLED_SCENARIOS)).round(3) + 0.0
        identity = [model.env_id, settings, SCENARIO_VERSION, episodes, weather.tolist()]
        return cls.from_layers(
            {
                "env": model.env_id,
                "steps": model.steps,
                "scenario_version": SCENARIO_VERSION,
                "first_seed": int(Pool.LEADERBOARD),
                "episodes": episodes,
                "checksum": hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16],
                "currency": model.currency,
                "changes": {key: value for key, value in ours.items() if value != usual.get(key)},
            }
        )

    @property
    def title(self) -> str:
        changes = ", ".join(f"{key}={value!s:.24}" for key, value in flatten(self.changes).items())
        return f"{self.env} ({changes})" if changes else self.env

    @property
    def folder_name(self) -> str:
        return f"{slug(self.env)}-{self.checksum[:8]}"


def slug(text: str) -> str:
    """Any text as a harmless part of a file name."""
    return re.sub("[^a-z0-9]+", "-", text.lower())[:48].strip("-") or "entry"
