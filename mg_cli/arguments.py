"""Arguments that several commands take."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.evaluation.sources import find_policy, import_object, import_user_module
from mg_env import InputError, MicrogridEnv, Model
from mg_env.limits import MOST_EPISODES
from mg_env.registry import build_model
from mg_env.settings import parse_assignments
from mg_env.site import open_split

DEFAULT_ENV = "Microgrid-Islanded-v0"

Env = Annotated[
    str, typer.Argument(help="An id from `mg-env list`, or module:id for your own.", show_default=False)
]
Policy = Annotated[
    str,
    typer.Argument(
        help="A method, a saved oracle or run, an SB3 zip, an RL Zoo folder, or module:function.",
        show_default=False,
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
SplitName = Annotated[
    str | None,
    typer.Option(
        "--split",
        metavar="train|validation|test",
        help="Play that part of the readings that --config names, in place of simulated weather.",
    ),
]
EpisodeCount = Annotated[
    int, typer.Option("--episodes", min=1, max=MOST_EPISODES, help="How many scenarios to score on.")
]
Steps = Annotated[
    int | None, typer.Option("--steps", help="How many steps to train for. By default, the preset's.")
]
WarmStart = Annotated[bool, typer.Option("--warm-start", help="Imitate the oracle first.")]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, help="How many processes. By default, one for each core.")
]
Wrapper = Annotated[
    str | None,
    typer.Option(
        "--wrapper",
        metavar="MODULE:FUNCTION",
        help="A function that takes the environment, and returns it wrapped as in training.",
    ),
]
VecNormalize = Annotated[
    str | None,
    typer.Option(
        "--vecnormalize",
        metavar="FILE",
        help="A zip's VecNormalize statistics, or 'none'. By default, those beside it.",
    ),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace existing files with the outputs. Inputs are never replaced."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def model_from(
    env: str, config: Path | None, assignments: list[str] | None, base: Mapping[str, Any] | None = None
) -> Model:
    module, _, env = env.rpartition(":")
    if module:  # As in Gymnasium, it registers the id.
        import_user_module(module)
    return build_model(env, base or {}, config, parse_assignments(assignments or []), to_solve=True)


def with_split(model: Model, split: str | None, config: Path | None, assignments: list[str] | None) -> Any:
    """What to play: the model itself, or with --split an environment of its measured episodes."""
    if split is None:
        return model
    if config is None:
        raise InputError("--split needs a site file as --config, to say which readings to play")
    return MicrogridEnv(model, split=open_split(model, config, split, parse_assignments(assignments or [])))


def model_and_policy(
    env: str, source: str, config: Path | None, assignments: list[str] | None, vecnormalize: str | None = None
) -> tuple[Model, Any]:
    """A saved run brings the settings that it was trained on, under --set. A --config replaces them."""
    model, path = model_from(env, config, assignments), Path(source)
    folder = path.parent if path.suffix == ".zip" else path
    if config is None and ((path / "run.json").is_file() or any(folder.glob("*/config.yml"))):
        from agents.runs import trained_on

        env_id, settings = trained_on(path) or (None, {})
        if (
            env_id == model.env_id
            and (trained := model_from(env, config, assignments, settings)).settings != model.settings
        ):
            typer.echo(f"Starting from the settings that {source} was trained on.", err=True)
            model = trained
    return model, find_policy(source, model, agent_loader(vecnormalize, [source]))


def wrapper_from(text: str | None) -> Callable[[Any], Any] | None:
    if text is None:
        return None
    module, _, attribute = text.rpartition(":")
    if not module or not callable(wrapper := import_object(module, attribute)):
        raise InputError(f"--wrapper takes module:function or path/to/file.py:function, not {text!r}")
    return wrapper


def statistics_file(vecnormalize: str | None, sources: Sequence[str]) -> Any:
    """What --vecnormalize says, as `agents.load_agent` takes it."""
    if vecnormalize is None or vecnormalize.lower() == "none":
        return vecnormalize and False
    if sum(Path(one).suffix == ".zip" or Path(one).is_dir() for one in sources) != 1:
        raise InputError(
            "--vecnormalize is for one SB3 zip; for several, keep each with its vecnormalize.pkl"
        )
    return vecnormalize


def agent_loader(vecnormalize: str | None, sources: Sequence[str]) -> Callable[[Path], Any]:
    return functools.partial(load_agent, vecnormalize=statistics_file(vecnormalize, sources))


def load_agent(path: Path, vecnormalize: Any = None) -> Any:
    import agents  # Late, as a user's own agents.py may shadow the package.

    return agents.load_agent(path, vecnormalize)
