"""Builds a Stable-Baselines3 algorithm and its environments from a recipe."""

import inspect
import itertools
import math
import pkgutil
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from agents.choices import has_logits
from agents.dqn import MaskedDQN
from agents.networks.clock import ClockFeatures
from agents.policies import policy_arguments
from agents.ppo import ArrayMaskablePPO, ArrayPPO
from agents.recipes import ALGORITHMS, Recipe, teaching_method
from agents.shaping import AgainstRule, StockValue
from agents.staggering import StaggeredEnvs
from baselines.core.cache import default_solution
from mg_env import InputError, MicrogridVectorEnv, Model, Split, VectorActionMask, VectorForecastObservation
from mg_env.errors import unknown_name, whole_number
from mg_env.limits import MOST_COUNT, require_memory
from mg_env.scenarios import POOL_SIZE

LEARNING, IMITATING, CALIBRATING = 1, 2, 3  # The purposes of `first_scenario`.
_CALIBRATION_STEPS = 32
_SET_HERE = ("policy", "env", "seed", "action_noise", "_init_setup_model")
_LEAST_COUNTS = {"n_steps": 1, "n_epochs": 1, "batch_size": 1, "buffer_size": 1, "train_freq": 1}
_LEAST_COUNTS |= {"target_update_interval": 1, "policy_delay": 1, "gradient_steps": -1}


def algorithm_type(recipe: Recipe) -> Any:
    """The class that trains by a recipe: SB3's own, or our subclass of it."""
    if recipe.masked_dqn:
        return MaskedDQN
    if recipe.algo.endswith("ppo") and _suits_arrays(recipe.hyperparameters):
        return ArrayPPO if recipe.algo == "ppo" else ArrayMaskablePPO
    return pkgutil.resolve_name(ALGORITHMS[recipe.algo][0])


def _suits_arrays(keywords: dict[str, Any]) -> bool:
    """Our PPO runs on the processor, with plain Adam and without state-dependent exploration."""
    network = keywords.get("policy_kwargs")
    adam = (network.get("optimizer_kwargs") if isinstance(network, dict) else None) or {}
    plain_adam = isinstance(adam, dict) and set(adam) <= {"eps", "betas"}
    return plain_adam and keywords.get("device", "cpu") == "cpu" and not keywords.get("use_sde")


def training_envs(model: Model, recipe: Recipe, split: Split | None = None) -> VecNormalize:
    """Behind the mask, with rewards scaled so that one preset serves euros and pesos alike."""

    def priced(count: int) -> VectorEnv:
        envs: VectorEnv = MicrogridVectorEnv(model, count, split=split)
        if recipe.algo != "maskable-ppo" and not recipe.masked_dqn:  # These keep to the mask themselves.
            envs = VectorActionMask(envs)
        return StockValue(envs, recipe.stock_prices) if recipe.stock_prices else envs

    def make_group(count: int) -> VectorEnv:
        envs: Any = rewarded(count)
        return VectorForecastObservation(envs, recipe.forecast_steps) if recipe.forecast_steps else envs

    def rewarded(count: int) -> VectorEnv:
        if not recipe.against_rule:
            return priced(count)
        rule = default_solution(model, teaching_method(model, "rule"))
        return AgainstRule(priced(count), priced(count), rule)

    if recipe.forecast_steps:
        entries = recipe.envs * recipe.forecast_steps * model.known_ahead().shape[1]
        require_memory(100 * entries, "the environments' forecasts", "lower forecast_steps or envs")
    # Off-policy algorithms have no rollouts: their replay buffer mixes the steps.
    rollout_steps = recipe.hyperparameters.get("n_steps") if recipe.algo.endswith("ppo") else model.steps
    rollout_steps = whole_number("n_steps", rollout_steps, 1, MOST_COUNT)
    envs = StaggeredEnvs(
        model, make_group, recipe.envs, rollout_steps, math.gcd(recipe.replicas, recipe.envs)
    )
    gamma = recipe.hyperparameters.get("gamma", 0.99)
    return VecNormalize(envs, norm_obs=recipe.keeps_running_statistics, clip_reward=np.inf, gamma=gamma)


