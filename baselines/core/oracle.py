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
from baselines.core.resources import one_blas_thread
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
        """Warn with each message.

        Args:
            messages: Whole sentences.
        """
        for message in messages:
            warnings.warn(message, cls, stacklevel=1)  # From one place, so that Python shows each once.


@dataclass
class Solution:
    """Everything that a solver found. It is plain data, so it is saved without pickle.

    Costs are expected totals per episode, in the model's currency.

    Attributes:
        arrays: The tables, cuts or parameters from which the policy acts.
        value: The solver's own estimate of the optimal cost. It is not a bound.
        lower_bound: A lower bound on the optimal cost, if the method has one.
        upper_bound: An upper bound on the optimal cost, if the method has one.
        details: Further figures as JSON data, which are shown with the report.
        solve_seconds: The time that solving took, without compilation.
        estimated_error_percent: The solver's estimate of its own error, from refining its grid.
        certified_gap_percent: The most by which the policy's cost exceeds `lower_bound`.
        warnings: Whole sentences, which are shown wherever the solution is.
        converged: False if an iterative method stopped short of its tolerance. It then counts as a policy,
            and not as an oracle.
    """

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    value: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    solve_seconds: float | None = None
    estimated_error_percent: float | None = None
    certified_gap_percent: float | None = None
    warnings: list[str] = field(default_factory=list)
    converged: bool = True

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C stopped the solver, which then kept what it had."""
        return self.details.get("stopped") == "interrupted"

    def mark_interrupted(self, method: str) -> Self:
        """Record that Ctrl-C stopped the solver, so that this solution does not count as an oracle.

        Args:
            method: The method's name, for the warning.

        Returns:
            This solution.
        """
        self.details["stopped"], self.converged = "interrupted", False
        self.warnings.append(f"{method} was interrupted: this is the best that it had found.")
        return self


def require_solvable(model: Model) -> None:
    """Refuse a problem that can be stepped, but is beyond any solver."""
    require_few_actions(math.prod(model.action_space.shape or ()))


class Oracle(Generic[ModelType, OptionsType]):
    """A method applied to one model. It acts from observations, as any other policy does.

    `baselines.solve` and `baselines.load` return one. To add a method, subclass this, set `method`, write
    `compute` and `act`, and pass the class to `register_methods`.

    Args:
        model: The model that was solved.
        options: The method's options, an instance of `options_type`.
        solution: What `compute` returned.

    Attributes:
        method: The name by which `solve` finds the method.
        kind: "oracle" for a solver of the problem itself, "policy" for one that plans on a simplification,
            "rule" for one that does not plan, and "bound" for a `Hindsight` solver.
        options_type: The `Section` that declares the method's options.
        figure_names: The keys of `figures()`, so that their files can be checked before solving.
    """

    method: ClassVar[str]
    kind: Kind = "oracle"
    options_type: ClassVar[type[Section]] = Section
    figure_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, model: ModelType, options: OptionsType, solution: Solution) -> None:
        self.model = model
        self.options = options
        self.solution = solution
        if self.kind == "oracle" and not solution.converged:
            self.kind = "policy"

    @classmethod
    def unsuitable(cls, model: ModelType) -> str | None:
        """Return the reason why the method does not apply to a model, or None if it applies.

        Args:
            model: The model, with its settings.
        """
        return None

    @classmethod
    def compute(cls, model: ModelType, options: OptionsType) -> Solution:
        """Do the method's offline work. A rule has none.

        Args:
            model: The model to solve.
            options: The validated options.

        Returns:
            All that `act` needs, with any value and bounds.
        """
        return Solution()

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        """Choose actions for a batch of observations, without the checks that `predict` makes.

        Args:
            observations: float32 rows of observations. The rows may be at different steps.
            masks: Boolean rows of the admissible discrete actions, or None.

        Returns:
            An action for each row.
        """
        raise NotImplementedError

    def estimate_bound(self) -> LowerBound | None:
        """Compute a lower bound on the optimal cost. Subclasses write this, and users call `bound`.

        Returns:
            The bound, or None if the method has none that takes further work.

        Raises:
            BoundWithheld: If the method cannot guarantee a bound on these settings.
        """
        return None

    def figures(self) -> dict[str, "Figure"]:
        """Return Matplotlib figures of the solution, by name."""
        return {}

    @classmethod
    def solve(cls, model: ModelType, options: OptionsType) -> Self:
        """Run and time `compute`. Most users call `baselines.solve` instead.

        Args:
            model: The model to solve.
            options: An instance of `options_type`.

        Returns:
            The solved method.

        Raises:
            InputError: If the problem is too large, or its costs overflow.
        """
        if cls.kind != "rule":
            require_solvable(model)
        with reliable_interrupts(), one_blas_thread(), stopwatch() as seconds:
            solution = cls.compute(model, options)
            solution.solve_seconds = seconds()
        if solution.value is not None and not math.isfinite(solution.value):
            raise InputError(f"{cls.method} overflowed: the settings' costs or powers are too large")
        if solution.interrupted and not solution.warnings:
            solution.mark_interrupted(cls.method)
        AccuracyWarning.issue(solution.warnings)
        return cls(model, options, solution)

    def bound(self) -> LowerBound | None:
        """Compute the method's lower bound once. It replaces `solution.lower_bound` if it is higher.

        Returns:
            The bound. It is None if the method has none, or withholds it;
            `solution.details["bound_withheld"]` then gives the reason.
        """
        solution = self.solution
        if "bound" not in solution.details:
            try:
                with one_blas_thread():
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
        """The solver's own estimate of the optimal cost per episode, if it has one."""
        return self.solution.value

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        """Choose an action, with the interface of Stable-Baselines3's `predict`.

        Args:
            observation: One observation, or a batch of rows.
            state: Ignored, since the policy has no memory.
            episode_start: Ignored.
            deterministic: Ignored, since the policy is always deterministic.
            action_masks: The admissible discrete actions, from `env.action_masks()`. By default they are
                worked out from the observation.

        Returns:
            The action, or one for each row; and None in place of a recurrent state.

        Raises:
            InputError: If the observation or the masks do not fit the model.
        """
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
        """Write the oracle to one file, which `baselines.load` reads without running any code from it.

        Args:
            path: The file, by convention ending in `.npz`.

        Raises:
            InputError: If the file cannot be written.
        """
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
    """The methods that an oracle with a value function adds, so that `explain` can use it."""

    @abstractmethod
    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return Q(s, a) for each row: the expected cost of the action, and of following the oracle after it.

        Args:
            observations: Rows of observations.
            actions: An admissible action for each row.
        """

    @abstractmethod
    def physical_states(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        """Return the state variables other than time, by names with units, the two most important first.

        Args:
            observations: Rows of observations.
        """

    @abstractmethod
    def describe_action(self, observation: np.ndarray, action: np.ndarray) -> str:
        """Return an action in words and physical units, such as "start at 6.5 kW".

        Args:
            observation: One observation.
            action: The action that was taken there.
        """

    @abstractmethod
    def control_maps(self, policies: Mapping[str, Any]) -> "Figure":
        """Return a figure of what each policy does across the states, side by side.

        Args:
            policies: Policies without memory, by the names to show.
        """


@dataclass
class Plans:
    """The best actions for known weather, and their costs.

    Attributes:
        actions: The actions, with shape (episodes, steps, *action shape).
        costs: Each episode's cost according to the solver, in the model's currency.
        allowances: The most by which each cost may exceed the true minimum, as through a grid's error.
        warnings: Whole sentences, which are shown with the report.
        bound_withheld: If `costs` minus `allowances` is not a guaranteed lower bound, the reason.
    """

    actions: np.ndarray
    costs: np.ndarray
    allowances: np.ndarray | float = 0.0
    warnings: list[str] = field(default_factory=list)
    bound_withheld: str | None = None


class Hindsight(Oracle[ModelType, OptionsType]):
    """Plans each episode with perfect foresight. Its mean cost is a lower bound on the optimum.

    It is not a policy, because it sees the future. Pass it to `score`, which replays its plans.
    """

    method = "hindsight"
    kind: Kind = "bound"

    def plan(self, weather: np.ndarray) -> Plans:
        """Return the best plan for each episode.

        Args:
            weather: A row for each episode, as `model.weather` returns.
        """
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        raise InputError(f"{self.method} sees the future, so it is not a policy: pass it to baselines.score")
