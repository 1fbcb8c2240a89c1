"""The district as a `Model`."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from mg_env.district import stepping
from mg_env.district.active_set import elimination_of
from mg_env.district.demand import HOT_WATER, district_atoms, drawn_atoms, hours_of_day
from mg_env.district.layout import houses_and_edges
from mg_env.district.network import components, network_of
from mg_env.district.physics import stores_of
from mg_env.district.settings import DistrictSettings
from mg_env.errors import InputError
from mg_env.model import Batch, Columns, HouseColumns, Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DistrictModel(Model[DistrictSettings]):
    """Run the heaters and batteries of N houses, B of them with a battery, at least cost.

    The step's demands are seen before the decision. Each power is projected onto what its device can
    do; line flows and imports then settle at least cost.

    | Actions | Device    | -1             | 1           |
    | ------- | --------- | -------------- | ----------- |
    | N       | heaters   | off            | full power  |
    | B       | batteries | full discharge | full charge |

    | Observations | Meaning                           | Scale                              |
    | ------------ | --------------------------------- | ---------------------------------- |
    | 1            | time elapsed                      | -1 at the start, 1 at the end      |
    | 2            | time of day                       | sine and cosine                    |
    | 1            | tariff                            | -1 at its lowest, 1 at its highest |
    | N + B        | tanks, then batteries             | -1 at the minimum, 1 when full     |
    | N            | electricity demand, less solar    | kW / `demand_scale_kw`, within ±10 |
    | N            | hot-water demand                  | kW / `demand_scale_kw`, within ±10 |

    The reward is minus the cost of imports, line flows and hot water not delivered, and at the end of
    tanks below their target. `DistrictSettings` has the arguments.
    """

    name = "district"
    settings_type = DistrictSettings
    weather_key = "demand_kw"
    cost_keys = stepping.COST_KEYS
    rewrites_info = True

    def __init__(self, env_id: str, settings: DistrictSettings) -> None:
        super().__init__(env_id, settings)
        self.steps, self.step_hours, self.currency = settings.steps, settings.step_hours, settings.currency
        self.houses, edges = houses_and_edges(settings)
        self.nodes = len(self.houses)
        self.network = network_of(self.nodes, edges, settings.lines)
        self._graph = tuple(self.network), tuple(elimination_of(self.network))
        self.stores = stores_of(self.houses, settings.step_hours)
        # For each house, the position of its battery among the stores, or -1.
        self.battery_of = np.full(self.nodes, -1)
        self.battery_of[self.stores["house"][self.nodes :]] = np.arange(self.nodes, self.stores.size)
        self.atoms = district_atoms(settings, self.houses)
        tariff, hours = settings.tariff, hours_of_day(settings)
        by_day = (tariff.day_start_hour <= hours) & (hours < tariff.day_end_hour)
        self.tariff = np.where(by_day, tariff.day_price, tariff.night_price)
        # A power of two, so that a small change of settings keeps the scale.
        self.demand_scale_kw = float(2 ** np.round(np.log2(np.abs(self.atoms.demand_kw).max() or 1)))
        self._clock = self._clock_table()

        names = [house.name for house in self.houses]
        self.level_keys = [f"tank_kwh:{name}" for name in names]
        self.level_keys += [f"battery_kwh:{house.name}" for house in self.houses if house.battery]
        self.house_cost_keys = [f"cost:{name}" for name in names]
        self.flow_keys = [f"flow_kw:{names[tail]}>{names[head]}" for tail, head in edges]
        self.info_keys = (*stepping.TOTAL_KEYS, *self.level_keys, *self.house_cost_keys, *self.flow_keys)

        self.weather_shape = (self.steps, self.nodes, 2)
        self.state_size = self.stores.size + 2 * self.nodes
        high = np.ones(stepping.CLOCK_SIZE + self.state_size, np.float32)
        high[-2 * self.nodes :] = stepping.DEMAND_LIMIT
        self.observation_space = spaces.Box(-high, high)
        self.action_space = spaces.Box(-1, 1, (self.stores.size,), np.float32)

    @classmethod
    def fewest_actions(cls, settings: DistrictSettings) -> int:
        return len(settings.houses or ()) or settings.nodes or 0

    @functools.cached_property
    def members(self) -> np.ndarray:
        """A row for each group of connected houses, with 1 for its members."""
        return components(self.network)

    def start(self, batch: Batch) -> None:
        batch.state[:, : self.stores.size] = self.stores["initial_kwh"]
        stepping.observe(
            self.stores, *self.atoms, self._clock, self.demand_scale_kw, 0,
            batch.seeds, batch.weather, batch.state, batch.observations,
        )  # fmt: skip

    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        stepping.advance(
            self.stores, *self._graph, *self.atoms, self._clock, self.demand_scale_kw,
            batch.step, self.tariff.item(batch.step), actions, batch.seeds, batch.weather,
            batch.state, batch.observations, batch.rewards, batch.info,
        )  # fmt: skip

    def weather(self, seeds: np.ndarray) -> np.ndarray:
        drawn = drawn_atoms(self.atoms.weights, seeds)
        return self.atoms.demand_kw[np.arange(self.steps)[:, None], np.arange(self.nodes), drawn]

    def read_weather(self, options: Mapping[str, Any] | None, episodes: int) -> np.ndarray:
        weather = super().read_weather(options, episodes)
        if (weather[..., HOT_WATER] < 0).any():
            _, step, node = np.argwhere(weather[..., HOT_WATER] < 0)[0]
            name = self.houses[node].name
            raise InputError(f"{self.weather_key} has negative hot water for house {name!r} at step {step}")
        return weather

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the step, the stores' levels in kWh, and the demands in kW of each observation.

        The demands have shape (rows, houses, 2): electricity less solar power, and hot water.

        Args:
            observations: Rows of observations.
        """
        state = observations[:, stepping.CLOCK_SIZE :].astype(np.float64)
        low_kwh, high_kwh = self.stores["min_kwh"], self.stores["max_kwh"]
        levels_kwh = low_kwh + (state[:, : self.stores.size].clip(-1, 1) + 1) / 2 * (high_kwh - low_kwh)
        demand_kw = self.demand_scale_kw * state[:, self.stores.size :].reshape(-1, 2, self.nodes)
        demand_kw[:, HOT_WATER] = demand_kw[:, HOT_WATER].clip(0)
        return self.decode_steps(observations[:, 0]), levels_kwh, demand_kw.transpose(0, 2, 1).copy()

    def actions_for(self, powers_kw: np.ndarray) -> np.ndarray:
        """Return the actions that ask the heaters and batteries for these powers.

        Args:
            powers_kw: Rows of each heater's power and then each battery's, which is positive for charging.
        """
        low_kw, high_kw = self.stores["min_kw"], self.stores["max_kw"]
        return (2 * (powers_kw - low_kw) / (high_kw - low_kw) - 1).clip(-1, 1).astype(np.float32)

    def known_ahead(self) -> np.ndarray:
        """The tariff, then the houses' mean electricity and hot-water demands, at the observed scales."""
        means_kw = self.atoms.mean_kw.transpose(0, 2, 1)
        tariff = self._clock[: self.steps, -1]
        return np.column_stack([tariff, means_kw.reshape(self.steps, -1) / self.demand_scale_kw])

    def house_columns(self) -> HouseColumns:
        """Each house observes its tank, battery, electricity and hot water, and sets the first two."""
        houses = np.arange(self.nodes)
        stores = np.column_stack([houses, self.battery_of])
        demands = np.column_stack([houses, self.nodes + houses])
        in_state = np.hstack([stores, self.stores.size + demands])
        return HouseColumns(np.where(in_state < 0, -1, stepping.CLOCK_SIZE + in_state), stores, 1 + demands)

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        return {
            f"{key}h": totals[key] * self.step_hours for key in ("import_kw", "curtailed_kw", "unserved_kw")
        }

    def draw(self, figure: "Figure", history: Columns) -> None:
        from mg_env.district.drawing import Parts, draw_district

        parts = Parts(self.houses, self.stores, self.network.edges, self.level_keys, self.flow_keys)
        draw_district(self.settings, parts, figure, history)

    def _clock_table(self) -> np.ndarray:
        steps = np.arange(self.steps + 1)
        angle = 2 * np.pi * (self.settings.start_hour + steps * self.step_hours) / 24
        tariff = np.append(self.tariff, self.tariff[-1])
        dearness = 2 * (tariff - tariff.min()) / np.ptp(tariff) - 1 if np.ptp(tariff) else 0 * tariff
        return np.column_stack([2 * steps / self.steps - 1, np.sin(angle), np.cos(angle), dearness])
