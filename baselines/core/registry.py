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
    """Give a model its methods, the default first: a list of classes, or its "module:name"."""
    _METHODS[model_name] = oracles


def _all_methods(model_name: str) -> dict[str, type[Oracle]]:
    oracles = _METHODS.get(model_name, ())
    return {
        one.method: one for one in (pkgutil.resolve_name(oracles) if isinstance(oracles, str) else oracles)
    }


def methods(env: Any) -> dict[str, type[Oracle]]:
    """The methods that apply to an environment or an id, the default first."""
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
    """Solve an environment, or an id at its defaults. Keywords are the method's own options."""
    return solve_with(make_model(env), method, options)


def solve_in_full(env: Any, method: str | None = None, **options: Any) -> Oracle:
    """`solve`, as one step of a larger job. Ctrl-C stops that job: half an oracle is no yardstick."""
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
