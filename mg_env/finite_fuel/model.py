"""The finite-fuel microgrid as a `Model`."""

from typing import TYPE_CHECKING

import numpy as np
from gymnasium import spaces

from mg_env.demand import DEMAND_LIMIT, demand_paths
from mg_env.finite_fuel import physics, stepping
from mg_env.finite_fuel.demand import demand_process
from mg_env.finite_fuel.settings import FiniteFuelSettings
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.model import Batch, Columns, Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FiniteFuelModel(Model[FiniteFuelSettings]):
    """Share a battery and one tank of fuel out over a week, leaving demand unserved where that is cheaper.

    With r the step's expected residual demand, and L = `limited_kw`:

    | Action | Name               | For   | Supplies |
    | ------ | ------------------ | ----- | -------- |
    | 0      | spill              | r < 0 | 0        |
    | 1      | charge             | r < 0 | r        |
    | 2      | wait               | r ≥ 0 | 0        |
    | 3      | battery, limited   | r > L | L        |
    | 4      | battery, full      | r ≥ 0 | r        |
    | 5      | generator, limited | r > L | L        |
    | 6      | generator, full    | r ≥ 0 | r        |

    An action must also fit the battery and the tank. An inadmissible one acts as spill or wait.

    | Index | Observation    | Scale                              |
    | ----- | -------------- | ---------------------------------- |
    | 0     | r              | kW / `demand_scale_kw`, within ±10 |
    | 1     | battery charge | -1 when empty, 1 when full         |
    | 2     | fuel left      | -1 when empty, 1 when full         |
    | 3     | time elapsed   | -1 at the start, 1 at the end      |
    | 4, 5  | time of day    | sine and cosine                    |

    The reward is minus the discounted cost of fuel, battery wear and discomfort, and at the end of
    recharging the battery, less the resale of the fuel left. `FiniteFuelSettings` has the arguments.
    """

    name = "finite_fuel"
    settings_type = FiniteFuelSettings
    weather_key = "demand_kw"  # At the opening of each step.
    cost_keys = stepping.COST_KEYS
    info_keys = stepping.INFO_KEYS
    rewrites_info = True
    state_size = 3

    def __init__(self, env_id: str, settings: FiniteFuelSettings) -> None:
        demand = settings.demand.with_series(settings.steps, settings.step_hours)
        settings = settings.model_copy(update={"demand": demand})
        super().__init__(env_id, settings)
        self.currency, self.steps, self.step_hours = settings.currency, settings.steps, settings.step_hours
        self.start_hour = demand.start_hour
        self.plant = physics.plant_from(settings)
        self.demand = demand_process(settings)
        self.weather_shape = (self.steps,)
        self.demand_scale_kw = demand.scale_kw or self.demand.scale_kw(settings.limited_kw)
        self.observation_scales = {"demand.scale_kw": self.demand_scale_kw}
        self._constants = stepping.pack(self.plant, self.demand, self.demand_scale_kw)
        high = np.array([DEMAND_LIMIT, 1, 1, 1, 1, 1], np.float32)
        self.observation_space = spaces.Box(-high, high)
        self.action_space = spaces.Discrete(physics.ACTIONS)

    def start(self, batch: Batch) -> None:
        batch.state[:] = self.demand.forecast_kw[0], self.plant.initial_kwh, self.plant.initial_l
        if len(batch.weather):
            batch.state[:, DEMAND] = batch.weather[:, 0]
        stepping.observe(self._constants, 0, batch.state, batch.observations, batch.masks)

    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        stepping.advance(
            self._constants, batch.step, actions, batch.seeds, batch.weather,
            batch.state, batch.observations, batch.masks, batch.rewards, batch.info,
        )  # fmt: skip

    def nearest_admissible(self, batch: Batch, actions: np.ndarray) -> np.ndarray:
        return stepping.nearest_admissible(batch.masks, actions)

    def weather(self, seeds: np.ndarray) -> np.ndarray:
        return demand_paths(self.demand, seeds)

    def opening_kw(self, steps: np.ndarray | int, expected_kw: np.ndarray) -> np.ndarray:
        """Return the demand in kW at the start of a step that gives this expected demand over the step.

        Args:
            steps: The step, or one for each demand.
            expected_kw: The expected residual demand over the step.
        """
        means_kw = self.demand.forecast_kw[steps]
        return means_kw + (expected_kw - means_kw) / self.plant.deviation_share

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step and the state of each observation.

        A state is the demand at the step's start in kW, the stored energy in kWh, and the fuel in litres.

        Args:
            observations: Rows of observations.
        """
        steps = self.decode_steps(observations[:, stepping.ELAPSED])
        state = observations[:, : self.state_size].astype(np.float64)
        state[:, DEMAND] = self.opening_kw(steps, state[:, DEMAND] * self.demand_scale_kw)
        for column, capacity in ((BATTERY, self.plant.capacity_kwh), (TANK, self.plant.capacity_l)):
            state[:, column] = capacity * ((state[:, column] + 1) / 2).clip(0, 1)
        return steps, state

    def batch_at(self, step: int, state: np.ndarray) -> Batch:
        """Return a batch of episodes in the given states, with their observations and masks.

        Args:
            step: The step that they are about to play.
            state: Rows of states, as `decode` returns them.
        """
        batch = self.new_batch(len(state))
        batch.step, batch.state[:] = step, state
        stepping.observe(self._constants, step, batch.state, batch.observations, batch.masks)
        return batch

    def known_ahead(self) -> np.ndarray:
        """The forecast of residual demand, at the scale of the observed one."""
        forecast_kw = self.demand.forecast_kw[: self.steps, None]
        return (forecast_kw / self.demand_scale_kw).clip(-DEMAND_LIMIT, DEMAND_LIMIT)

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        unserved_kw, deficit_kw = totals["unserved_kw"], totals["deficit_kw"]
        return {
            "unserved_share": unserved_kw / np.where(deficit_kw > 0, deficit_kw, 1.0),
            "unserved_kwh": unserved_kw * self.step_hours,
            "curtailed_kwh": totals["curtailed_kw"] * self.step_hours,
            "fuel_l": totals["fuel_l"],
            "fuel_left_l": finals["fuel_left_l"],
        }

    def draw(self, figure: "Figure", history: Columns) -> None:
        from mg_env.finite_fuel.drawing import draw_week

        draw_week(self, self.plant, figure, history)
