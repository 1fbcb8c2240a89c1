"""Training on measured episodes: which windows a run learns from and is validated on."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.evaluation.stacks import split_of
from mg_env import InputError, Model, Split
from mg_env.site import open_split


@dataclass(frozen=True, eq=False)
class Windows:
    """A site's training and validation windows. Training never opens the test ones."""

    training: Split
    validation: Split

    @classmethod
    def of(cls, env: Any, model: Model) -> "Windows | None":
        """Those of an environment made with `split="train"`; None if it plays simulated weather.

        Raises:
            InputError: If it plays another split, or the site has no whole validation window.
        """
        if (split := split_of(env)) is None:
            return None
        if split.name != "train":
            raise InputError(
                f'an agent learns from the "train" split, not "{split.name}": it is then validated on the '
                "validation windows, and the test windows stay unseen"
            )
        return cls(split, open_split(model, split.config, "validation"))

    @classmethod
    def again(cls, site: dict[str, str], model: Model) -> "Windows":
        """The windows that `record` describes. Raises `InputError` if they are gone, or have changed."""
        windows = cls(*(open_split(model, site["config"], name) for name in ("train", "validation")))
        if windows.record()["sha256"] != site["sha256"]:
            raise InputError(f"the training or validation windows of {site['config']} are not this run's")
        return windows

    def record(self) -> dict[str, str]:
        """What a run keeps of them: the site file, and a digest of the windows to the nearest milliwatt."""
        digest = hashlib.sha256()
        for split in (self.training, self.validation):
            digest.update(np.rint(1e6 * split.weather).astype("<i8").tobytes())
        return {"config": str(self.training.config.absolute()), "sha256": digest.hexdigest()}
