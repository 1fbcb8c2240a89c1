"""An SB3 actor-critic policy, run and trained on NumPy arrays that share its tensors' memory.

On networks this small, torch spends most of its time on dispatch and autograd, and little on arithmetic.
Features are (rows, features). Outputs and their gradients are (outputs, rows), so that sums over the few
outputs run along contiguous rows.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.torch_layers import MlpExtractor
from torch import nn

from agents.networks.houses import Houses


class _Network(Protocol):
    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The outputs, in a new array."""

    def backward(self, gradient: np.ndarray) -> object:
        """Add to the weights' gradient, given the gradient by the last call's outputs."""


class ActorCritic:
    """A policy's `actor` and `critic`, and Adam (Kingma and Ba, 2015) over all its weights at once.

    The policy must be on the processor. Its weights, gradients and optimiser state become views of flat
    arrays, so it stays up to date, and SB3 saves and loads it as usual.
    """

    def __init__(self, policy: Any) -> None:
        self.policy, parameters, state = policy, list(policy.parameters()), policy.optimizer.state
        sizes = [one.numel() for one in parameters]
        table = torch.zeros(4, sum(sizes))
        self._weights, self._gradient, self._mean, self._square = table.numpy()
        for one, columns in zip(parameters, table.split(sizes, dim=1), strict=True):
            weights, gradient, mean, square = (row.view_as(one) for row in columns)
            one.data, one.grad = weights.copy_(one.data), gradient
            state[one]["exp_avg"] = mean.copy_(state[one].get("exp_avg", mean))
            state[one]["exp_avg_sq"] = square.copy_(state[one].get("exp_avg_sq", square))
        self._updates = max(int(state[one].get("step", 0)) for one in parameters)

        hidden = policy.mlp_extractor
        self.actor: _Network
        self.critic: _Network
        if isinstance(hidden, Houses) and policy.activation_fn is nn.ReLU:
            self.actor, self.critic = (
                _EachHouse(hidden.actor, hidden.slots.numpy()),
                _EachHouse(hidden.critic),
            )
        elif type(hidden) is MlpExtractor and policy.activation_fn is nn.ReLU:
            self.actor = _Dense([*hidden.policy_net[::2], policy.action_net])
            self.critic = _Dense([*hidden.value_net[::2], policy.value_net])
        else:
            self.actor = _Traced(lambda features: policy.action_net(hidden.forward_actor(features)))
            self.critic = _Traced(lambda features: policy.value_net(hidden.forward_critic(features)))

    def features(self, env: Any) -> np.ndarray:
        """What the policy's fixed first layer makes of the latest observations of a `VecNormalize`."""
        observations = env.normalize_obs(env.venv.observations) if env.norm_obs else env.venv.observations
        return self.policy.features_extractor(torch.from_numpy(observations)).numpy()

    def descend(self, learning_rate: float, max_norm: float = np.inf) -> None:
        """Take an Adam step against the gradient so far, and clear it. It is first clipped to `max_norm`."""
        options, gradient = self.policy.optimizer.param_groups[0], self._gradient
        norm = float(np.linalg.norm(gradient))
        if not np.isfinite(norm):
            raise FloatingPointError("the gradient is not finite")
        gradient *= min(1.0, max_norm / (norm + 1e-6))
        self._updates += 1
        first, second = options["betas"]
        self._mean += (1 - first) * (gradient - self._mean)
        self._square += (1 - second) * (gradient**2 - self._square)
        spread = np.sqrt(self._square / (1 - second**self._updates)) + options["eps"]
        self._weights -= learning_rate / (1 - first**self._updates) * self._mean / spread
        gradient.fill(0)

    def record_updates(self) -> None:
        """Tell torch's optimiser how many steps have been taken, so that a checkpoint holds that too."""
        for state in self.policy.optimizer.state.values():
            state["step"] = torch.tensor(float(self._updates))


