"""The result of scoring a policy."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Report:
    """The result of scoring a policy. Costs are per episode, in `currency`.

    A field is None where it does not apply. Each `ci95` is the half-width of a 95% confidence interval. On
    measured windows the oracle is only a strong policy, so the report also compares with hindsight.

    Attributes:
        env: The environment's id.
        policy: The policy's name.
        episodes: The number of episodes played.
        mean_cost: The sample mean of the episodes' costs.
        ci95: The half-width for `mean_cost`.
        regret: The mean cost above the default oracle's, paired on the same scenarios.
        regret_ci95: The half-width for `regret`.
        gap_percent: The regret as a percentage of the oracle's cost.
        score: 0 at the best rule, and 100 at the oracle.
        score_ci95: The half-width for `score`, from that of the regret.
        blackouts: The steps with unserved energy, over all episodes.
        overrides: The actions that the mask replaced, over all episodes.
        value: The scored solver's own estimate of the optimal cost.
        lower_bound: Its lower bound on the optimal cost.
        upper_bound: Its upper bound on the optimal cost.
        solve_seconds: Its time, without compilation or simulation.
        kind: "oracle", "policy", "rule", or "bound" for a solver that sees the future.
        currency: The unit of costs.
        metrics: Means per episode of each item of cost, and of the model's own figures.
        details: The solver's further figures.
        costs: The cost of each episode.
        estimated_error_percent: The solver's estimate of its own error, from refining its grid. Where the
            scored policy has no such figures, this and the next are the default oracle's.
        certified_gap_percent: The most by which the solver's cost exceeds a lower bound.
        warnings: Those of the scored solver and of the default oracle.
        split: The part of a site's readings that was played, for measured windows.
        window_start_hours: When each measured window begins, in hours since the first reading.
        above_hindsight: The mean cost above that of `hindsight`, on the same measured windows.
        above_hindsight_ci95: The half-width for `above_hindsight`.
        hindsight_gap_percent: `above_hindsight` as a percentage of hindsight's cost.
    """

    env: str
    policy: str
    episodes: int
    mean_cost: float
    ci95: float | None
    regret: float | None
    regret_ci95: float | None
    gap_percent: float | None
    score: float | None
    score_ci95: float | None
    blackouts: int
    overrides: int
    value: float | None
    lower_bound: float | None
    upper_bound: float | None
    solve_seconds: float | None
    kind: str
    currency: str
    metrics: dict[str, float]
    details: dict[str, Any]
    costs: np.ndarray = field(repr=False, compare=False)
    estimated_error_percent: float | None = None
    certified_gap_percent: float | None = None
    warnings: list[str] = field(default_factory=list)
    split: str | None = None
    window_start_hours: list[float] | None = None
    above_hindsight: float | None = None
    above_hindsight_ci95: float | None = None
    hindsight_gap_percent: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return every field but `costs`, ready for JSON."""
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name != "costs"}
