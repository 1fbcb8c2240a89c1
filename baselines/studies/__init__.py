"""Design studies: each solves a model over a range of settings, and gives a table and figures."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from baselines.studies import costs, regression, sizing, varying
from baselines.studies.result import Study
from mg_env import InputError, Model, Section, make_model
from mg_env.errors import unknown_name, whole_number
from mg_env.limits import MOST_EPISODES


class Kind(NamedTuple):
    run: Callable[..., Study]
    header: str  # A regular expression for the start of its CSV, by which an earlier one is known.
    options_type: type[Section] = varying.Values
    model_name: str | None = "diesel"  # The model that it is for, or None for any.
    default_env: str = "Microgrid-Islanded-v0"
    draws_maps: bool = False  # NAME-maps.png, beside NAME.png.


STUDIES = {
    "battery": Kind(sizing.battery, "capacity_kwh,total,total_ci95,", sizing.BatteryOptions),
    "penetration": Kind(costs.penetration, "volatility,reversion,dp,dp_ci95,"),
    "start-cost": Kind(costs.start_cost, "start_cost,cost,cost_ci95,", draws_maps=True),
    "curtailment": Kind(costs.curtailment, "curtailment_cost,curtailed_kwh,diesel_cost,"),
    "deterministic": Kind(
        costs.deterministic, "start_cost,dp,dp_ci95,forecast,", default_env="Microgrid-IslandedDaily-v0"
    ),
    "regression": Kind(regression.regression, "method,options,seconds,regret,", Section, draws_maps=True),
    "tank": Kind(
        sizing.tank,
        "capacity_l,cost,cost_ci95,",
        varying.Values,
        "finite_fuel",
        "Microgrid-FiniteFuelScarce-v0",
    ),
    "sweep": Kind(varying.sweep, r"[\w.]+,([\w-]+),\1_ci95,[^\n]*\1: ", varying.SweepOptions, None),
}


def study_kind(name: str) -> Kind:
    """Return a study's function, its options and its default environment.

    Args:
        name: A key of `STUDIES`.

    Raises:
        InputError: If there is no such study.
    """
    if name not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    return STUDIES[name]


def study(name: str, env: Any = None, episodes: int = 1000, **options: Any) -> Study:
    """Solve a model over a range of settings, and compare the results.

    Args:
        name: "battery", "penetration", "start-cost", "curtailment", "deterministic", "regression", "tank"
            or "sweep".
        env: An environment or an id; by default, the one that the study's paper used.
        episodes: How many scenarios each variant is scored on.
        **options: The study's own options, such as `values`.

    Returns:
        Its table, figures and finding.

    Raises:
        InputError: If the name or an option is unknown or impossible, or the study is for another model.

    Example:
        >>> import baselines, gymnasium as gym
        >>> env = gym.make("Microgrid-Islanded-v0", steps=24)
        >>> result = baselines.study("sweep", env, episodes=50, key="battery.capacity_kwh", values=[2, 10])
        >>> result.rows[0]["dp"] > result.rows[1]["dp"]
        True
    """
    return run_study(
        name, make_model(study_kind(name).default_env if env is None else env), episodes, options
    )


def run_study(name: str, model: Model, episodes: int, options: Mapping[str, Any]) -> Study:
    """Run a study on a model. `study` does the same, with keywords for the options.

    Args:
        name: A key of `STUDIES`.
        model: The model to vary.
        episodes: How many scenarios each variant is scored on.
        options: The study's own options.

    Returns:
        Its table, figures and finding.

    Raises:
        InputError: If the name or an option is unknown or impossible, or the study is for another model.
    """
    kind = study_kind(name)
    if kind.model_name not in (None, model.name):
        raise InputError(f"the {name} study is for environments like {kind.default_env}, not {model.env_id}")
    try:
        checked = kind.options_type.from_layers(options)
    except InputError as error:
        raise InputError(f"options of the {name} study: {error}") from None
    return kind.run(model, whole_number("episodes", episodes, 2, MOST_EPISODES), checked)


__all__ = ["STUDIES", "Study", "run_study", "study", "study_kind"]
