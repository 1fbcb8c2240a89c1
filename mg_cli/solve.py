"""`mg-env solve`."""

import itertools
import os
from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.core.registry import find_method, solve_with
from baselines.evaluation.playing import Scenarios
from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_cli.score import episode_picture
from mg_env import Pool
from mg_env.files import is_stream
from mg_env.settings import parse_assignments

_EPISODES_AFTER_CTRL_C = 20


def solve(
    env: arguments.Env,
    method: Annotated[
        str | None, typer.Option(help="The method to use. By default, the environment's oracle.")
    ] = None,
    options: arguments.Options = None,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    out: Annotated[Path | None, typer.Option(help="Save the oracle to this file.")] = None,
    bound: Annotated[bool, typer.Option(help="Estimate a lower bound, where the method has one.")] = True,
    figures: Annotated[Path | None, typer.Option(help="Draw the solution into this folder.")] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Solve an environment with one of its methods, and score the result."""
    model = arguments.model_from(env, config, assignments)
    destinations = Destinations(overwrite, config, assignments, [env])
    destinations.claim(out, kinds.oracle)
    destinations.claim_figures(figures, ["episode", *find_method(model, method).figure_names])
    Scenarios.of(model, episodes, Pool.TEST)  # Too many are refused now, and not after the solve.
    with output.working():
        oracle = solve_with(model, method, parse_assignments(options or []))
        stopped = oracle.solution.interrupted
        try:
            if bound and not stopped:
                oracle.bound()
        except KeyboardInterrupt:
            stopped = True
            output.note("Stopped the lower bound; the solution is kept.")
        finally:
            if out:
                save_oracle(oracle, out)
        episodes = min(episodes, _EPISODES_AFTER_CTRL_C) if stopped else episodes
        report = baselines.score(oracle, model, episodes, compare=not stopped)
        if figures:
            destinations.save_figures(episode_picture(oracle, model) | oracle.figures(), figures)
    output.print_report(report, as_json)


def save_oracle(oracle: baselines.Oracle, path: Path) -> None:
    """Save an oracle. An interrupted one goes beside an existing file, and does not replace it."""
    if oracle.solution.interrupted and path.is_file() and path.stat().st_size and not is_stream(path):
        others = (path.with_stem(f"{path.stem}-interrupted-{number}") for number in itertools.count(1))
        earlier, path = path, next(other for other in others if not os.path.lexists(other))
        output.note(f"{earlier} stays as it was, and the interrupted solution goes to {path}.")
    oracle.save(path)
