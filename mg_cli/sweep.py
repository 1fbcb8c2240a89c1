"""`mg-env sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from mg_cli import arguments, output
from mg_env.settings import parse_assignments


def sweep(
    env: Annotated[
        list[str] | None, typer.Option(help=f"Repeatable. By default, {arguments.DEFAULT_ENV}.")
    ] = None,
    algo: Annotated[list[str] | None, typer.Option(help="Repeatable. Each is used where it fits.")] = None,
    seed: Annotated[list[int] | None, typer.Option(help="Repeatable. By default, 0, 1 and 2.")] = None,
    steps: arguments.Steps = None,
    options: arguments.Options = None,
    warm_start: arguments.WarmStart = False,
    out: Annotated[Path, typer.Option(help="The folder for the runs.")] = Path("runs/sweep"),
    workers: arguments.Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
) -> None:
    """Train over environments, algorithms and seeds, skipping what is done. Exits with 1 if a job fails."""
    import agents

    models = [arguments.model_from(one, config, assignments) for one in env or [arguments.DEFAULT_ENV]]
    overrides = parse_assignments(options or []) | ({} if steps is None else {"steps": steps})
    with output.working():
        outcomes = agents.sweep(
            models, out, algo or (), seed or (0, 1, 2), overrides,
            warm_start=warm_start, workers=workers, scheduler=scheduler,
        )  # fmt: skip
    rows = [(str(one.folder), one.status, one.reason) for one in outcomes]
    if as_json:
        output.print_json(
            {"jobs": [dict(zip(("run", "status", "reason"), row, strict=True)) for row in rows]}
        )
    else:
        output.print_table(("Run", "Status", "Reason"), rows)
    if any(one.status == "failed" for one in outcomes):
        raise typer.Exit(1)
