"""What a model must provide. Environments, wrappers, the scorer and the trainer know only this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from gymnasium import spaces

from mg_env.errors import InputError, unknown_name
from mg_env.limits import LARGEST_NUMBER, require_memory
from mg_env.settings import Section, flatten, with_current_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Settings = TypeVar("Settings", bound=Section)
Columns = Mapping[str, np.ndarray]


@dataclass(slots=True)
class Batch:
    """Episodes that run in step with each other. A model's kernels fill these arrays in place.

    Attributes:
        step: The steps taken so far.
        seeds: Each episode's scenario, as uint64.
        weather: The weather to replay, with shape (episodes, *weather_shape). It has no rows where the seeds
            draw the weather.
        state: The physical states, as float64 of shape (episodes, state_size).
        observations: The observations, as float32 of shape (episodes, observation size).
        masks: The admissible actions, as bool of shape (episodes, actions). It has no columns where actions
            are continuous.
        rewards: Minus each episode's cost in the last step.
        info: The last step's `info`, as float64 of shape (episodes, info keys).
    """

    step: int
    seeds: np.ndarray
    weather: np.ndarray
    state: np.ndarray
    observations: np.ndarray
    masks: np.ndarray
    rewards: np.ndarray
    info: np.ndarray


class HouseColumns(NamedTuple):
    """Which columns belong to which house, as (houses, quantities). A device that one lacks has -1."""

    observed: np.ndarray  # Of an observation. Its other columns are common to all houses.
    actions: np.ndarray
    known_ahead: np.ndarray  # Of `Model.known_ahead`.


class Model(ABC, Generic[Settings]):
    """A control problem with fixed settings. It holds no episode's state: a `Batch` does.

    `make_model` builds one. For a model of your own, subclass this, set the attributes below, write the four
    abstract methods, and `register` it. `examples/cistern.py` is a whole example.

    Args:
        env_id: The id that it was built for.
        settings: A validated instance of `settings_type`.

    Attributes:
        name: The name by which its oracles and rules are registered.
        settings_type: The `Section` that declares its settings.
        weather_key: The option of `reset` that replays given weather.
        cost_keys: The keys of `info` that sum to minus the reward.
        blackout_key: The key of `info` that is positive in a step with unserved energy.
        peak_keys: The keys of `info` whose peak a report gives.
        rewrites_info: Whether `advance` writes all of `Batch.info`, whatever its strides. A vector step then
            need not copy it.
        info_keys: The names of the columns of `Batch.info`, with their units.
        steps: The length of an episode.
        step_hours: The length of a step.
        start_hour: The time of day at the first step.
        currency: The unit of costs.
        state_size: The number of columns of `Batch.state`.
        weather_shape: The shape of all that is random in one episode.
        observation_space: A flat box.
        observation_scales: The observation's scales that follow the settings, by the setting that fixes each.
        action_space: `Discrete`, or a box from -1 to 1.
    """

    name: ClassVar[str]
    settings_type: ClassVar[type[Section]]
    weather_key: ClassVar[str]
    cost_keys: ClassVar[tuple[str, ...]]
    blackout_key: ClassVar[str] = "unserved_kw"
    peak_keys: ClassVar[tuple[str, ...]] = ()
    rewrites_info: ClassVar[bool] = False

    info_keys: tuple[str, ...]
    steps: int
    step_hours: float
    start_hour: float = 0.0
    currency: str
    state_size: int
    weather_shape: tuple[int, ...]
    observation_space: spaces.Box
    observation_scales: Mapping[str, float] = {}
    action_space: spaces.Discrete | spaces.Box

    def __init__(self, env_id: str, settings: Settings) -> None:
        self.env_id = env_id
        self.settings = settings

    @abstractmethod
    def start(self, batch: Batch) -> None:
        """Begin the episodes.

        Args:
            batch: The episodes. Their initial state, observations and masks are filled in.
        """

    @abstractmethod
    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        """Play step `batch.step`, ideally in one kernel call. The caller then counts the step.

        Args:
            batch: The episodes. Their state, observations, masks, rewards and `info` are filled in.
            actions: Checked actions: int64 of shape (episodes,), or float64 of shape (episodes, size).
        """

    @abstractmethod
    def weather(self, seeds: np.ndarray) -> np.ndarray:
        """Return all that is random in these scenarios, with shape (episodes, *weather_shape).

        It is for replays and hindsight. A policy must never see it.

        Args:
            seeds: The scenarios, as uint64.
        """

    @abstractmethod
    def draw(self, figure: "Figure", history: Columns) -> None:
        """Draw one episode.

        Args:
            figure: An empty Matplotlib figure.
            history: Each key of `info`, with its value at each step so far. There may be no steps yet.
        """

    @classmethod
    def fewest_actions(cls, settings: Settings) -> int:
        """Return a lower bound on the number of continuous actions, so that a huge problem is refused early.

        Args:
            settings: The settings of a model that has not been built yet.
        """
        return 0

    def nearest_admissible(self, batch: Batch, actions: np.ndarray) -> np.ndarray:
        """Return the actions, with each inadmissible one replaced by the nearest admissible one.

        Args:
            batch: The episodes, before the step.
            actions: An action for each episode. This array is not changed.
        """
        return actions

    def known_ahead(self) -> np.ndarray:
        """Return the forecasts and prices known before an episode: a row for each step, near [-1, 1]."""
        return np.empty((self.steps, 0))

    def house_columns(self) -> HouseColumns | None:
        """If the model is made of like houses, their columns. They can then share one network."""
        return None

    def without_forecast(self, observations: np.ndarray) -> np.ndarray:
        """Return observations without any columns that `ForecastObservation` added.

        Args:
            observations: One observation, or rows of them.
        """
        (width,) = self.observation_space.shape
        if observations.ndim == 0 or observations.shape[-1] <= width:
            return observations
        added, known = observations[..., width:], self.known_ahead().astype(np.float32)
        is_forecast = known.size and added.shape[-1] % known.shape[1] == 0 and np.isin(added, known).all()
        return observations[..., :width] if is_forecast else observations

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        """Return the model's own figures for a report, by names with units, with a value for each episode.

        Args:
            totals: Each key of `info`, summed over each episode's steps.
            finals: Each key of `info` at each episode's last step.
        """
        return {}

    @property
    def discrete(self) -> bool:
        """Whether the action space is `Discrete`, and not a `Box`."""
        return isinstance(self.action_space, spaces.Discrete)

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """Return a new model, with some keys changed.

        Args:
            changes: Nested or dotted keys, such as `{"battery.capacity_kwh": 14}`.

        Raises:
            InputError: For an unknown key or an impossible value.
        """
        return type(self)(self.env_id, self.settings.from_layers(self.settings.model_dump(), changes))

    def require_same_problem(self, other: "Model", subject: str) -> None:
        """Check that something made for this model can be used with another.

        Args:
            other: The other model.
            subject: What was made for this model, such as "the oracle", for the message.

        Raises:
            InputError: If the two differ in their kind or in any setting.
        """
        if self.name != other.name:
            raise InputError(f"{subject} is for {self.env_id}, not for {other.env_id}")
        ours, theirs = (
            flatten(with_current_keys(one.settings_type, one.settings.model_dump())) for one in (self, other)
        )
        differences = [
            f"{key} was {ours.get(key)!r:.40} and is {theirs.get(key)!r:.40} here"
            for key in ours | theirs
            if ours.get(key) != theirs.get(key)
        ]
        if differences:
            more = f"; and {len(differences) - 4} more" if len(differences) > 4 else ""
            raise InputError(f"{subject} is for other settings: {'; '.join(differences[:4])}{more}")

    def decode_steps(self, elapsed: np.ndarray) -> np.ndarray:
        """Return the step of each observed time. The final observation counts as the last step.

        Args:
            elapsed: Observed times, from -1 at the start to 1 at the end.
        """
        steps = np.rint((elapsed.astype(np.float64) + 1) / 2 * self.steps)
        return steps.clip(0, self.steps - 1).astype(np.int64)

    def new_batch(self, episodes: int) -> Batch:
        """Return a batch of episodes that have not started yet.

        Args:
            episodes: How many.
        """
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
        """Return an unfilled array for `Batch.info`, in which the values of each key are contiguous.

        Args:
            episodes: The number of rows.
        """
        # Columns a power of two apart would compete for one set of the processor's cache.
        spacing = episodes + 8 if episodes > 1 else episodes
        return np.empty((len(self.info_keys), spacing))[:, :episodes].T

    def read_weather(self, options: Mapping[str, Any] | None, episodes: int) -> np.ndarray:
        """Return the weather that `reset` is asked to replay: a row for each episode, or no rows.

        Args:
            options: The options of `reset`, if any.
            episodes: The number of episodes.

        Raises:
            InputError: If an option is unknown, or the weather has the wrong shape or is not finite.
        """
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
