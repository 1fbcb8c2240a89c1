"""The grid-tied microgrid as a `Model`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from mg_env.errors import InputError
from mg_env.former_names import under_both_names
from mg_env.grid_tied import stepping
from mg_env.grid_tied.physics import plant_from
from mg_env.grid_tied.settings import DAY_HOURS, GridTiedSettings
from mg_env.grid_tied.stepping import LOAD, SOLAR, WIND
from mg_env.model import Batch, Columns, Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GridTiedModel(Model[GridTiedSettings]):
    """Set a generator and a trade with the grid for each hour, before its load, wind and sun are seen.

    The battery takes the balance. A shortfall beyond it is shed, and a surplus is curtailed.

    | Index | Action    | -1                   | 1                   | Then                  |
    | ----- | --------- | -------------------- | ------------------- | --------------------- |
    | 0     | generator | `min_kw`             | `max_kw`            | held within its ramps |
    | 1     | exchange  | sell `max_export_kw` | buy `max_import_kw` |                       |

    | Index | Observation                      | Scale                                |
    | ----- | -------------------------------- | ------------------------------------ |
    | 0     | battery charge                   | -1 at `min_soc`, 1 at `max_soc`      |
    | 1     | last generator output            | as the action                        |
    | 2     | time elapsed                     | -1 at the start, 1 at the end        |
    | 3     | this hour's price                | -1 at its lowest, 1 at its highest   |
    | 4     | its mean load, less wind and sun | -1 at its lowest, 1 at its highest   |
    | 5, 6  | time of day                      | sine and cosine                      |

    The reward is `weights` · (revenue, -kg emitted, -kWh unserved). `GridTiedSettings` has the settings.
    """

    name = "grid_tied"
    settings_type = GridTiedSettings
    weather_key = "weather_kw"
    cost_keys = stepping.COST_KEYS
    info_keys = stepping.INFO_KEYS
    rewrites_info = True
    state_size = 2
    step_hours = 1.0

    def __init__(self, env_id: str, settings: GridTiedSettings) -> None:
        super().__init__(env_id, settings)
        self.steps, self.currency = settings.steps, settings.currency
        self.weather_shape = (self.steps, 3)
        self.weights = np.array(settings.weights)
        self.plant = plant = plant_from(settings)
        *means_kw, self.prices = (
            np.resize(np.array(one, float), self.steps) for one in settings.profiles.values()
        )
        self.mean_kw = np.column_stack(means_kw)  # Load, wind and sun at each step.
        self.spread_kw = self.mean_kw * [
            one.variation for one in (settings.load, settings.wind, settings.solar)
        ]
        self.forecast_kw = net_load_kw(self.mean_kw)

        self._constants, self._calendar = np.array(plant), self._make_calendar()
        self._state_range = np.array([[plant.min_kwh, plant.min_kw], [plant.max_kwh, plant.max_kw]])
        self._setpoint_range = np.array(
            [[plant.min_kw, -plant.max_export_kw], [plant.max_kw, plant.max_import_kw]]
        )
        self.observation_space = spaces.Box(-1, 1, (7,), np.float32)
        self.action_space = spaces.Box(-1, 1, (2,), np.float32)

    def start(self, batch: Batch) -> None:
        stepping.start(self._constants, self._calendar, batch.state, batch.observations)

    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        stepping.advance(
            self._constants, self._calendar, batch.step, actions, batch.seeds, batch.weather,
            batch.state, batch.observations, batch.rewards, batch.info,
        )  # fmt: skip

    def weather(self, seeds: np.ndarray) -> np.ndarray:
        return stepping.weather_kw(self._calendar, seeds)

    def read_weather(self, options: Mapping[str, Any] | None, episodes: int) -> np.ndarray:
        weather = super().read_weather(options, episodes)
        if weather.size and weather.min() < 0:
            _, step, source = np.argwhere(weather < 0)[0]
            raise InputError(
                f"{self.weather_key} has negative {('load', 'wind', 'sun')[source]} at step {step}"
            )
        return weather

    def with_weights(self, weights: ArrayLike) -> "GridTiedModel":
        """Return the same microgrid, with its objectives weighted differently.

        Args:
            weights: The weights on revenue, kg emitted and kWh unserved.

        Raises:
            InputError: Unless they are three non-negative numbers, not all zero.
        """
        settings = GridTiedSettings.from_layers(self.settings.model_dump(), {"weights": weights})
        return GridTiedModel(self.env_id, settings)

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step and the state (stored energy in kWh, last output in kW) of each observation.

        Args:
            observations: Rows of observations.
        """
        states = _from_unit(observations[:, : self.state_size], *self._state_range)
        return self.decode_steps(observations[:, stepping.ELAPSED]), states

    def batch_at(self, step: int, states: np.ndarray) -> Batch:
        """Return a batch of episodes in the given states, with their observations.

        Args:
            step: The step that they are about to play.
            states: Rows of states, as `decode` returns them.
        """
        batch = self.new_batch(len(states))
        batch.step, batch.state[:] = step, states
        stepping.observe(self._constants, self._calendar[step], batch.state, batch.observations)
        return batch

    def actions_for(self, orders_kw: np.ndarray) -> np.ndarray:
        """Return the actions that ask for these setpoints.

        Args:
            orders_kw: Rows of the generator's output and the exchange, which is positive for import.
        """
        return _to_unit(orders_kw, *self._setpoint_range)

    def orders_kw(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return the setpoints of each action, within the ramps: the generator's output and the exchange.

        Args:
            states: Rows of states, as `decode` returns them.
            actions: An action for each row.
        """
        return stepping.carried_out_kw(self._constants, states, np.ascontiguousarray(actions, np.float64))

    def known_ahead(self) -> np.ndarray:
        """The price, and the mean load less wind and sun, at the scales of the observed ones."""
        signals = np.column_stack([self.prices, self.forecast_kw])
        return _to_unit(signals, signals.min(axis=0), signals.max(axis=0))

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        metrics = {
            "revenue": totals["revenue"],
            "emissions_kg": totals["emissions_kg"],
            "unserved_kwh": totals["unserved_kw"],
            "reliability": totals["reliable"] / self.steps,
            "curtailed_kwh": totals["curtailed_kw"],
        }
        return under_both_names(metrics)

    def draw(self, figure: "Figure", history: Columns) -> None:
        from mg_env.grid_tied.drawing import draw_day

        draw_day(self, self.plant, self.prices, figure, history)

    def _make_calendar(self) -> np.ndarray:
        """What is known of each step in advance. The final observation repeats the last step's signals."""
        signals = np.column_stack([self.prices, self.forecast_kw])
        signals = _to_unit(signals, signals.min(axis=0), signals.max(axis=0))
        hours = np.arange(self.steps + 1)
        rows, angles = hours.clip(max=self.steps - 1), 2 * np.pi * hours / DAY_HOURS
        known = (self.mean_kw[rows], self.spread_kw[rows], self.prices[rows])
        observed = (2 * hours / self.steps - 1, signals[rows], np.sin(angles), np.cos(angles))
        return np.column_stack([*known, *observed])


def net_load_kw(weather_kw: np.ndarray) -> np.ndarray:
    """Load less wind and sun, which lie along the last axis."""
    return weather_kw[..., LOAD] - weather_kw[..., WIND] - weather_kw[..., SOLAR]


def _from_unit(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return (low + (values.astype(np.float64) + 1) / 2 * (high - low)).clip(low, high)


def _to_unit(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return ((2 * values - low - high) / np.where(high > low, high - low, np.inf)).clip(-1, 1)
