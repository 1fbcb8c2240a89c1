"""Outside agents: which training seed of an entry a new result is."""

import hashlib
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.leaderboard.results import Result, Training


def source_identity(source: Any, policy: Any) -> str | None:
    """What stays the same when one seed is entered again: a zip's content, or the text module:function."""
    if isinstance(file := getattr(policy, "file", None), Path):
        return hashlib.sha256(file.read_bytes()).hexdigest()[:16]
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def is_sibling(result: Result, other: Result) -> bool:
    """Whether `other` is a seed of the outside agent that has this result's name."""
    outside = other.method is None and not (other.training and other.training.recipe)
    return (
        outside
        and other.kind in ("agent", "policy")
        and other.name == result.name
        and other.saw_oracle == result.saw_oracle
    )


def as_seed(
    result: Result, siblings: Sequence[Result], given_seed: int | None, own_seed: int | None
) -> Result:
    """The result under the seed that is given, that it had before, that is its own, or that is free."""
    training = result.training
    assert training is not None
    taken = {seed_of(one) for one in siblings}
    again = [one for one in siblings if is_repeat(result, one)]
    if training.source is None and own_seed is not None:  # Two live models can cost the same.
        again = [one for one in again if seed_of(one) == own_seed or own_seed in taken]
    seed = given_seed
    if seed is None and again and (earlier := again[0].training):
        seed, training = (
            earlier.seed,
            Training.from_layers(earlier.model_dump(), training.model_dump(exclude_none=True)),
        )
    if seed is None:
        seed = next(
            one for one in itertools.chain([own_seed], itertools.count()) if one not in {None, *taken}
        )
    kind = siblings[0].kind if siblings else result.kind
    return result.model_copy(update={"kind": kind, "training": training.model_copy(update={"seed": seed})})


def is_repeat(result: Result, earlier: Result) -> bool:
    """Whether both come from the same source or, where that is not known, cost the same."""
    ours, theirs = (one.training and one.training.source for one in (result, earlier))
    return ours == theirs if ours and theirs else result.costs == earlier.costs


def seed_of(result: Result) -> int | None:
    return result.training.seed if result.training else None
