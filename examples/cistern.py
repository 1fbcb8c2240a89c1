"""A model from outside the package: a pump fills a cistern at a day or a night tariff.

Try `mg-env solve cistern:Cistern-v0` or `mg-env train --env cistern:Cistern-v0` in this folder.
"""

import numpy as np
from gymnasium import spaces
from pydantic import Field

import baselines
import mg_env
from mg_env import uniform


class Settings(mg_env.Section):
    steps: int = Field(default=48, ge=1)
    capacity_m3: int = Field(default=8, ge=1)
    draw_chance: float = Field(default=0.5, ge=0, le=1)  # That a cubic metre is drawn in an hour.
    dry_cost: float = Field(default=5.0, ge=0)


def transition(settings, step, level_m3, pumping, drawn_m3):
    """The physics, once, for the environment and the oracle: the next level, and the two costs."""
    level_m3 = np.minimum(level_m3 + pumping, settings.capacity_m3) - drawn_m3
    tariff = 0.2 if step % 24 < 8 else 1.0
    return np.maximum(level_m3, 0), tariff * pumping, settings.dry_cost * np.maximum(-level_m3, 0)


class Cistern(mg_env.Model):
    """Action 1 pumps a cubic metre. The observation is the level and the time, each from -1 to 1."""

    name, settings_type, weather_key = "cistern", Settings, "drawn_m3"
    info_keys = cost_keys = ("pump_cost", "dry_cost")
    blackout_key, currency, step_hours, state_size = "dry_cost", "€", 1.0, 1

    def __init__(self, env_id, settings):
        super().__init__(env_id, settings)
        self.steps, self.weather_shape = settings.steps, (settings.steps,)
        self.observation_space, self.action_space = spaces.Box(-1, 1, (2,)), spaces.Discrete(2)

    def start(self, batch):
        batch.state[:], batch.observations[:], batch.masks[:] = 0, -1, True

    def advance(self, batch, actions):
        step = batch.step
        drawn_m3 = batch.weather[:, step] if len(batch.weather) else self.draws(batch.seeds, step)
        level_m3, *costs = transition(self.settings, step, batch.state[:, 0], actions, drawn_m3)
        batch.state[:, 0], batch.info[:], batch.rewards[:] = level_m3, np.transpose(costs), -sum(costs)
        batch.observations[:, 0] = 2 * level_m3 / self.settings.capacity_m3 - 1
        batch.observations[:, 1] = 2 * (step + 1) / self.steps - 1

    def draws(self, seeds, step):
        return np.array([uniform(seed, step) < self.settings.draw_chance for seed in seeds], float)

    def weather(self, seeds):
        return np.stack([self.draws(seeds, step) for step in range(self.steps)], axis=1)

    def draw(self, figure, history):
        figure.subplots().plot(history["pump_cost"])


class Recursion(baselines.Oracle):
    """Backward recursion over the levels."""

    method = "dp"

    @classmethod
    def compute(cls, model, options):
        levels_m3, chance = np.arange(model.settings.capacity_m3 + 1), model.settings.draw_chance
        values, pumps = np.zeros(levels_m3.size), np.zeros((model.steps, levels_m3.size), int)
        for step in reversed(range(model.steps)):
            expected = np.zeros((2, levels_m3.size))
            for pumping, drawn_m3 in np.ndindex(2, 2):
                after_m3, *costs = transition(model.settings, step, levels_m3, pumping, drawn_m3)
                expected[pumping] += (chance if drawn_m3 else 1 - chance) * (sum(costs) + values[after_m3])
            values, pumps[step] = expected.min(axis=0), expected.argmin(axis=0)
        return baselines.Solution({"pumps": pumps}, value=float(values[0]))

    def act(self, observations, masks):
        levels_m3 = np.rint((observations[:, 0] + 1) / 2 * self.model.settings.capacity_m3).astype(int)
        return self.solution.arrays["pumps"][self.model.decode_steps(observations[:, 1]), levels_m3]


class FloatSwitch(baselines.Oracle):
    """Pumps while the cistern is less than half full."""

    method, kind = "float-switch", "rule"

    def act(self, observations, masks):
        return (observations[:, 0] < 0).astype(int)


mg_env.register("Cistern-v0", Cistern, "Fill a cistern while power is cheap")
baselines.register_methods("cistern", [Recursion, FloatSwitch])
