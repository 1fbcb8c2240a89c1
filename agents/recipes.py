"""How to train: an algorithm's preset for an environment, under the user's overrides."""

import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any, Literal

from pydantic import Field

from baselines import methods
from baselines.core.oracle import require_solvable
from mg_env import InputError, Model, Section
from mg_env.errors import unknown_name
from mg_env.limits import MOST_EPISODES, MOST_STEPS

# The class of each algorithm, and the kinds of action that it takes.
ALGORITHMS = {
    "maskable-ppo": ("sb3_contrib:MaskablePPO", ("discrete",)),
    "ppo": ("stable_baselines3:PPO", ("discrete", "continuous")),
    "dqn": ("stable_baselines3:DQN", ("discrete",)),
    "sac": ("stable_baselines3:SAC", ("continuous",)),
    "td3": ("stable_baselines3:TD3", ("continuous",)),
}


class Recipe(Section):
    algo: str
    steps: int = Field(ge=1, le=10**12)
    envs: int = Field(ge=1, le=2**16)
    seed: int = Field(default=0, ge=0, lt=2**32)
    final_rate_share: float = Field(default=0.0, ge=0)  # The learning rate falls linearly to this share.
    network: Literal["mlp", "houses"] = "mlp"  # "houses" is one small network for all of a district's.
    normalize_observations: bool = False
    forecast_steps: int = Field(
        default=0,
        ge=0,
        le=MOST_STEPS,
        description="How many coming steps' known forecasts and prices the agent observes.",
    )
    action_noise: float | None = Field(default=None, gt=0)  # Gaussian, for TD3 and SAC.
    # Added to the logit of action 0 in a new PPO network. Few random policies ever leave a generator off.
    first_action_bias: float = 0.0
    # What a unit of each stock in `info` is worth to the training reward, in the model's currency.
    stock_prices: dict[str, float] = Field(default_factory=dict)
    against_rule: bool = False  # Train on the reward less the first rule's in the same scenario.
    imitation_steps: int = Field(default=0, ge=0)  # Decisions to copy before reinforcement learning.
    teacher: Literal["oracle", "rule"] = "oracle"  # Whose: the model's oracle, or the first of its rules.
    checkpoints: int = Field(default=20, ge=1)
    validation_episodes: int = Field(default=500, ge=2, le=MOST_EPISODES)
    threads: int = Field(default=1, ge=1, le=1024)  # Small networks gain little from more.
    hyperparameters: dict[str, Any] = Field(default_factory=dict)  # Keywords of the algorithm's class.

    @property
    def sees_oracle(self) -> bool:
        return self.imitation_steps > 0 and self.teacher == "oracle"

    @classmethod
    def from_overrides(cls, *layers: Mapping[str, Any]) -> "Recipe":
        """A key that is not a recipe's own is one of the algorithm's."""
        own = cls.model_fields
        return cls.from_layers(
            *(
                {
                    key if key.partition(".")[0] in own else f"hyperparameters.{key}": layer[key]
                    for key in layer
                }
                for layer in layers
            )
        )


def algorithms(model: Model) -> list[str]:
    """The algorithms that fit a model's actions, the default first."""
    kind = "discrete" if model.discrete else "continuous"
    return [name for name, (_, kinds) in ALGORITHMS.items() if kind in kinds]


def make_recipe(
    model: Model,
    algo: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    warm_start: bool = False,
) -> Recipe:
    """The preset under `overrides`, whose keys are a `Recipe`'s or else the algorithm's own."""
    require_solvable(model)  # Every checkpoint is scored against the oracle.
    fitting = algorithms(model)
    algo = fitting[0] if algo is None else algorithm_name(algo)
    if algo not in fitting:
        raise InputError(f"{algo} cannot act in {model.action_space}: choose from {', '.join(fitting)}")
    presets = tomllib.loads(resources.files("agents").joinpath("presets.toml").read_text("utf-8"))
    tables = (algo, "warm-start") if warm_start else (algo,)
    layers = [
        presets.get(scope, {}).get(table, {})
        for table in tables
        for scope in ("any", model.name, model.env_id)
    ]
    recipe = Recipe.from_overrides(*layers, overrides or {}, {"algo": algo})
    if recipe.imitation_steps and not algo.endswith("ppo"):
        raise InputError(f"the warm start is for maskable-ppo and ppo, not {algo}")
    if recipe.imitation_steps:
        first_method(model, recipe.teacher)  # Refused now, before a run folder is touched.
    if recipe.forecast_steps and recipe.network == "houses":
        raise InputError('the "houses" network reads no forecast: with forecast_steps, set network = "mlp"')
    if recipe.first_action_bias and not algo.endswith("ppo"):
        raise InputError(f"first_action_bias is for maskable-ppo and ppo, not {algo}")
    return recipe


def first_method(model: Model, kind: Literal["oracle", "rule"]) -> str:
    """The model's default method, which stands as its oracle, or the first of its rules."""
    for name, method in methods(model).items():
        if kind == "oracle" or method.kind == "rule":
            return name
    raise InputError(f"{model.env_id} has no {kind} to train with")


def algorithm_name(given: str) -> str:
    """Takes "MaskablePPO" and "maskable_ppo" for "maskable-ppo"."""
    by_letters = {name.replace("-", ""): name for name in ALGORITHMS}
    if (name := by_letters.get(re.sub("[-_ ]", "", given.lower()))) is None:
        raise unknown_name("algorithm", given, ALGORITHMS)
    return name
