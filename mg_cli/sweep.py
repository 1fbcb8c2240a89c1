"""`mg-env sweep`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn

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
    overwrite: arguments.Overwrite = False,
    split: arguments.SplitName = None,
) -> None:
    """Train over environments, algorithms and seeds, skipping what is done. Exits with 1 if a job fails."""
    import agents

    models = [arguments.model_from(one, config, assignments) for one in env or [arguments.DEFAULT_ENV]]
    envs = [arguments.with_split(model, split, config, assignments) for model in models]
    overrides = parse_assignments(options or []) | ({} if steps is None else {"steps": steps})
    with output.working(), _terminating_cleanly():
        outcomes = agents.sweep(
            envs, out, algo or (), seed or (0, 1, 2), overrides,
            warm_start=warm_start, workers=workers, scheduler=scheduler, overwrite=overwrite,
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


@contextmanager
def _terminating_cleanly() -> Iterator[None]:
    """Let SIGTERM unwind the sweep, which then stops its workers and removes its own files."""

    def leave(number: int, frame: Any) -> NoReturn:
        raise SystemExit(128 + number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