def first_scenario(recipe: Recipe, *purpose: int) -> int:
    """A training scenario far from those of other seeds, and of other purposes within one run."""
    drawn = np.random.SeedSequence([recipe.seed, *purpose]).generate_state(1, np.uint64)[0]
    return int(drawn) % (POOL_SIZE - 2**32)


def new_learner(recipe: Recipe, envs: VecNormalize) -> BaseAlgorithm:
    """An untrained algorithm on `training_envs`. Raises `InputError` for keywords that it cannot take."""
    algorithm = algorithm_type(recipe)
    keywords = {"device": "cpu", **recipe.hyperparameters}
    accepted = inspect.signature(algorithm).parameters
    for key in keywords:
        if key not in accepted or key in _SET_HERE:
            known = [*Recipe.model_fields, *(name for name in accepted if name not in _SET_HERE)]
            raise unknown_name(f"key for {recipe.algo}", key, known)
        # SB3 would take text for a number, and fail only once training is under way.
        if accepted[key].annotation in (int, float) and not _is_number(
            keywords[key], accepted[key].annotation
        ):
            raise InputError(
                f"{key} must be a finite {accepted[key].annotation.__name__}, not {keywords[key]!r}"
            )
    defaults = {key: one.default for key, one in accepted.items()}
    _check_sizes(recipe, defaults | keywords, math.prod(envs.observation_space.shape or ()))
    try:
        rate = keywords.get("learning_rate", accepted["learning_rate"].default)
        keywords["learning_rate"] = LinearSchedule(rate, rate * recipe.final_rate_share, 1.0)
        policy, keywords["policy_kwargs"] = policy_arguments(recipe, envs.get_attr("model", 0)[0])
        if recipe.action_noise:
            zeros = np.zeros(envs.action_space.shape or ())
            keywords["action_noise"] = NormalActionNoise(zeros, zeros + recipe.action_noise)
        learner = algorithm(policy, envs, seed=recipe.seed, **keywords)
    except (AssertionError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{recipe.algo} refuses these settings: {error}") from error
    if recipe.first_action_bias and has_logits(learner.policy):
        learner.policy.action_net.bias.data[0] += recipe.first_action_bias
    if recipe.normalize_observations and recipe.network == "mlp" and recipe.clock_harmonics:
        sample = _sample_observations(recipe, envs.venv)
        for layer in learner.policy.modules():
            if isinstance(layer, ClockFeatures):
                layer.calibrate(sample)
    return learner


def _sample_observations(recipe: Recipe, envs: Any) -> np.ndarray:
    envs.seed(first_scenario(recipe, CALIBRATING))
    idle = np.zeros((envs.num_envs, *envs.action_space.shape))
    return np.concatenate([envs.reset(), *(envs.step(idle)[0] for _ in range(_CALIBRATION_STEPS))])


def _check_sizes(recipe: Recipe, keywords: dict[str, Any], inputs: int) -> None:
    """SB3 takes any counts, and fails on them only once training is under way."""
    counts = {
        key: whole_number(key, keywords[key], least, MOST_COUNT)
        for key, least in _LEAST_COUNTS.items()
        if type(keywords.get(key)) is int
    }
    kept = counts.get("buffer_size") or counts.get("n_steps", 1) * recipe.envs
    # A replay buffer takes memory only as it fills.
    filled = min(kept, recipe.steps) if "buffer_size" in counts else kept
    require_memory(
        8 * filled * (inputs + 8), f"keeping {filled:,} steps", "lower buffer_size, n_steps or envs"
    )
    network = keywords["policy_kwargs"]
    layers = (network.get("net_arch") if isinstance(network, dict) else None) or [256, 256]
    for widths in layers.values() if isinstance(layers, dict) else [layers]:
        if not isinstance(widths, list | tuple):
            raise InputError(f"net_arch must be a list of widths, such as [64,64], not {widths!r:.60}")
        widths = [inputs, *(whole_number("a width in net_arch", one, 1, MOST_COUNT) for one in widths)]
        weights = sum(first * second for first, second in itertools.pairwise(widths))
        batch = (
            counts.get("batch_size", 1) if "buffer_size" in counts else min(counts.get("batch_size", 1), kept)
        )
        require_memory(32 * weights + 16 * batch * sum(widths), "the network", "lower net_arch or batch_size")


def _is_number(value: Any, kind: type) -> bool:
    return type(value) in (int, kind) and math.isfinite(value)
