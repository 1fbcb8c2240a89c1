"""`mg-env train`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env import InputError, Model
from mg_env.files import write_json
from mg_env.settings import parse_assignments


def train(
    env: Annotated[str | None, typer.Option(help=f"An id. By default, {arguments.DEFAULT_ENV}.")] = None,
    algo: Annotated[str | None, typer.Option(help="maskable-ppo, ppo, dqn, sac or td3.")] = None,
    steps: arguments.Steps = None,
    seed: Annotated[int | None, typer.Option(help="Of the network and its scenarios. By default, 0.")] = None,
    options: arguments.Options = None,
    warm_start: arguments.WarmStart = False,
    out: Annotated[Path | None, typer.Option(help="The run folder. By default, a new one in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on a run that was stopped.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run in --out, once this one has finished.")
    ] = False,
    tensorboard: Annotated[bool, typer.Option("--tensorboard", help="Write TensorBoard logs.")] = False,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="train",
            help="Train on the measured training windows of --config, choose a checkpoint on its validation "
            "windows, and report on its test windows.",
        ),
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help='Train further a run folder, a weights file or "pretrained".'),
    ] = None,
) -> None:
    """Train an agent with Stable-Baselines3, and score it against the oracle."""
    import agents
    from agents import runs
    from agents.measured import Windows
    from agents.recipes import algorithm_name
    from agents.succession import in_training
    from agents.training import recipe_for

    if resume and overwrite:
        raise InputError("choose one of --resume and --overwrite")
    given = {"steps": steps, "seed": seed, "start_from": start_from}
    overrides = parse_assignments(options or []) | {key: one for key, one in given.items() if one is not None}
    # A given id comes first, as its module may have to register it before a saved run can be read.
    model = arguments.model_from(env, config, assignments) if env else None
    saved = agents.Run.open(in_training(out)).model if resume and out else None
    if saved and (model is None or model.env_id == saved.env_id):
        model = arguments.model_from(saved.env_id, config, assignments, saved.settings.model_dump())
    model = model or arguments.model_from(arguments.DEFAULT_ENV, config, assignments)
    trained_on = arguments.with_split(model, split, config, assignments)
    windows = Windows.of(trained_on, model)
    if out is None:
        recipe = recipe_for(model, algo, overrides, warm_start, None)
        out = _default_folder(f"{model.env_id}-{recipe.algo}-seed{recipe.seed}", resume or overwrite)
    destinations = Destinations(None, config, assignments, [env])
    for name in runs.FILES:
        destinations.require_no_input(out / name)
    if resume and (out / runs.RECORD).is_file() and in_training(out) == out:
        destinations.claim(out / runs.REPORT, kinds.report)
        if agents.Run.open(out).outcome is None:
            destinations.claim(out / runs.CURVE_TABLE, kinds.curve_table)
            destinations.claim(out / runs.CURVE_PICTURE, kinds.picture)
    with output.working():
        if resume:
            run = agents.Run.open(in_training(out))
            again = overrides | ({"algo": algorithm_name(algo)} if algo else {})
            if warm_start and not run.recipe.sees_oracle:
                raise InputError(f"the run in {out} began without a warm start")
            run.require_same(model, agents.Recipe.from_overrides(run.recipe.model_dump(), again))
            if windows:
                run.require_same_site(windows.record())
            tested_on = _test_env(
                model, config or (run.site and run.site["config"]), assignments, bool(run.site)
            )
            run = agents.resume(out, tensorboard=tensorboard)
        else:
            tested_on = _test_env(model, config, assignments, bool(windows))
            run = agents.train(
                trained_on,
                out,
                algo,
                overrides,
                warm_start=warm_start,
                overwrite=overwrite,
                tensorboard=tensorboard,
            )
        report = baselines.score(run.agent(), tested_on, episodes)
        write_json(run.folder / runs.REPORT, report.to_dict())
    output.print_report(report, as_json, run=str(run.folder), training=run.outcome)


def _test_env(model: Model, config: Any, assignments: list[str] | None, measured: bool) -> Any:
    """What the report plays. It is opened before training, so that a missing test part costs no time."""
    return arguments.with_split(model, "test" if measured else None, config and Path(config), assignments)


def _default_folder(name: str, latest: bool) -> Path:
    """The first free one of runs/NAME, runs/NAME-2, ...; or the last that is taken."""
    taken = None
    for number in itertools.count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        if not folder.exists():
            break
        taken = folder
    return taken if latest and taken else folder
