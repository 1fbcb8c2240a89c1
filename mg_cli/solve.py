"""`mg-env solve`."""

from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.core.registry import solve_with
from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, output
from mg_cli.score import episode_picture
from mg_env.files import require_writable
from mg_env.settings import parse_assignments


def solve(
    env: arguments.Env,
    method: Annotated[str | None, typer.Option(help="By default, the environment's oracle.")] = None,
    options: arguments.Options = None,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    out: Annotated[Path | None, typer.Option(help="Save the oracle to this file.")] = None,
    bound: Annotated[bool, typer.Option(help="Estimate a lower bound, where the method has one.")] = True,
    figures: Annotated[Path | None, typer.Option(help="Draw the solution into this folder.")] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
) -> None:
    """Solve an environment with one of its methods, and score the result."""
    model = arguments.model_from(env, config, assignments)
    for path in filter(None, (out, figures and figures / "episode.png")):
        require_writable(path)
    with output.working():
        oracle = solve_with(model, method, parse_assignments(options or []))
        interrupted = oracle.solution.interrupted
        try:
            if bound and not interrupted:
                oracle.bound()
        except KeyboardInterrupt:
            output.note("Stopped the lower bound; the solution is kept.")
        finally:
            if out:
                oracle.save(out)
        report = baselines.score(oracle, model, episodes, compare=not interrupted)
        if figures:
            output.save_figures(episode_picture(oracle, model) | oracle.figures(), figures)
    output.print_report(report, as_json)
