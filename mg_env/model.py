"""What a model must provide. Environments, wrappers, the scorer and the trainer know only this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from gymnasium import spaces

from mg_env.errors import InputError, unknown_name
from mg_env.limits import LARGEST_NUMBER, require_memory
from mg_env.settings import Section, flatten

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = TypeVar("Settings", bound=Section)
Columns = Mapping[str, np.ndarray]


@dataclass(slots=True)
class Batch:
    """Episodes that run in step with each other. A model's kernels fill these arrays in place."""

    step: int  # The steps taken so far.
    seeds: np.ndarray  # uint64, (episodes,)
    weather: np.ndarray  # float64, (episodes, *weather_shape) to replay; no rows to draw from the seeds
    state: np.ndarray  # float64, (episodes, state_size)
    observations: np.ndarray  # float32, (episodes, observation size)
    masks: np.ndarray  # bool, (episodes, actions); no columns where actions are continuous
    rewards: np.ndarray  # float64, (episodes,)
    info: np.ndarray  # float64, (episodes, info keys)


class Model(ABC, Generic[Settings]):
    """A control problem with fixed settings. It holds no episode's state: a `Batch` does.

    `make_model` builds one. For a model of your own, subclass this, set the attributes below, write the four
    abstract methods, and `register` it. `examples/cistern.py` is a whole example.

    Args:
        env_id: The id that it was built for.
        settings: A validated instance of `settings_type`.
    """

    name: ClassVar[str]  # Selects the model's oracles and rules.
    settings_type: ClassVar[type[Section]]
    weather_key: ClassVar[str]  # The option of `reset` that replays given weather.
    cost_keys: ClassVar[tuple[str, ...]]  # The items of `info` that sum to minus the reward.
    blackout_key: ClassVar[str] = "unserved_kw"  # Positive in a step that leaves energy unserved.
    peak_keys: ClassVar[tuple[str, ...]] = ()  # Items of `info` whose peak a report gives.
    # Whether `advance` writes all of `Batch.info`, whatever its strides. A vector step then copies none.
    rewrites_info: ClassVar[bool] = False

    info_keys: tuple[str, ...]
    steps: int
    step_hours: float
    start_hour: float = 0.0  # The time of day at the first step.
    currency: str
    state_size: int
    weather_shape: tuple[int, ...]  # Of all that is random in one episode.
    observation_space: spaces.Box
    observation_scales: Mapping[str, float] = {}  # Those that follow the settings, by the key to pin them.
    action_space: spaces.Discrete | spaces.Box

    def __init__(self, env_id: str, settings: Settings) -> None:
        self.env_id = env_id
        self.settings = settings

    @abstractmethod
    def start(self, batch: Batch) -> None:
        """Fill in the opening state, observations and masks."""

    @abstractmethod
    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        """Play step `batch.step` in one kernel call. The caller then counts the step.

        Actions are checked already: int64 of shape (episodes,), or float64 of shape (episodes, size).
        """

    @abstractmethod
    def weather(self, seeds: np.ndarray) -> np.ndarray:
        """All that these scenarios will draw, for replays and hindsight. Never for a policy."""

    @abstractmethod
    def draw(self, figure: "Figure", history: Columns) -> None:
        """Draw one episode from the `info` of its steps so far, which may be none."""

    @classmethod
    def fewest_actions(cls, settings: Settings) -> int:
        """At least how many continuous actions a step has, so that a huge problem is refused unbuilt."""
        return 0

    def nearest_admissible(self, batch: Batch, actions: np.ndarray) -> np.ndarray:
        """The actions with each inadmissible one replaced, leaving the given array as it is."""
        return actions

    def known_ahead(self) -> np.ndarray:
        """The forecasts and prices that are known before an episode: a row for each step, near [-1, 1]."""
        return np.empty((self.steps, 0))

    def without_forecast(self, observations: np.ndarray) -> np.ndarray:
        """Observations less the columns that `ForecastObservation` added. Others stay as they are."""
        (width,) = self.observation_space.shape
        if observations.ndim == 0 or observations.shape[-1] <= width:
            return observations
        added, known = observations[..., width:], self.known_ahead().astype(np.float32)
        is_forecast = known.size and added.shape[-1] % known.shape[1] == 0 and np.isin(added, known).all()
        return observations[..., :width] if is_forecast else observations

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        """Figures of each episode for a report, from `info` summed over its steps and at its last."""
        return {}

    @property
    def discrete(self) -> bool:
        """Whether the action space is `Discrete`, and not a `Box`."""
        return isinstance(self.action_space, spaces.Discrete)

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """A new model, with some keys changed.

        Args:
            changes: Nested or dotted keys, such as `{"battery.capacity_kwh": 14}`.

        Raises:
            InputError: For an unknown key or an impossible value.
        """
        return type(self)(self.env_id, self.settings.from_layers(self.settings.model_dump(), changes))

    def require_same_problem(self, other: "Model", subject: str) -> None:
        """Raise `InputError` if `other` differs from this model, for which `subject` was made."""
        if self.name != other.name:
            raise InputError(f"{subject} is for {self.env_id}, not for {other.env_id}")
        ours, theirs = (flatten(model.settings.model_dump()) for model in (self, other))
        differences = [
            f"{key} was {ours.get(key)!r:.40} and is {theirs.get(key)!r:.40} here"
            for key in ours | theirs
            if ours.get(key) != theirs.get(key)
        ]
        if differences:
            more = f"; and {len(differences) - 4} more" if len(differences) > 4 else ""
            raise InputError(f"{subject} is for other settings: {'; '.join(differences[:4])}{more}")

    def decode_steps(self, elapsed: np.ndarray) -> np.ndarray:
        """The steps behind observed times that run from -1 to 1. The closing one counts as the last."""
        steps = np.rint((elapsed.astype(np.float64) + 1) / 2 * self.steps)
        return steps.clip(0, self.steps - 1).astype(np.int64)

    def new_batch(self, episodes: int) -> Batch:
        """Room for this many episodes, not yet started."""
        actions = int(self.action_space.n) if isinstance(self.action_space, spaces.Discrete) else 0
        info = self.new_info(episodes) if self.rewrites_info else np.empty((episodes, len(self.info_keys)))
        info.fill(0.0)
        return Batch(
            step=0,
            seeds=np.zeros(episodes, np.uint64),
            weather=self.read_weather(None, episodes),
            state=np.zeros((episodes, self.state_size)),
            observations=np.zeros((episodes, *self.observation_space.shape), np.float32),
            masks=np.zeros((episodes, actions), np.bool_),
            rewards=np.zeros(episodes),
            info=info,
        )

    def new_info(self, episodes: int) -> np.ndarray:
        """Unfilled room for `Batch.info`, in which the values of each key are contiguous."""
        # Columns a power of two apart would compete for one set of the processor's cache.
        spacing = episodes + 8 if episodes > 1 else episodes
        return np.empty((len(self.info_keys), spacing))[:, :episodes].T

    def read_weather(self, options: Mapping[str, Any] | None, episodes: int) -> np.ndarray:
        """The weather that `reset` options ask to replay, a row for each episode; or no rows."""
        key, shape = self.weather_key, self.weather_shape
        if not options:
            return np.empty((0, *shape))
        for name in options:
            if name != key:
                raise unknown_name("reset option", name, [key])
        try:
            weather = np.asarray(options[key], dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{key} must be an array of numbers: {error}") from None
        if weather.shape not in (shape, (episodes, *shape)):
            each = f", or {(episodes, *shape)} for one in each episode" if episodes > 1 else ""
            raise InputError(f"{key} has shape {weather.shape}, but {self.steps} steps need {shape}{each}")
        if not np.isfinite(weather).all():
            where = np.argwhere(~np.isfinite(weather))[0].tolist()
            raise InputError(f"{key} has NaN or infinity at index {where}")
        if np.abs(weather).max(initial=0) > LARGEST_NUMBER:
            raise InputError(f"{key} can be at most {LARGEST_NUMBER:g} in size")
        require_memory(
            8 * episodes * np.prod(shape, dtype=float), f"replaying {episodes:,} episodes", "use fewer"
        )
        return np.broadcast_to(weather, (episodes, *shape)).copy()
