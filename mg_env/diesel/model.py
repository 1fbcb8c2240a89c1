"""The diesel microgrid as a `Model`."""

from typing import TYPE_CHECKING

import numpy as np
from gymnasium import spaces

from mg_env.chain import DemandChain
from mg_env.demand import DEMAND_LIMIT, demand_paths
from mg_env.diesel import stepping
from mg_env.diesel.demand import demand_process, with_readings
from mg_env.diesel.physics import FULL_DISCHARGE, plant_from
from mg_env.diesel.settings import DieselSettings
from mg_env.model import Batch, Columns, Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DieselModel(Model[DieselSettings]):
    """Run a diesel generator so that, with a battery, it meets the residual demand at least cost.

    The step's demand is seen before the decision. The battery takes the balance.

    | `actions`    | Space                | Generator output                                          |
    | ------------ | -------------------- | --------------------------------------------------------- |
    | "levels"     | Discrete(levels + 1) | 0 off; then even steps from `min_kw` to `max_kw`          |
    | "candidates" | Discrete(6)          | off, min, max, battery idle, full charge, full discharge  |
    | "continuous" | Box(-1, 1, (1,))     | below 0 off; 0 to 1 spans `min_kw` to `max_kw`            |

    | Index | Observation                    | Scale                                |
    | ----- | ------------------------------ | ------------------------------------ |
    | 0     | residual demand                | kW / `demand_scale_kw`, within ±10   |
    | 1     | battery charge                 | -1 at `min_soc`, 1 when full         |
    | 2     | generator ran in the last step | 0 or 1                               |
    | 3     | time elapsed                   | -1 at the start, 1 at the end        |
    | 4, 5  | time of day                    | sine and cosine                      |

    The reward is minus the cost of fuel, a start, curtailed and unserved energy, and at the end of a
    depleted battery. `DieselSettings` has the arguments.

    Args:
        env_id: The registered id that the settings belong to.
        settings: The plant, the prices and the demand. Any files that they name are read here.

    Raises:
        InputError: If such a file is unusable, or the demand was learnt at another step.

    Attributes:
        plant: The battery, the generator and the prices, as kernels take them.
        chain: The Markov chain from which learnt demand is drawn, or None where demand is Gaussian.
        demand: The Gaussian process. Beside a `chain` it is only that chain's summary: a forecast and a
            typical shock, over which no expectation may be taken.
    """

    name = "diesel"
    settings_type = DieselSettings
    weather_key = "demand_kw"
    cost_keys = stepping.COST_KEYS
    info_keys = stepping.INFO_KEYS
    rewrites_info = True
    peak_keys = ("generator_kw",)
    state_size = 3

    def __init__(self, env_id: str, settings: DieselSettings) -> None:
        super().__init__(env_id, settings := with_readings(settings))
        demand = settings.demand
        self.steps, self.step_hours, self.currency = settings.steps, settings.step_hours, settings.currency
        self.weather_shape = (settings.steps,)
        self.start_hour = demand.start_hour
        self.plant = plant_from(settings)
        self.chain: DemandChain | None = None
        if demand.learnt is None:
            self.demand = demand_process(settings)
        else:
            chain = demand.learnt.chain(self.steps, self.step_hours, self.start_hour)
            self.demand = chain.summary()
            self.chain = chain if self.demand.shock_kw else None  # A single path is its own forecast.
        self.demand_scale_kw = demand.scale_kw or (self.chain or self.demand).scale_kw(self.plant.max_kw)
        self.observation_scales = {"demand.scale_kw": self.demand_scale_kw}
        self._constants = stepping.pack(self.plant, self.demand, self.demand_scale_kw)

        high = np.array([DEMAND_LIMIT, 1, 1, 1, 1, 1], np.float32)
        low = -high
        low[stepping.RUNNING] = 0
        self.observation_space = spaces.Box(low, high)
        if settings.actions == "continuous":
            self.action_space = spaces.Box(-1, 1, (1,), np.float32)
        else:
            outputs = settings.generator.levels if settings.actions == "levels" else FULL_DISCHARGE
            self.action_space = spaces.Discrete(outputs + 1)

    def start(self, batch: Batch) -> None:
        running, replay = self.settings.generator.initially_on, batch.weather
        if self.chain and not len(replay):
            replay = self.chain.nodes_kw(0)[self.chain.opening_nodes(batch.seeds), None]
        stepping.start(self._constants, running, replay, batch.state, batch.observations, batch.masks)

    def advance(self, batch: Batch, actions: np.ndarray) -> None:
        replay = batch.weather
        if self.chain and not len(replay):  # The chain's draw is replayed as a path of one step.
            replay = self.chain.next_kw(batch.step, batch.seeds, batch.state[:, stepping.DEMAND])[:, None]
        stepping.advance(
            self._constants, batch.step, actions, batch.seeds, replay,
            batch.state, batch.observations, batch.masks, batch.rewards, batch.info,
        )  # fmt: skip

    def nearest_admissible(self, batch: Batch, actions: np.ndarray) -> np.ndarray:
        return stepping.nearest_admissible(self._constants, batch.state, batch.masks, actions)

    def weather(self, seeds: np.ndarray) -> np.ndarray:
        return self.chain.paths_kw(seeds) if self.chain else demand_paths(self.demand, seeds)

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step and the state of each observation.

        A state is the residual demand in kW, the stored energy in kWh, and 1 if the generator is running.

        Args:
            observations: Rows of observations.
        """
        state = stepping.observed_states(self._constants, observations)
        return self.decode_steps(observations[:, stepping.ELAPSED]), state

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

    def outputs_kw(self, state: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Return the generator's output in kW that each action asks for.

        Args:
            state: Rows of states, as `decode` returns them.
            actions: An action for each row.
        """
        actions = np.ascontiguousarray(actions, np.int64 if self.discrete else np.float64)
        return stepping.outputs_kw(self._constants, state, actions)

    def known_ahead(self) -> np.ndarray:
        """The forecast of residual demand, at the scale of the observed one."""
        forecast_kw = self.demand.forecast_kw[: self.steps, None]
        return (forecast_kw / self.demand_scale_kw).clip(-DEMAND_LIMIT, DEMAND_LIMIT)

    def metrics(self, totals: Columns, finals: Columns) -> dict[str, np.ndarray]:
        return {
            "fuel_l": totals["fuel_l"],
            "starts": totals["starts"],
            "curtailed_kwh": totals["curtailed_kw"] * self.step_hours,
            "unserved_kwh": totals["unserved_kw"] * self.step_hours,
        }

    def draw(self, figure: "Figure", history: Columns) -> None:
        from mg_env.diesel.drawing import draw_dispatch

        draw_dispatch(self, self.plant, figure, history)
