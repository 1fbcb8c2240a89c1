"""A searched front beside the reference front and the comparators, all played on the same scenarios."""

import csv
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.progress import track
from baselines.evaluation.simulation import rollout
from baselines.grid_tied.front import SearchedFront
from baselines.grid_tied.objectives import COLUMNS, EMISSIONS, UNSERVED, measure
from baselines.grid_tied.reference import ReferenceFront, reference_front
from mg_env import InputError
from mg_env.files import replacing
from mg_env.former_names import under_both_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPARATORS = ("expected", "conservative", "rule", "hindsight")
CSV_HEADER = ("method", "row", *COLUMNS, "types", "revenue_weight", "emissions_weight", "shed_weight")

_OTHER_WEIGHTINGS = 5
_LITTLE_UNSERVED = 0.02  # Of the reference point's.


@dataclass(frozen=True)
class FrontStudy:
    """A searched Pareto front beside the reference front and the comparators. `study_front` returns it.

    Attributes:
        search: The `emodps` solution.
        reference: The reference front, on whose scenarios everything is measured.
        points: A row of `COLUMNS` for each of the search's policies.
        weightings: The weights for which the comparators were solved. The model's own come first.
        comparators: For each comparator's name, a row of `COLUMNS` for each weighting.
    """

    search: SearchedFront
    reference: ReferenceFront
    points: np.ndarray
    weightings: np.ndarray
    comparators: dict[str, np.ndarray]

    @property
    def share(self) -> float:
        """The search's hypervolume, as a share of the reference front's."""
        return self.reference.share(self.points)

    def highlights(self) -> dict[str, int]:
        """Return the best row for the model's weights, overall and within each policy type, by name."""
        types = [name for name, members in self.search.policy_types.items() if members.any()]
        return {name or "best for the weights": self.search.pick(name).row for name in (None, *types)}

    def summary(self) -> dict[str, Any]:
        """Return the main figures, as `mg-env front --json` prints them."""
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
        """Write a line for each policy, with its `row` for `emodps`, and otherwise with its weights.

        Args:
            path: The file to write.

        Raises:
            InputError: If the file cannot be written.
        """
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
        """Return Matplotlib figures named "front", "parallel-axes", and "day" for the acting policy."""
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
    """Play an `emodps` solution and the paper's comparators on the scenarios of a reference front.

    Args:
        search: The result of `search_front` or `load_front`.
        reference: The reference front. By default it is computed, which solves `dp` up to 64 times.

    Returns:
        All their points, with the search's share of the reference hypervolume.

    Raises:
        InputError: If `search` is not an `emodps` solution, or was made for other settings than `reference`.
    """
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
    """Return a few weightings under which the optimum leaves little unserved, from low emissions to high."""
    points = reference.points
    rows = np.flatnonzero(points[:, UNSERVED] <= _LITTLE_UNSERVED * reference.reference_point[UNSERVED])
    rows = rows[np.argsort(points[rows, EMISSIONS])]
    spread = np.linspace(0, rows.size - 1, min(rows.size, _OTHER_WEIGHTINGS)).round().astype(int)
    return reference.weights[rows[spread]]


def _named(point: np.ndarray) -> dict[str, float]:
    return under_both_names(dict(zip(COLUMNS, point.tolist(), strict=False)))
