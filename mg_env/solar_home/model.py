"""The solar home as a `Model`."""

from typing import TYPE_CHECKING

import numpy as np
from gymnasium import spaces

from mg_env.demand import DEMAND_LIMIT, observation_scale_kw
from mg_env.model import Batch, Columns, Model
from mg_env.solar_home import stepping
from mg_env.solar_home.demand import demand_chain, with_readings
from mg_env.solar_home.physics import plant_from
from mg_env.solar_home.settings import SolarHomeSettings
from mg_env.solar_home.stepping import DEMAND, ELAPSED, NODE, STORED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SolarHomeModel(Model[SolarHomeSettings]):
    """See the step's load less solar power, and set the battery. The grid takes the balance.

    | Action | The battery                                                                |
    | ------ | -------------------------------------------------------------------------- |
    | -1     | discharges as fast as it can without causing curtailment                   |
    | 0      | takes the balance itself, as far as it can: self-consumption               |
    | 1      | charges as fast as it can within the import limit                          |

    Its power is linear in the action between these. Every action is admissible.

    | Index | Observation                | Scale                                   |
    | ----- | -------------------------- | --------------------------------------- |
    | 0     | load less solar power      | `demand.scale_kw`, clipped to ±10       |
    | 1     | stored energy              | -1 at `min_soc`, 1 when full            |
    | 2     | time elapsed               | -1 at the start, 1 at the end           |
    | 3, 4  | import and export price    | the largest price in size               |
    | 5     | this step's mean demand    | as the demand                           |
    | 6, 7  | time of day                | sine and cosine                         |

    The reward is minus the bill and the cost of unserved load. `SolarHomeSettings` has the arguments.
    """

    name = "solar_home"
    settings_type = SolarHomeSettings
    weather_key = "demand_kw"
    cost_keys = stepping.COST_KEYS
    peak_keys = ("import_kw",)
    info_keys = stepping.INFO_KEYS
    rewrites_info = True
    state_size = 3

    def __init__(self, env_id: str, settings: SolarHomeSettings) -> None:
        super().__init__(env_id, settings := with_readings(settings))
        self.steps, self.step_hours, self.currency = settings.steps, settings.step_hours, settings.currency
        self.start_hour, self.weather_shape = settings.demand.start_hour, (settings.steps,)
        self.demand, self.prices = demand_chain(settings), settings.prices()
        self.price_scale = float(np.abs(self.prices).max()) or 1.0
        self.plant = plant_from(settings, self.price_scale)
        own_scale_kw = observation_scale_kw(self.demand.mean_kw, self.demand.spread_kw, 1.0)
        self.demand_scale_kw = settings.demand.scale_kw or own_scale_kw
        self.observation_scales = {"demand.scale_kw": self.demand_scale_kw}

        self._constants, self._calendar = np.array([*self.plant, self.demand_scale_kw]), self._make_calendar()
        limits = np.array([DEMAND_LIMIT, 1, 1, 1, 1, DEMAND_LIMIT, 1, 1], np.float32)
        self.observation_space = spaces.Box(-limits, limits)
        self.action_space = spaces.Box(-1, 1, (1,), np.float32)

    def start(self, batch: Batch) -> None:
        nodes = self.demand.opening_nodes(batch.seeds)
        batch.state[:, DEMAND] = batch.weather[:, 0] if len(batch.weather) else self.demand.nodes_kw(0)[nodes]
        batch.state[:, STORED], batch.state[:, NODE] = self.plant.initial_kwh, nodes
        stepping.observe(self._constants, self._calendar[0], batch.state, batch.observations)

    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        cumulative = self.demand.cumulative[self.demand.table_of_step[batch.step]]
        stepping.advance(
            self._constants, self._calendar, self.demand.levels, cumulative,
            batch.step, actions, batch.seeds, batch.weather,
            batch.state, batch.observations, batch.rewards, batch.info,
        )  # fmt: skip

    def weather(self, seeds: np.ndarray) -> np.ndarray:
        return self.demand.paths_kw(seeds)

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the step, the residual demand in kW and the stored energy in kWh of each observation.

        Args:
            observations: Rows of observations.
        """
        plant, share = self.plant, (observations[:, STORED].astype(np.float64).clip(-1, 1) + 1) / 2
        return (
            self.decode_steps(observations[:, ELAPSED]),
            self.demand_scale_kw * observations[:, DEMAND].astype(np.float64),
            plant.min_kwh + share * (plant.max_kwh - plant.min_kwh),
        )

    def batch_at(self, step: int, demands_kw: np.ndarray | float, stored_kwh: np.ndarray) -> Batch:
        """Return a batch of episodes in the given states, with their observations.

        Args:
            step: The step that they are about to play.
            demands_kw: The residual demand of all, or of each.
            stored_kwh: The stored energy of each.
        """
        batch = self.new_batch(len(stored_kwh))
        batch.step, batch.state[:, DEMAND], batch.state[:, STORED] = step, demands_kw, stored_kwh
        batch.state[:, NODE] = np.rint(self.demand.positions(np.array(step), batch.state[:, DEMAND]))
        stepping.observe(self._constants, self._calendar[step], batch.state, batch.observations)
        return batch

    def known_ahead(self) -> np.ndarray:
        """The import price, the export price and the mean demand, at the scales of the observed ones."""
        mean = (self.demand.mean_kw[:-1] / self.demand_scale_kw).clip(-DEMAND_LIMIT, DEMAND_LIMIT)
        return np.column_stack([self.prices / self.price_scale, mean])

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        flows = ("import", "export", "curtailed", "unserved")
        return {f"{flow}_kwh": self.step_hours * totals[f"{flow}_kw"] for flow in flows}

    def draw(self, figure: "Figure", history: Columns) -> None:
        from mg_env.solar_home.drawing import draw_episode

        draw_episode(self, self.plant, self.prices, figure, history)

    def _make_calendar(self) -> np.ndarray:
        """What is known of each step in advance. The final observation repeats the last step's signals."""
        steps = np.arange(self.steps + 1)
        rows = steps.clip(max=self.steps - 1)
        angles = 2 * np.pi / 24 * self.settings.demand.hours(self.steps, self.step_hours)
        observed = (2 * steps / self.steps - 1, self.known_ahead()[rows], np.sin(angles), np.cos(angles))
        return np.column_stack([self.prices[rows], self.demand.mean_kw, self.demand.spread_kw, *observed])
