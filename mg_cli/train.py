"""`mg-env train`."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import baselines
from baselines.scoring import DEFAULT_EPISODES
from mg_cli import arguments, output
from mg_env import InputError, Model
from mg_env.files import write_json
from mg_env.settings import flatten, merge, parse_assignments

if TYPE_CHECKING:
    from agents import Run


def train(
    env: Annotated[str | None, typer.Option(help=f"An id. By default, {arguments.DEFAULT_ENV}.")] = None,
    algo: Annotated[str | None, typer.Option(help="maskable-ppo, ppo, dqn, sac or td3.")] = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps. By default, the preset's.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the network and its scenarios. By default, 0.")] = None,
    options: arguments.Options = None,
    warm_start: Annotated[bool, typer.Option("--warm-start", help="Imitate the oracle first.")] = False,
    out: Annotated[Path | None, typer.Option(help="The run folder. By default, a new one in runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on a run that was stopped.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
    tensorboard: Annotated[bool, typer.Option("--tensorboard", help="Write TensorBoard logs.")] = False,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
) -> None:
    """Train an agent with Stable-Baselines3, and score it against the oracle."""
    import agents
    from agents.recipes import make_recipe

    if resume and overwrite:
        raise InputError("choose one of --resume and --overwrite")
    given = {key: value for key, value in (("steps", steps), ("seed", seed)) if value is not None}
    overrides = parse_assignments(options or []) | given
    saved = agents.Run.open(out).model if resume and out else None
    env = env or (saved.env_id if saved else arguments.DEFAULT_ENV)
    base = saved.settings.model_dump() if saved and saved.env_id == env else None
    model = arguments.model_from(env, config, assignments, base)
    if out is None:
        recipe = make_recipe(model, algo, overrides, warm_start)
        out = _default_folder(f"{model.env_id}-{recipe.algo}-seed{recipe.seed}", resume or overwrite)
    with output.working():
        if resume:
            _require_same_run(agents.Run.open(out), model, algo, overrides, warm_start)
            run = agents.resume(out, tensorboard=tensorboard)
        else:
            run = agents.train(
                model,
                out,
                algo,
                overrides,
                warm_start=warm_start,
                overwrite=overwrite,
                tensorboard=tensorboard,
            )
        report = baselines.score(run.agent(), run.model, episodes)
        write_json(run.folder / agents.runs.REPORT, report.to_dict())
    output.print_report(report, as_json, run=str(run.folder), training=run.outcome)


def _default_folder(name: str, latest: bool) -> Path:
    """The first free one of runs/NAME, runs/NAME-2, ...; or the last that is taken."""
    taken = None
    for number in itertools.count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        if not folder.exists():
            break
        taken = folder
    return taken if latest and taken else folder


def _require_same_run(
    run: "Run", model: Model, algo: str | None, overrides: dict[str, Any], warm_start: bool
) -> None:
    """A run resumes as it began, so whatever is given again must agree with it."""
    from agents.recipes import make_recipe

    run.model.require_same_problem(model, f"the run in {run.folder}")
    saved = run.recipe.model_dump()
    warm = {"imitation_steps": saved["imitation_steps"] or 1} if warm_start else {}
    asked = make_recipe(
        model, algo or run.recipe.algo, merge(saved | saved["hyperparameters"], warm, overrides)
    )
    for key, value in flatten(asked.model_dump()).items():
        if value != (began := flatten(saved).get(key)):
            raise InputError(
                f"the run in {run.folder} began with {key} = {began}, so it cannot resume with {value}"
            )
