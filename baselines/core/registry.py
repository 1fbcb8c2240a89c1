"""Which methods each model has, and `solve`."""

import pkgutil
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.core.oracle import Oracle
from mg_env import InputError, Model, make_model
from mg_env.errors import unknown_name

# By `Model.name`, the default method first. A model's solvers are imported when they are first needed.
_METHODS: dict[str, str | Sequence[type[Oracle]]] = {
    "diesel": "baselines.diesel:METHODS",
    "finite_fuel": "baselines.finite_fuel:METHODS",
    "grid_tied": "baselines.grid_tied:METHODS",
    "district": "baselines.district:METHODS",
    "solar_home": "baselines.solar_home:METHODS",
}


def register_methods(model_name: str, oracles: str | Sequence[type[Oracle]]) -> None:
    """Give a model its methods.

    Args:
        model_name: The model's `name`.
        oracles: The `Oracle` classes, the default first. A "module:name" of such a list is imported on first
            use.
    """
    _METHODS[model_name] = oracles


def _all_methods(model_name: str) -> dict[str, type[Oracle]]:
    oracles = _METHODS.get(model_name, ())
    return {
        one.method: one for one in (pkgutil.resolve_name(oracles) if isinstance(oracles, str) else oracles)
    }


def methods(env: Any) -> dict[str, type[Oracle]]:
    """List the methods that apply to an environment.

    Args:
        env: An environment, a model or an id.

    Returns:
        Each method's class by its name, the default first.

    Raises:
        InputError: If `env` is not a microgrid or a known id.

    Example:
        >>> import baselines
        >>> list(baselines.methods("Microgrid-SolarHome-v0"))
        ['dp', 'mpc', 'self-consumption', 'tuned-rule', 'hindsight']
    """
    model = make_model(env)
    return {name: one for name, one in _all_methods(model.name).items() if one.unsuitable(model) is None}


def find_method(env: Any, method: str | None) -> type[Oracle]:
    model = make_model(env)
    suitable = methods(model)
    if method is None and suitable:
        return next(iter(suitable.values()))
    if method in suitable:
        return suitable[method]
    if method in (known := _all_methods(model.name)):
        raise InputError(f"{method} does not apply here: {known[method].unsuitable(model)}")
    raise unknown_name(f"method for {model.env_id}", method, suitable)


def solve(env: Any, method: str | None = None, **options: Any) -> Oracle:
    """Solve an environment with one of its methods.

    Args:
        env: An environment, a model, or an id at its default settings.
        method: A name from `methods(env)`. By default, the environment's oracle.
        **options: The method's own options, which `mg-env list ENV` describes.

    Returns:
        A policy with `predict` and `save`. Its `solution` holds the value and any bounds, as expected costs
        per episode in the model's currency.

    Raises:
        InputError: If the method is unknown or does not apply, an option is unknown or impossible, or the
            problem would not fit in memory.

    Warns:
        AccuracyWarning: If the solver did not reach its tolerance.

    Example:
        >>> import baselines, gymnasium as gym
        >>> env = gym.make("Microgrid-Islanded-v0", steps=24)
        >>> oracle = baselines.solve(env, "dp")
        >>> observation, info = env.reset(seed=0)
        >>> action, _ = oracle.predict(observation, action_masks=info["action_mask"])
        >>> env.action_space.contains(action), oracle.value > 0
        (True, True)
    """
    return solve_with(make_model(env), method, options)


def solve_in_full(env: Any, method: str | None = None, **options: Any) -> Oracle:
    """Solve as one step of a larger job. Ctrl-C stops that job, which must not use a partial solution."""
    oracle = solve(env, method, **options)
    if oracle.solution.interrupted:
        raise KeyboardInterrupt
    return oracle


def solve_with(model: Model, method: str | None, options: Mapping[str, Any]) -> Oracle:
    oracle_type = find_method(model, method)
    try:
        checked = oracle_type.options_type.from_layers(options)
    except InputError as error:
        raise InputError(f"options of {oracle_type.method}: {error}") from None
    return oracle_type.solve(model, checked)
