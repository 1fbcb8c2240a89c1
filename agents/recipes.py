"""How to train: an algorithm's preset for an environment, under the user's overrides."""

import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any, Literal

from pydantic import Field

from baselines import methods
from baselines.core.oracle import require_solvable
from mg_env import InputError, Model, Section
from mg_env.errors import unknown_name
from mg_env.limits import MOST_EPISODES, MOST_STEPS

Teacher = Literal["oracle", "rule", "tuned-rule"]

# The class of each algorithm, and the kinds of action that it takes.
ALGORITHMS = {
    "maskable-ppo": ("sb3_contrib:MaskablePPO", ("discrete",)),
    "ppo": ("stable_baselines3:PPO", ("discrete", "continuous")),
    "dqn": ("stable_baselines3:DQN", ("discrete",)),
    "sac": ("stable_baselines3:SAC", ("continuous",)),
    "td3": ("stable_baselines3:TD3", ("continuous",)),
}


# What fixes a network's shape and inputs, so that a run which starts from its weights must keep them.
NETWORK_KEYS = (
    "network", "clock_harmonics", "action_grid", "off_switch", "masked_dqn", "normalize_observations",
    "forecast_steps",
)  # fmt: skip
ROUND_STEPS = 32  # What each environment plays in a round of imitation.
_PPO_KEYS = ("first_action_bias", "action_grid", "off_switch", "critic_warmup_steps")


