"""A fixed first layer that makes time easy for a small network to read. Saved zips import it by this name.

A good policy changes sharply in an episode's last steps, and at the hours when prices change. A network
that sees time as one ramp and one sine wave needs very large weights, and so a long training, for that.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from mg_env import InputError, MicrogridVectorEnv, Model

_CLOSING_STEPS = (2.0, 8.0, 32.0)  # The time constants of the features that announce the end.
_PROBED_STEPS = 4
_LEAST_SPREAD = 0.05


class Clock(NamedTuple):
    """Where a model's observations tell the time."""

    steps: int
    elapsed_column: int  # Runs from -1 at the start to 1 at the end.
    sine_column: int  # Of the time of day. The next column has the cosine.

    @classmethod
    def of(cls, model: Model) -> "Clock":
        """Find the columns by watching an episode's first steps. Raises `InputError` if there are none."""
        envs = MicrogridVectorEnv(model, 1)
        idle = np.zeros((1, *(model.action_space.shape or ())))
        opening = envs.reset(seed=0)[0]
        seen = np.concatenate(
            [opening, *(envs.step(idle)[0] for _ in range(min(model.steps, _PROBED_STEPS)))]
        )
        steps = np.arange(len(seen))[:, None]
        is_elapsed = np.abs(seen - (2 * steps / model.steps - 1)).max(axis=0) < 2e-7
        hands = seen[:, 1:] + 1j * seen[:, :-1]
        turned = np.exp(1j * (np.angle(hands[0]) + 2 * np.pi / 24 * model.step_hours * steps))
        is_sine = np.abs(hands - turned).max(axis=0) < 1e-5
        if not (is_elapsed.any() and is_sine.any()):
            raise InputError(
                f"{model.env_id} does not observe the time elapsed and the sine and cosine of the time of "
                "day, so set clock_harmonics = 0"
            )
        return cls(model.steps, int(np.flatnonzero(is_elapsed)[-1]), int(np.flatnonzero(is_sine)[-1]))

    @staticmethod
    def width(harmonics: int) -> int:
        """How many columns `features` gives."""
        return len(_CLOSING_STEPS) + 2 * max(harmonics - 1, 0)

    def features(self, observations: Tensor, harmonics: int) -> Tensor:
        """How near the end is, at three time scales; then the day's second and higher harmonics."""
        steps_left = (1 - observations[:, self.elapsed_column, None]) * (self.steps / 2)
        closing = 2 * (-steps_left / observations.new_tensor(_CLOSING_STEPS)).clamp(min=-20).exp()
        if harmonics < 2:
            return closing
        angle = torch.atan2(observations[:, self.sine_column], observations[:, self.sine_column + 1])
        angles = angle[:, None] * torch.arange(2, harmonics + 1, device=angle.device)
        return torch.cat([closing, angles.sin(), angles.cos()], dim=1)


class ClockFeatures(BaseFeaturesExtractor):
    """The observation, standardised by figures that are saved with the weights, and `Clock.features`."""

    mean: Tensor
    spread: Tensor

    def __init__(self, observation_space: Any, clock: list[int], harmonics: int) -> None:
        (size,) = observation_space.shape
        super().__init__(observation_space, size + Clock.width(harmonics))
        self.clock, self.harmonics = Clock(*clock), harmonics
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("spread", torch.ones(size))

    def calibrate(self, observations: np.ndarray) -> None:
        """Standardise by a sample. A column that its space bounds by ±1 is taken to fill that range."""
        space: Any = self._observation_space
        bounded = np.maximum(space.high, -space.low) <= 1
        mean = np.where(bounded, (space.high + space.low) / 2, observations.mean(axis=0))
        spread = np.where(bounded, (space.high - space.low) / np.sqrt(12), observations.std(axis=0))
        self.mean.copy_(torch.as_tensor(mean))
        self.spread.copy_(torch.as_tensor(spread.clip(_LEAST_SPREAD)))

    def forward(self, observations: Tensor) -> Tensor:
        standardised = (observations - self.mean) / self.spread
        return torch.cat([standardised, self.clock.features(observations, self.harmonics)], dim=1)
