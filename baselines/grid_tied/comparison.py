"""A searched front beside the reference front and the comparators, all played on the same scenarios."""

import csv
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.progress import track
from baselines.evaluation.simulation import rollout
from baselines.grid_tied.front import SearchedFront
from baselines.grid_tied.objectives import COLUMNS, EMISSIONS, SHED, measure
from baselines.grid_tied.reference import ReferenceFront, reference_front
from mg_env import InputError
from mg_env.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPARATORS = ("expected", "conservative", "rule", "hindsight")
CSV_HEADER = ("method", "row", *COLUMNS, "types", "revenue_weight", "emissions_weight", "shed_weight")

_OTHER_WEIGHTINGS = 5
_LITTLE_SHED = 0.02  # Of the reference point's.


@dataclass(frozen=True)
class FrontStudy:
    search: SearchedFront
    reference: ReferenceFront
    points: np.ndarray  # A row of `COLUMNS` for each of the search's policies.
    weightings: np.ndarray  # The comparators'. The model's own come first.
    comparators: dict[str, np.ndarray]  # A row of `COLUMNS` for each weighting.

    @property
    def share(self) -> float:
        """Of the reference front's hypervolume."""
        return self.reference.share(self.points)

    def highlights(self) -> dict[str, int]:
        """Rows worth a look: the best for the model's weights, of all and of each type that has any."""
        types = [name for name, members in self.search.policy_types.items() if members.any()]
        return {name or "best for the weights": self.search.pick(name).row for name in (None, *types)}

    def summary(self) -> dict[str, Any]:
        """The main figures, ready for JSON."""
        reference = self.reference
        rows = {f"emodps, {name}": row for name, row in self.highlights().items()}
        if self.search.options.pick is not None:
            rows["emodps, picked"] = self.search.row
        return {
            "env": reference.model.env_id,
            "episodes": reference.scenarios.seeds.size,
            "policies": len(self.points),
            "hypervolume_share": self.share,
            "reference_hypervolume": reference.hypervolume,
            "reference_headroom": reference.headroom,
            "reference_point": _named(reference.reference_point),
            "solve_seconds": self.search.solution.solve_seconds,
            "interrupted": self.search.solution.interrupted,
            "points": {name: {"row": row, **_named(self.points[row])} for name, row in rows.items()}
            | {name: {"row": None, **_named(points[0])} for name, points in self.comparators.items()},
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """A line for each policy. An `emodps` line has the `row` to pick it by; the others have weights."""
        types, reference = self.search.policy_types, self.reference
        lines = [
            ["emodps", row, *point, " ".join(name for name in types if types[name][row]), "", "", ""]
            for row, point in enumerate(self.points.tolist())
        ]
        weighted = {"dp": (reference.points, reference.weights)}
        weighted |= {name: (points, self.weightings) for name, points in self.comparators.items()}
        for name, (points, weights) in weighted.items():
            lines += [[name, "", *row[:-3], "", *row[-3:]] for row in np.hstack([points, weights]).tolist()]
        with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([CSV_HEADER, *lines])

    def figures(self) -> dict[str, "Figure"]:
        """The front, its parallel axes, and a day of the policy that the search acts as."""
        from baselines.grid_tied import drawing
        from mg_env.rendering import episode_figure

        search = self.search
        day = rollout(search, search.model, int(self.reference.scenarios.seeds[0]))
        return {
            "front": drawing.front_figure(self.reference, self.points, self.comparators),
            "parallel-axes": drawing.parallel_axes(search.model, self.points, search.policy_types),
            "day": episode_figure(search.model, day, f"Row {search.row} of the front, weighted cost"),
        }


def study_front(search: SearchedFront, reference: ReferenceFront | None = None) -> FrontStudy:
    """Play an `emodps` solution and the comparators on the scenarios of a reference front."""
    if not isinstance(search, SearchedFront):
        raise InputError(f"a front comes from emodps, not from {getattr(search, 'method', search)!r:.60}")
    reference = reference or reference_front(search.model)
    points = search.for_model(reference.model).measure_all(reference.scenarios)
    weightings = np.vstack([search.model.weights, _cautious_weightings(reference)])
    models = [search.model.with_weights(weights) for weights in weightings]
    comparators = {
        method: np.array([measure(method, model, reference.scenarios) for model in models])
        for method in track(COMPARATORS, "Playing the comparators")
    }
    return FrontStudy(search, reference, points, weightings, comparators)


def _cautious_weightings(reference: ReferenceFront) -> np.ndarray:
    """A few under which the optimum sheds little, from low emissions to high."""
    points = reference.points
    rows = np.flatnonzero(points[:, SHED] <= _LITTLE_SHED * reference.reference_point[SHED])
    rows = rows[np.argsort(points[rows, EMISSIONS])]
    spread = np.linspace(0, rows.size - 1, min(rows.size, _OTHER_WEIGHTINGS)).round().astype(int)
    return reference.weights[rows[spread]]


def _named(point: np.ndarray) -> dict[str, float]:
    return dict(zip(COLUMNS, point.tolist(), strict=False))
