"""What an SB3 model's last observations say about the wrappers that it learnt under.

A zip holds no wrappers. But it holds the last observation that the model saw and, from under a
`VecNormalize`, one as it was before. A raw one has a sine beside a cosine: the time of day.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mg_env import MicrogridEnv, Model


@dataclass(frozen=True)
class Traces:
    seen: np.ndarray | None = None  # A row for each training environment.
    original: np.ndarray | None = None
    off_policy: bool = False
    left_its_space: bool = False

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Traces":
        """From the attributes of an algorithm, or the data in its zip."""
        seen, original = (_rows(attributes.get(name)) for name in ("_last_obs", "_last_original_obs"))
        space: Any = attributes.get("observation_space")
        outside = seen is not None and hasattr(space, "low")
        outside = outside and bool(
            ((seen < space.low.ravel() - 1e-4) | (seen > space.high.ravel() + 1e-4)).any()
        )
        return cls(seen, original, "buffer_size" in attributes, outside)

    @property
    def rules_out_vec_normalize(self) -> bool:
        """Whether it is certain that no `VecNormalize` changed the observations."""
        return self.seen is not None and (self.original is None or _has_clock(self.seen))

    @property
    def suggests_vec_normalize(self) -> bool:
        if self.original is None or self.rules_out_vec_normalize:
            return False
        if not self.off_policy:
            return True
        # Without a VecNormalize, these keep the observation before the last as the original one.
        return (
            self.seen is not None
            and bool(self.seen.any())
            and (_has_clock(self.original) or self.left_its_space)
        )

    def shows_changed_observations(self, model: Model) -> bool:
        return self.seen is not None and not _has_clock(self.seen) and _has_clock(_opening(model))


def _rows(observations: Any) -> np.ndarray | None:
    if isinstance(observations, dict):
        return np.hstack([np.reshape(part, (len(part), -1)) for part in observations.values()])
    return observations.reshape(len(observations), -1) if isinstance(observations, np.ndarray) else None


def _has_clock(rows: np.ndarray) -> bool:
    squares = np.square(rows, dtype=np.float64)
    return bool((np.abs(squares[:, 1:] + squares[:, :-1] - 1) < 1e-6).all(axis=0).any())


def _opening(model: Model) -> np.ndarray:
    """The first few observations of an episode. A user's own model may have no clock."""
    env, action = MicrogridEnv(model), np.zeros(model.action_space.shape or ())
    return np.array([env.reset(seed=0)[0], *(env.step(action)[0] for _ in range(min(4, model.steps)))])
