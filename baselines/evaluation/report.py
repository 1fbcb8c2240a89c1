"""The result of scoring a policy."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Report:
    """Costs are per episode, in `currency`. A field is None where it does not apply."""

    env: str
    policy: str
    episodes: int
    mean_cost: float
    ci95: float | None  # Half the width of the mean's 95% interval.
    regret: float | None  # Above the default oracle, paired on the same scenarios.
    regret_ci95: float | None
    gap_percent: float | None  # The regret as a share of the oracle's cost.
    score: float | None  # 0 at the best rule, 100 at the oracle.
    score_ci95: float | None  # From the regret's interval.
    blackouts: int  # Steps with unserved energy, over all episodes.
    overrides: int  # Actions that the mask replaced, over all episodes.
    value: float | None  # The solver's own figure for the optimum.
    lower_bound: float | None
    upper_bound: float | None
    solve_seconds: float | None  # Without compilation or simulation.
    kind: str  # "oracle", "policy", "rule", or "bound" for what sees the future.
    currency: str
    metrics: dict[str, float]  # Means per episode: each item of cost, and the model's own figures.
    details: dict[str, Any]  # What else the solver has to say.
    costs: np.ndarray = field(repr=False, compare=False)  # Of each episode.
    # The next two describe the scored solver where it measures itself, and otherwise the default oracle.
    estimated_error_percent: float | None = None  # Its own estimate, from refining its grid.
    certified_gap_percent: float | None = None  # How far it is above a lower bound, at most.
    warnings: list[str] = field(default_factory=list)  # From the scored solver, and from the default oracle.
    # The rest are for measured episodes, on which the oracle is only a strong policy.
    split: str | None = None
    window_start_hours: list[float] | None = None  # Of each episode, counted from the first reading.
    above_hindsight: float | None = None  # The mean cost less that of `hindsight`, on the same windows.
    above_hindsight_ci95: float | None = None
    hindsight_gap_percent: float | None = None  # That, as a share of hindsight's cost.

    def to_dict(self) -> dict[str, Any]:
        """Everything but `costs`, ready for JSON."""
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name != "costs"}
