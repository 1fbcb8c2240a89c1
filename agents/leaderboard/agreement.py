"""The tolerance to which a recomputed result must agree with the stored one.

Another processor rounds a network's sums differently. Now and then that flips a close decision, and the
rest of that one episode takes another course. So a few episodes may differ, by little in all.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from agents.leaderboard.results import Result
from mg_env import InputError

SAME_COST = 1e-4  # An episode agrees if its costs differ by at most this share of the board's mean cost.
MOST_DIFFERING = 0.02  # The share of the episodes that need not agree, rounded up.
MOST_SHIFT = 5e-4  # The share by which all the differences together may move the board's mean cost.
ONE_DECISION = 0.05  # On a small board they may still sum to this share of one episode's cost.


def require_agreement(stored: Result, costs: ArrayLike) -> int:
    """Compare a stored result with the recomputed costs of its first episodes.

    Returns:
        How many of those episodes differ.

    Raises:
        InputError: If too many differ, or their differences move the mean too far.
    """
    ours = np.asarray(costs, float)
    theirs, size = np.array(stored.costs[: ours.size]), np.abs(stored.costs).mean()
    differing = int((np.abs(ours - theirs) > SAME_COST * size).sum())
    most_in_all = size * max(MOST_SHIFT * stored.board.episodes, ONE_DECISION)
    if differing > math.ceil(MOST_DIFFERING * ours.size) or abs((ours - theirs).sum()) > most_in_all:
        raise InputError(
            f"its mean cost is {ours.mean():.7g} here, and {theirs.mean():.7g} in its result file: "
            f"{differing:,} of {ours.size:,} episodes differ"
        )
    return differing
