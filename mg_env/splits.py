"""Measured episodes: the windows of one part of a site's readings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mg_env.errors import InputError
from mg_env.model import Model
from mg_env.scenarios import POOL_SIZE

SPLIT_NAMES = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class Split:
    """The windows that an environment plays in place of simulated weather.

    `mg_env.site.open_split` makes one. It belongs to the environment and not to its model, so a solver
    never sees it.

    Attributes:
        name: "train", "validation" or "test"; or "walk-forward", for the windows of such a backtest.
        config: The site file that names the readings.
        weather: Residual demand in kW, by window and step.
        start_hours: When each window begins, in hours since the first reading.
        distinct: How many of the first windows share no reading. They are in order of time, and scores
            are taken on them. Only "train" has further ones, which begin on every other day.
        step_hours: The length of a step.
        start_hour: The time of day at which each window begins.
    """

    name: str
    config: Path
    weather: np.ndarray
    start_hours: np.ndarray
    distinct: int
    step_hours: float
    start_hour: float

    def window_of(self, seeds: np.ndarray) -> np.ndarray:
        """Return the window that each seed plays. The first seed of every pool plays the first window.

        Args:
            seeds: Scenarios, as uint64.
        """
        return (seeds % np.uint64(POOL_SIZE) % np.uint64(len(self.weather))).astype(np.int64)

    def only(self, windows: np.ndarray | slice) -> "Split":
        """Return a split with only some of the distinct windows.

        Args:
            windows: An index into them.
        """
        weather, start_hours = (one[: self.distinct][windows] for one in (self.weather, self.start_hours))
        return replace(self, weather=weather, start_hours=start_hours, distinct=len(weather))

    def require_fits(self, model: Model) -> None:
        """Check that the windows were cut for a model's horizon, step and start hour.

        Args:
            model: The model that is to play them.

        Raises:
            InputError: If they were not.
        """
        ours = (self.weather.shape[1:], self.step_hours, self.start_hour)
        if ours != (model.weather_shape, model.step_hours, model.start_hour):
            raise InputError(f"the {self.name} windows were cut for other steps than {model.env_id} has here")
