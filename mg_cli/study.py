"""`mg-env study`."""

from pathlib import Path
from typing import Annotated

import typer

from baselines import studies
from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env.settings import parse_assignments


def study(
    name: Annotated[str, typer.Argument(help=", ".join(studies.STUDIES), show_default=False)],
    env: Annotated[str | None, typer.Option(help="By default, the id that the study's paper used.")] = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="KEY=VALUE", help="An option of the study, such as values=[5,10]."),
    ] = None,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    out: Annotated[Path, typer.Option(help="The folder for the CSV and the figures.")] = Path("runs/studies"),
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Answer a design question, by solving over a range of settings."""
    model = arguments.model_from(env or studies.study_kind(name).default_env, config, assignments)
    kind, destinations = studies.study_kind(name), Destinations(overwrite, config, assignments, [env])
    destinations.claim(out / f"{name}.csv", kinds.beginning_with(kind.header))
    destinations.claim_figures(out, [name, f"{name}-maps"] if kind.draws_maps else [name])
    with output.working():
        found = studies.run_study(name, model, episodes, parse_assignments(options or []))
        output.note(f"Wrote {', '.join(map(str, found.save(out)))}")
    if as_json:
        output.print_json({"study": name, "env": model.env_id, "rows": found.rows, "finding": found.finding})
        return
    output.print_table(*found.cells())
    print(found.finding)
