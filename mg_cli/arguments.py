"""Arguments that several commands take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.evaluation.sources import find_policy, import_user_module
from mg_env import Model
from mg_env.registry import build_model
from mg_env.settings import parse_assignments

DEFAULT_ENV = "Microgrid-Islanded-v0"

Env = Annotated[
    str, typer.Argument(help="An id from `mg-env list`, or module:id for your own.", show_default=False)
]
Policy = Annotated[
    str,
    typer.Argument(
        help="A method, a saved oracle or run, an SB3 zip, or module:function.", show_default=False
    ),
]
Config = Annotated[Path | None, typer.Option("--config", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeatable.")
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="Change one option of the method. Repeatable."),
]
EpisodeCount = Annotated[int, typer.Option("--episodes", min=1, help="How many scenarios to score on.")]
Steps = Annotated[int | None, typer.Option("--steps", help="Environment steps. By default, the preset's.")]
WarmStart = Annotated[bool, typer.Option("--warm-start", help="Imitate the oracle first.")]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, help="Processes. By default, one for each core.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def model_from(
    env: str, config: Path | None, assignments: list[str] | None, base: Mapping[str, Any] | None = None
) -> Model:
    module, _, env = env.rpartition(":")
    if module:  # As in Gymnasium, it registers the id.
        import_user_module(module)
    return build_model(env, base or {}, config, parse_assignments(assignments or []))


def model_and_policy(
    env: str, source: str, config: Path | None, assignments: list[str] | None
) -> tuple[Model, Any]:
    """A saved run brings the settings that it was trained on, under --set. A --config replaces them."""
    model = model_from(env, config, assignments)
    if config is None and (Path(source) / "run.json").is_file():
        from agents import Run

        trained_on = Run.open(source).model
        if trained_on.env_id == model.env_id and trained_on.settings != model.settings:
            typer.echo(f"Starting from the settings that {source} was trained on.", err=True)
            model = model_from(env, config, assignments, trained_on.settings.model_dump())
    return model, find_policy(source, model, load_agent)


def load_agent(path: Path) -> Any:
    import agents  # Late, as a user's own agents.py may shadow the package.

    return agents.load_agent(path)
