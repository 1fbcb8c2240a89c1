"""Plays a solver's own policy straight on the model, without the checks that a user's policy gets."""

from collections.abc import Callable

import numpy as np

from mg_env import Batch, Model


def episode_costs(
    model: Model, seeds: np.ndarray, act: Callable[[Batch, np.ndarray | None], np.ndarray]
) -> np.ndarray:
    """Each scenario's cost behind the mask. `act` takes the batch, and its masks if actions are discrete."""
    batch, costs = model.new_batch(seeds.size), np.zeros(seeds.size)
    batch.seeds = seeds
    masks, action_type = (batch.masks, np.int64) if model.discrete else (None, np.float64)
    model.start(batch)
    while batch.step < model.steps:
        wanted = np.ascontiguousarray(act(batch, masks), action_type)
        model.advance(batch, model.nearest_admissible(batch, wanted))
        costs -= batch.rewards
        batch.step += 1
    return costs
