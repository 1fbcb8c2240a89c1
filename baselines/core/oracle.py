"""What every method provides: a solution, and a policy that acts on it."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np

from baselines.core import archive
from baselines.core.interrupts import interruptible, reliable_interrupts
from baselines.core.progress import stopwatch
from baselines.numerics.estimates import BoundWithheld, LowerBound
from mg_env import InputError, Model, Section
from mg_env.limits import require_few_actions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ModelType = TypeVar("ModelType", bound=Model)
OptionsType = TypeVar("OptionsType", bound=Section)
Kind = Literal["oracle", "policy", "rule", "bound"]


class AccuracyWarning(UserWarning):
    """A solver did not reach the accuracy that was asked of it."""

    @classmethod
    def issue(cls, messages: Iterable[str]) -> None:
        for message in messages:
            warnings.warn(message, cls, stacklevel=1)  # From one place, so that Python shows each once.


@dataclass
class Solution:
    """All that a solver found. It is plain data, so that it is saved without pickle."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    value: float | None = None  # The solver's own figure for the optimum: no bound.
    lower_bound: float | None = None
    upper_bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)  # JSON, shown with the report.
    solve_seconds: float | None = None
    estimated_error_percent: float | None = None  # The solver's own estimate, from refining its grid.
    certified_gap_percent: float | None = None  # How far its policy's cost is above `lower_bound`, at most.
    warnings: list[str] = field(default_factory=list)  # Whole sentences, shown wherever the solution is.
    converged: bool = True  # An iterative method that stopped short of its tolerance is no oracle.

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C stopped the solver, which then kept what it had."""
        return self.details.get("stopped") == "interrupted"

    def mark_interrupted(self, method: str) -> Self:
        """Record that this is only what `method` had when Ctrl-C stopped it, and so no oracle."""
        self.details["stopped"], self.converged = "interrupted", False
        self.warnings.append(f"{method} was interrupted: this is the best that it had found.")
        return self


def require_solvable(model: Model) -> None:
    """Refuse a problem that can be stepped, but is beyond any solver."""
    require_few_actions(math.prod(model.action_space.shape or ()))


class Oracle(Generic[ModelType, OptionsType]):
    """A method applied to one model. It acts from observations, as any other policy does.

    `kind` is "oracle" for a solver of the problem itself, "policy" for one that plans on a
    simplification, "rule" for one that plans nothing, and "bound" for `Hindsight`.
    """

    method: ClassVar[str]
    kind: Kind = "oracle"
    options_type: ClassVar[type[Section]] = Section
    figure_names: ClassVar[
        tuple[str, ...]
    ] = ()  # Of `figures`, so that their files are checked before solving.

    def __init__(self, model: ModelType, options: OptionsType, solution: Solution) -> None:
        self.model = model
        self.options = options
        self.solution = solution
        if self.kind == "oracle" and not solution.converged:
            self.kind = "policy"

    @classmethod
    def unsuitable(cls, model: ModelType) -> str | None:
        """Why the method does not apply to these settings, if it does not."""
        return None

    @classmethod
    def compute(cls, model: ModelType, options: OptionsType) -> Solution:
        """The offline work. A rule has none."""
        return Solution()

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        """An action for each row of observations. The rows may be at different steps."""
        raise NotImplementedError

    def estimate_bound(self) -> LowerBound | None:
        """A lower bound on the optimum that takes further work, where the method has one.

        Raises `BoundWithheld` where it cannot vouch for one on these settings.
        """
        return None

    def figures(self) -> dict[str, "Figure"]:
        """Pictures of the solution, by name."""
        return {}

    @classmethod
    def solve(cls, model: ModelType, options: OptionsType) -> Self:
        if cls.kind != "rule":
            require_solvable(model)
        with reliable_interrupts(), stopwatch() as seconds:
            solution = cls.compute(model, options)
            solution.solve_seconds = seconds()
        if solution.value is not None and not math.isfinite(solution.value):
            raise InputError(f"{cls.method} overflowed: the settings' costs or powers are too large")
        if solution.interrupted and not solution.warnings:
            solution.mark_interrupted(cls.method)
        AccuracyWarning.issue(solution.warnings)
        return cls(model, options, solution)

    def bound(self) -> LowerBound | None:
        """Estimate the lower bound once, and keep it in the solution if it is the best so far."""
        solution = self.solution
        if "bound" not in solution.details:
            try:
                bound = interruptible(self.estimate_bound)
            except BoundWithheld as reason:
                solution.details["bound_withheld"] = str(reason)
                return None
            if bound is None:
                return None
            solution.details["bound"] = asdict(bound)
            if solution.lower_bound is None or bound.value > solution.lower_bound:
                solution.lower_bound = bound.value
        return LowerBound(**solution.details["bound"])

    @property
    def value(self) -> float | None:
        return self.solution.value

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        """Stable-Baselines3's `predict`, for one observation or a batch."""
        shape = self.model.observation_space.shape
        observations = self.model.without_forecast(np.asarray(observation, np.float32))
        if observations.shape[-1:] != shape or observations.ndim > 2:
            raise InputError(f"observations have shape {observations.shape}, but this model's have {shape}")
        if not np.isfinite(observations).all():
            raise InputError("an observation has NaN or infinity")
        rows = np.ascontiguousarray(observations.reshape(-1, *shape))
        masks = None if action_masks is None else self._checked_masks(action_masks, len(rows))
        actions = self.act(rows, masks)
        return (actions if observations.ndim == 2 else actions[0]), None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `baselines.load` reads without running any code from it."""
        header = {
            "env": self.model.env_id,
            "settings": self.model.settings.model_dump(mode="json"),
            "method": self.method,
            "options": self.options.model_dump(mode="json"),
            "solution": {key: value for key, value in vars(self.solution).items() if key != "arrays"},
        }
        archive.write(path, header, self.solution.arrays)

    def _checked_masks(self, action_masks: np.ndarray, rows: int) -> np.ndarray:
        masks = np.ascontiguousarray(np.atleast_2d(action_masks), np.bool_)
        if masks.shape != (rows, getattr(self.model.action_space, "n", None)):
            raise InputError(f"action masks of shape {masks.shape} do not fit {self.model.action_space}")
        if not masks.any(axis=1).all():
            raise InputError("an action mask allows no action")
        return masks


class Explainer(ABC):
    """What an oracle with a value function adds, to say where another policy loses money."""

    @abstractmethod
    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """For each row, the expected cost from here on of this admissible action, and then the oracle's."""

    @abstractmethod
    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        """The state behind each observation, less the time, by names with units. The two chief ones first."""

    @abstractmethod
    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        """An action as an order in physical units, such as "start at 6.5 kW"."""

    @abstractmethod
    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        """What each named policy does across the states, side by side."""


@dataclass
class Plans:
    """The best actions for known weather, and what the planner says that they cost."""

    actions: np.ndarray  # (episodes, steps, *action shape)
    costs: np.ndarray  # (episodes,)
    allowances: np.ndarray | float = 0.0  # How far a grid may have put `costs` above the true minimum.
    warnings: list[str] = field(default_factory=list)
    bound_withheld: str | None = None  # Why `costs` less `allowances` cannot be vouched for as a bound.


class Hindsight(Oracle[ModelType, OptionsType]):
    """Plans each episode knowing its weather. That is a bound on the optimum, and no policy."""

    method = "hindsight"
    kind: Kind = "bound"

    def plan(self, weather: np.ndarray) -> Plans:
        """Plans for rows of `model.weather`. The scorer replays them through the environment."""
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        raise InputError(f"{self.method} sees the future, so it is no policy: pass it to baselines.score")
