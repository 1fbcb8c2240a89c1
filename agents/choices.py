"""The distributions of PPO's actions for a batch, with their gradients in closed form.

Each is made from the actor's outputs, which are (outputs, rows). Choices have a row for each episode.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from agents.networks.switched import OFF, SwitchedPolicy

_HUBER_WIDTH = 0.05  # A larger error counts by its size, and not by its square.
_RULED_OUT = np.float32(1e9)  # Taken from the logit of an inadmissible action.
_LEAST_LOGIT = -40.0  # Far too unlikely to be drawn, and far from float32's slow subnormal numbers.


class Categorical:
    """A softmax over the admissible discrete actions, or over the points of the policy's action grid."""

    def __init__(self, policy: Any, logits: np.ndarray, masks: np.ndarray) -> None:
        self.grid = policy.action_grid.numpy() if hasattr(policy, "action_grid") else None
        if masks.shape[1]:
            logits -= _RULED_OUT * np.ascontiguousarray(~masks.T)
        logits -= logits.max(axis=0)
        self.logits, self.rows = logits.clip(_LEAST_LOGIT, 0, out=logits), np.arange(logits.shape[1])
        self.odds = np.exp(logits)
        self.total = self.odds.sum(axis=0)

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        cumulative = self.odds.copy()
        for index in range(1, len(cumulative)):  # NumPy's cumsum is slow along this axis.
            cumulative[index] += cumulative[index - 1]
        drawn = (1 - generator.random(self.rows.size, np.float32)) * cumulative[-1]
        return (cumulative < drawn).sum(axis=0)

    def likeliest(self) -> np.ndarray:
        return self.logits.argmax(axis=0)

    def log_probability(self, chosen: np.ndarray) -> np.ndarray:
        return self.logits[chosen, self.rows] - np.log(self.total)

    def gradient(self, chosen: np.ndarray, weights: np.ndarray, entropy_weight: float) -> np.ndarray:
        """By the logits, of minus the sum over rows of weight * log p(chosen) + entropy_weight * entropy."""
        probabilities = self.odds / self.total
        gradient = self.logits - np.einsum("ij,ij->j", probabilities, self.logits)
        gradient *= entropy_weight
        gradient += weights
        gradient *= probabilities
        gradient[chosen, self.rows] -= weights
        return gradient

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        """Choices as the environment's actions."""
        return chosen if self.grid is None else self.grid[chosen]

    def imitation_gradient(self, taught: np.ndarray) -> np.ndarray:
        """By the logits, of the mean cross-entropy of the choices nearest to a teacher's actions."""
        chosen = taught if self.grid is None else np.square(taught[:, None] - self.grid).sum(2).argmin(1)
        return self.gradient(chosen, np.full(len(chosen), 1 / len(chosen), np.float32), entropy_weight=0.0)


class Gaussian:
    """Independent normal actions, whose spreads are weights of the policy. The methods are as above."""

    def __init__(self, policy: Any, means: np.ndarray, masks: np.ndarray) -> None:
        self.means, self.log_std = means, policy.log_std
        self.spread_of_action = getattr(policy, "spread_of_action", np.arange(len(means)))
        self.spreads = np.exp(self.log_std.data.numpy()[self.spread_of_action, None])

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        return (self.means + self.spreads * generator.standard_normal(self.means.shape, np.float32)).T

    def likeliest(self) -> np.ndarray:
        return self.means.T

    def log_probability(self, chosen: np.ndarray) -> np.ndarray:
        scores = (chosen.T - self.means) / self.spreads
        return -np.square(scores).sum(axis=0) / 2 - np.log(self.spreads * (2 * np.pi) ** 0.5).sum()

    def gradient(self, chosen: np.ndarray, weights: np.ndarray, entropy_weight: float) -> np.ndarray:
        """By the means. The gradient by the spreads' logarithms is added to the policy's at once."""
        scores = (chosen.T - self.means) / self.spreads
        by_log_spread = (1 - np.square(scores)) @ weights - entropy_weight * len(weights)
        np.add.at(self.log_std.grad.numpy(), self.spread_of_action, by_log_spread)
        return -weights * scores / self.spreads

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        return chosen.clip(-1, 1)

    def imitation_gradient(self, taught: np.ndarray) -> np.ndarray:
        """Of the Huber loss, and not of the likelihood, which would shrink the exploration to come."""
        return ((self.means - taught.T) / _HUBER_WIDTH).clip(-1, 1).astype(np.float32) / taught.size


class Switched:
    """The distribution of a `SwitchedPolicy`: off, or else a Gaussian action. The methods are as above."""

    def __init__(self, policy: Any, outputs: np.ndarray, masks: np.ndarray) -> None:
        self.switch = Categorical(None, np.stack([np.zeros_like(outputs[0]), outputs[0]]), masks)  # 1 is off.
        self.output = Gaussian(policy, outputs[1:], masks)

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        return np.where(self.switch.sample(generator)[:, None], OFF, self.output.sample(generator))

    def likeliest(self) -> np.ndarray:
        return np.where(self.switch.likeliest()[:, None], OFF, self.output.likeliest())

    def log_probability(self, chosen: np.ndarray) -> np.ndarray:
        off = chosen[:, 0] == OFF
        return self.switch.log_probability(off.astype(int)) + ~off * self.output.log_probability(chosen)

    def gradient(self, chosen: np.ndarray, weights: np.ndarray, entropy_weight: float) -> np.ndarray:
        off = chosen[:, 0] == OFF
        by_odds = self.switch.gradient(off.astype(int), weights, entropy_weight)[1]
        return np.vstack([by_odds, self.output.gradient(chosen, ~off * weights, entropy_weight=0.0)])

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        return self.output.actions(chosen)

    def imitation_gradient(self, taught: np.ndarray) -> np.ndarray:
        off = taught[:, 0] == OFF
        by_odds = self.switch.imitation_gradient(off.astype(int))[1]
        return np.vstack([by_odds, ~off * self.output.imitation_gradient(taught)])


def distribution(policy: Any, outputs: np.ndarray, masks: np.ndarray) -> Categorical | Gaussian | Switched:
    """A policy's distribution, which may overwrite `outputs`. `masks` has no columns if it takes none."""
    if isinstance(policy, SwitchedPolicy):
        return Switched(policy, outputs, masks)
    return (Categorical if has_logits(policy) else Gaussian)(policy, outputs, masks)


def has_logits(policy: Any) -> bool:
    """Whether a policy's first output is the logit of an action: a discrete one, a grid's point, or off."""
    discrete = isinstance(policy.action_space, spaces.Discrete)
    return discrete or hasattr(policy, "action_grid") or isinstance(policy, SwitchedPolicy)
