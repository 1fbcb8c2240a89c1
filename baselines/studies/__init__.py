"""Design studies: each solves a model over a range of settings, and gives a table and figures."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from baselines.studies import costs, regression, sizing, varying
from baselines.studies.result import Study
from mg_env import InputError, Model, Section, make_model
from mg_env.errors import unknown_name, whole_number


class Kind(NamedTuple):
    run: Callable[..., Study]
    options_type: type[Section] = varying.Values
    model_name: str | None = "diesel"  # The model that it is for, or None for any.
    default_env: str = "Microgrid-Islanded-v0"


STUDIES = {
    "battery": Kind(sizing.battery, sizing.BatteryOptions),
    "penetration": Kind(costs.penetration),
    "start-cost": Kind(costs.start_cost),
    "curtailment": Kind(costs.curtailment),
    "deterministic": Kind(costs.deterministic, default_env="Microgrid-IslandedDaily-v0"),
    "regression": Kind(regression.regression, Section),
    "tank": Kind(sizing.tank, varying.Values, "finite_fuel", "Microgrid-FiniteFuelScarce-v0"),
    "sweep": Kind(varying.sweep, varying.SweepOptions, None),
}


def study_kind(name: str) -> Kind:
    if name not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    return STUDIES[name]


def study(name: str, env: Any = None, episodes: int = 1000, **options: Any) -> Study:
    """Run a study on an environment or an id; by default, on the one that its paper used."""
    return run_study(
        name, make_model(study_kind(name).default_env if env is None else env), episodes, options
    )


def run_study(name: str, model: Model, episodes: int, options: Mapping[str, Any]) -> Study:
    kind = study_kind(name)
    if kind.model_name not in (None, model.name):
        raise InputError(f"the {name} study is for environments like {kind.default_env}, not {model.env_id}")
    try:
        checked = kind.options_type.from_layers(options)
    except InputError as error:
        raise InputError(f"options of the {name} study: {error}") from None
    return kind.run(model, whole_number("episodes", episodes, 2), checked)


__all__ = ["STUDIES", "Study", "run_study", "study", "study_kind"]