class _Dense:
    """Linear layers with ReLU between them, differentiated by hand."""

    def __init__(self, layers: Sequence[Any]) -> None:
        self.layers = [(one.weight.data.numpy(), one.bias.data.numpy()[:, None]) for one in layers]
        self.gradients = [(one.weight.grad.numpy(), one.bias.grad.numpy()) for one in layers]
        self.inputs: list[np.ndarray] = []  # Of each layer, in the last call.

    def __call__(self, features: np.ndarray) -> np.ndarray:
        signal, self.inputs = features.T, []
        for number, (weight, bias) in enumerate(self.layers):
            self.inputs.append(_rectify(signal) if number else signal)
            signal = weight @ signal
            signal += bias
        return signal

    def backward(self, gradient: np.ndarray, to_inputs: bool = False) -> np.ndarray:
        """With `to_inputs`, this gives the gradient by the inputs, as (features, rows)."""
        for number in reversed(range(len(self.layers))):
            of_weight, of_bias = self.gradients[number]
            of_weight += gradient @ self.inputs[number].T
            of_bias += gradient @ np.ones(gradient.shape[1], np.float32)
            if number or to_inputs:
                gradient = np.dot(self.layers[number][0].T, gradient)
            if number:
                gradient *= self.inputs[number] > 0
        return gradient


class _EachHouse:
    """The actor of the shared house network, given its `slots`, or else its critic; by hand.

    Hidden layers are (width, houses, rows).
    """

    def __init__(self, module: Any, slots: np.ndarray | None = None) -> None:
        self.common_size, self.own_size, self.slots = module.common_size, module.own_size, slots
        self.common = _Dense(module.common[::2])
        self.first, self.second, self.from_others, self.last = (
            _Dense([one]) for one in (module.first, module.second, module.from_others, module.last)
        )

    def __call__(self, features: np.ndarray) -> np.ndarray:
        own = features[:, self.common_size :].reshape(len(features), -1, self.own_size).swapaxes(0, 1)
        self.lower = _house_layer(
            self.first, own.transpose(2, 0, 1), self.common(features[:, : self.common_size])
        )
        self.upper = _house_layer(self.second, self.lower, self.from_others(self.lower.mean(axis=1).T))
        each = self.last(_flat(self.upper).T).reshape(-1, *own.shape[:2])
        if self.slots is None:
            return each.sum(axis=1) / len(own) ** 0.5
        return each[self.slots % len(each), self.slots // len(each)]

    def backward(self, gradient: np.ndarray) -> None:
        _, houses, rows = shape = self.upper.shape
        each = np.zeros((len(self.last.layers[0][0]), houses, rows), np.float32)
        if self.slots is None:
            each += gradient / houses**0.5
        else:
            each[self.slots % len(each), self.slots // len(each)] = gradient
        upper = self.last.backward(_flat(each), to_inputs=True).reshape(shape)
        upper *= self.upper > 0
        lower = self.second.backward(_flat(upper), to_inputs=True).reshape(shape)
        lower += self.from_others.backward(upper.sum(axis=1), to_inputs=True)[:, None] / houses
        lower *= self.lower > 0
        self.first.backward(_flat(lower))
        self.common.backward(lower.sum(axis=1))


def _house_layer(layer: _Dense, each: np.ndarray, common: np.ndarray) -> np.ndarray:
    hidden = layer(_flat(each).T).reshape(-1, *each.shape[1:])
    hidden += common[:, None]
    return _rectify(hidden)


def _rectify(signal: np.ndarray) -> np.ndarray:
    """ReLU, in place. Against a row of zeros NumPy vectorises it, and against a scalar it does not."""
    return np.maximum(signal, np.zeros(signal.shape[-1], np.float32), out=signal)


def _flat(each: np.ndarray) -> np.ndarray:
    return each.reshape(len(each), -1)


class _Traced:
    """Any other network, differentiated by torch."""

    def __init__(self, network: Callable[[torch.Tensor], torch.Tensor]) -> None:
        self.network, self.outputs = network, torch.empty(0)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        self.outputs = self.network(torch.from_numpy(features))
        return self.outputs.detach().numpy().T.copy()

    def backward(self, gradient: np.ndarray) -> None:
        self.outputs.backward(torch.from_numpy(gradient.T))