def _option(default: Any, description: str, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


class Recipe(Section):
    """Everything that decides a training run, besides the model. Steps are steps of one environment."""

    algo: str = Field(description="maskable-ppo, ppo, dqn, sac or td3.")
    steps: int = Field(ge=1, le=10**12, description="Environment steps of reinforcement learning, in all.")
    envs: int = Field(ge=1, le=2**16, description="Environments that are played side by side.")
    seed: int = _option(0, "Of the network's first weights and of the training scenarios.", ge=0, lt=2**32)
    replicas: int = _option(
        1,
        "For PPO, how many environments play each scenario, as each other's baseline. "
        "Its greatest common divisor with envs is used.",
        ge=1,
    )
    final_rate_share: float = _option(0.0, "The learning rate falls linearly to this share of itself.", ge=0)
    network: Literal["mlp", "houses"] = _option(
        "mlp", "For PPO in a district, houses is one small network that every house shares."
    )
    clock_harmonics: int = _option(
        0,
        "If positive, the network also sees how near the end is, and so many harmonics of the time of day.",
        ge=0,
        le=48,
    )
    action_grid: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = _option(
        (), "For PPO with continuous actions, the values to choose among. Without any, it is Gaussian."
    )
    off_switch: bool = _option(
        False, "For PPO with one continuous action and no grid, choose between -1, or off, and the Gaussian."
    )
    masked_dqn: bool = _option(False, "DQN explores, acts and bootstraps among admissible actions only.")
    normalize_observations: bool = _option(
        False, "Standardise observations, by statistics that are saved as the network's first layer."
    )
    forecast_steps: int = _option(
        0, "How many coming steps' known forecasts and prices the agent observes.", ge=0, le=MOST_STEPS
    )
    action_noise: float | None = _option(None, "For TD3 and SAC, the spread of Gaussian exploration.", gt=0)
    first_action_bias: float = _option(0.0, "Added to the logit of the first action in a new PPO network.")
    stock_prices: dict[str, float] = Field(
        default_factory=dict,
        description="By info key, what a unit of stored energy or fuel is worth to the training reward "
        "until the episode ends, in the model's currency.",
    )
    against_rule: bool = _option(False, "Train on the reward less the first rule's in the same scenario.")
    imitation_steps: int = _option(0, "Decisions that a PPO network copies before it learns alone.", ge=0)
    teacher: Teacher = _option("oracle", "Whose decisions are copied. The rule is the model's first one.")
    critic_warmup_steps: int = _option(0, "The first steps, in which PPO trains only its critic.", ge=0)
    start_from: str | None = _option(None, "Where the first weights came from, if they were not random.")
    start_saw_oracle: bool = _option(False, "Whether those weights had copied the oracle.")
    checkpoints: int = _option(20, "How many times the network is scored and saved.", ge=1)
    validation_episodes: int = _option(500, "Scenarios that score a checkpoint.", ge=2, le=MOST_EPISODES)
    threads: int = _option(1, "Torch's threads. Small networks gain little from more.", ge=1, le=1024)
    hyperparameters: dict[str, Any] = Field(
        default_factory=dict, description="Keywords of the algorithm's Stable-Baselines3 class."
    )

    @property
    def sees_oracle(self) -> bool:
        """Whether the network, or the one that it started from, copies the oracle."""
        return self.start_saw_oracle or (self.imitation_steps > 0 and self.teacher == "oracle")

    @property
    def keeps_running_statistics(self) -> bool:
        """Whether observations are normalised outside the network. The other networks scale their own."""
        return self.normalize_observations and self.network == "mlp" and not self.clock_harmonics

    @classmethod
    def from_overrides(cls, *layers: Mapping[str, Any]) -> "Recipe":
        """Return a recipe from layers of keys, of which the last wins.

        Args:
            *layers: Mappings of keys. A key that is not a recipe's own is one of the algorithm's.

        Raises:
            InputError: If a value is impossible.
        """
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
    """Return the names of the algorithms that fit a model's actions, with the default first.

    Args:
        model: The model to train on.
    """
    kind = "discrete" if model.discrete else "continuous"
    return [name for name, (_, kinds) in ALGORITHMS.items() if kind in kinds]


def make_recipe(
    model: Model,
    algo: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    warm_start: bool = False,
    earlier: Recipe | None = None,
) -> Recipe:
    """An algorithm's preset for a model, under the user's overrides.

    Args:
        model: The problem to train on.
        algo: By default, that of `earlier`, or else the first of `algorithms(model)`.
        overrides: Keys of a `Recipe`, or else keywords of the algorithm's class.
        warm_start: Begin by copying the oracle.
        earlier: The recipe of the weights that the run starts from. Its network is kept.

    Raises:
        InputError: If a key is unknown, or the options do not fit the model or each other.
    """
    require_solvable(model)  # Every checkpoint is scored against the oracle.
    fitting = algorithms(model)
    algo = algorithm_name(algo) if algo is not None else earlier.algo if earlier else fitting[0]
    if algo not in fitting:
        raise InputError(f"{algo} cannot act in {model.action_space}: choose from {', '.join(fitting)}")
    presets = tomllib.loads(resources.files("agents").joinpath("presets.toml").read_text("utf-8"))
    tables = [algo]
    if earlier:
        tables.append(f"start-from-{'ppo' if algo.endswith('ppo') else 'others'}")
    if warm_start:
        tables.append("warm-start")
    scopes = ["any", model.name, model.env_id]
    scopes += [f"{model.env_id} {key}={value}" for key, value in model.settings if type(value) is int]
    layers = [presets.get(scope, {}).get(table, {}) for table in tables for scope in scopes]
    if model.discrete:  # Else the leaderboard would list these among what helped.
        layers.append({"action_grid": (), "off_switch": False})
    if earlier:
        layers = [_under(earlier, Recipe.from_overrides(*layers, {"algo": algo}))]
    recipe = Recipe.from_overrides(*layers, overrides or {}, {"algo": algo})
    if not warm_start:
        shortened = _shortened(Recipe.from_overrides(*layers, {"algo": algo}), recipe)
        recipe = Recipe.from_overrides(*layers, shortened, overrides or {}, {"algo": algo})
    _require_consistent(recipe, model)
    if earlier:
        for key in ("algo", *NETWORK_KEYS):
            if (asked := getattr(recipe, key)) != (needed := getattr(earlier, key)):
                raise InputError(f"the weights to start from need {key} = {needed}, not {asked}")
    return recipe


def _shortened(preset: Recipe, asked: Recipe) -> dict[str, int]:
    """A run that is shorter than its preset also copies and warms up for less, in whole rounds."""
    if asked.steps >= preset.steps:
        return {}
    one_round = asked.envs * ROUND_STEPS
    return {
        key: getattr(preset, key) * asked.steps // preset.steps // one_round * one_round
        for key in ("imitation_steps", "critic_warmup_steps")
    }


def _under(earlier: Recipe, preset: Recipe) -> dict[str, Any]:
    """A preset, with the network of an earlier recipe in place of its own."""
    layer = preset.model_dump() | earlier.model_dump(include=set(NETWORK_KEYS))
    layer["hyperparameters"]["policy_kwargs"] = earlier.hyperparameters.get("policy_kwargs", {})
    return layer | {"start_saw_oracle": earlier.sees_oracle}


def _require_consistent(recipe: Recipe, model: Model) -> None:
    """Refuse now what would otherwise fail after a run folder has been touched."""
    algo = recipe.algo
    if recipe.imitation_steps and not algo.endswith("ppo"):
        raise InputError(f"the warm start is for maskable-ppo and ppo, not {algo}")
    if recipe.imitation_steps:
        teaching_method(model, recipe.teacher)
    if recipe.forecast_steps and recipe.network == "houses":
        raise InputError('the "houses" network reads no forecast: with forecast_steps, set network = "mlp"')
    for key in (*_PPO_KEYS, *["replicas"] * (recipe.replicas > 1)):
        if getattr(recipe, key) and not algo.endswith("ppo"):
            raise InputError(f"{key} is for maskable-ppo and ppo, not {algo}")
    if recipe.masked_dqn and algo != "dqn":
        raise InputError(f"masked_dqn is for dqn, not {algo}")


def teaching_method(model: Model, teacher: Teacher) -> str:
    """The name of a model's oracle, first rule or tuned rule. Raises `InputError` if it has none."""
    for name, method in methods(model).items():
        if teacher in ("oracle", name, method.kind):
            return name
    raise InputError(f"{model.env_id} has no {teacher} to train with")


def algorithm_name(given: str) -> str:
    """Takes "MaskablePPO" and "maskable_ppo" for "maskable-ppo"."""
    by_letters = {name.replace("-", ""): name for name in ALGORITHMS}
    if (name := by_letters.get(re.sub("[-_ ]", "", given.lower()))) is None:
        raise unknown_name("algorithm", given, ALGORITHMS)
    return name
