"""A board: one environment, its settings, and the scenarios that every entry on it plays."""

import hashlib
import json
import re
from typing import Any

from pydantic import Field

from agents.suite import SUITE, SuiteBoard
from agents.suite.changes import changed_settings, described
from baselines.numerics.estimates import ci95, serial_ci95
from mg_env import InputError, Model, Pool, Section, Split
from mg_env.scenarios import consecutive_seeds

SCENARIO_VERSION = 1
EPISODES = 1000
_SAMPLED_SCENARIOS = 8


class Board(Section):
    """What every result on one board has in common. Only results with equal boards are ranked together."""

    limited = False

    env: str = Field(description="The environment's id")
    changes: dict[str, Any] = Field(description="The settings that differ from the id's")
    steps: int = Field(ge=1, description="The length of an episode")
    scenario_version: int = Field(description="Raised whenever a seed comes to mean other weather")
    first_seed: int = Field(description="The seed of the first scenario")
    episodes: int = Field(ge=2, description="How many scenarios, or distinct measured windows, it has")
    checksum: str = Field(pattern="^[0-9a-f]{16}$", description="Of the settings and of the weather itself")
    currency: str = Field(description="The unit of its costs")
    split: str | None = Field(default=None, description="On a measured board, the part of the readings")

    @classmethod
    def of(cls, model: Model, episodes: int = EPISODES, split: Split | None = None) -> "Board":
        """The board of a model.

        Args:
            model: The problem, with its settings.
            episodes: How many scenarios to play; or how many measured windows at most.
            split: The measured windows to play in place of simulated weather.

        Returns:
            The board, with its checksum.

        Raises:
            InputError: If there are fewer than two episodes, which is too few for an interval.
        """
        # Without the defaults, a later release can add a setting and keep the checksum.
        settings = model.settings.model_dump(mode="json", exclude_defaults=True)
        if split is None:
            weather = model.weather(consecutive_seeds(Pool.LEADERBOARD, _SAMPLED_SCENARIOS))
        elif (episodes := min(episodes, split.distinct)) < 2:
            raise InputError(f"a board needs two windows, and the {split.name} split gives one: lower steps")
        else:
            weather = split.weather[:episodes]
        # Rounded, as machines differ in the last bit of a sine.
        identity = [model.env_id, settings, SCENARIO_VERSION, episodes, (weather.round(3) + 0.0).tolist()]
        return cls.from_layers(
            {
                "env": model.env_id,
                "steps": model.steps,
                "scenario_version": SCENARIO_VERSION,
                "first_seed": int(Pool.LEADERBOARD),
                "episodes": episodes,
                "checksum": hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16],
                "currency": model.currency,
                "changes": changed_settings(model),
                "split": split and split.name,
            }
        )

    @property
    def in_suite(self) -> SuiteBoard | None:
        """The board of the suite that this is, if any."""
        return next((one for one in SUITE if one.checksum == self.checksum), None)

    @property
    def title(self) -> str:
        """The id, and the settings that differ from its defaults."""
        return described(self.env, self.changes) + (f", {self.split} split" if self.split else "")

    @property
    def plain_title(self) -> str:
        """Its title in the suite, such as "District of 12 houses"; or else `title`."""
        return self.in_suite.title if self.in_suite else self.title

    @property
    def folder_name(self) -> str:
        """The folder of its result files."""
        return f"{slug(self.env)}-{self.checksum[:8]}"

    def interval(self, samples: Any) -> float | None:
        """Return the half-width of the 95% interval for a mean over the board's episodes.

        Measured windows follow each other in time, so their interval allows for serial correlation.

        Args:
            samples: An array with a value for each episode, in order.
        """
        return serial_ci95(samples) if self.split else ci95(samples)


def slug(text: str) -> str:
    """Any text as a harmless part of a file name."""
    return re.sub("[^a-z0-9]+", "-", text.lower())[:48].strip("-") or "entry"
