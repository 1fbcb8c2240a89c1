"""The commands, and how a mistake ends the program."""

import sys
from typing import NoReturn

import typer

from mg_cli import (
    backtest,
    dataset,
    explain,
    fit,
    front,
    leaderboard,
    listing,
    score,
    solve,
    study,
    sweep,
    train,
)
from mg_env import InputError

app = typer.Typer(
    help="Microgrid environments that come with their answers.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.list_environments)
app.command()(solve.solve)
app.command()(score.score)
app.command()(train.train)
app.command()(sweep.sweep)
app.command()(explain.explain)
app.command()(leaderboard.leaderboard)
app.command()(dataset.dataset)
app.command()(fit.fit)
app.command()(backtest.backtest)
app.command()(study.study)
app.command()(front.front)


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        status = app(arguments or ["--help"], prog_name="mg-env", standalone_mode=False)
    except InputError as error:
        _refuse(str(error))
    except Exception as error:
        # Typer's usage errors have no public base class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        _refuse(error.format_message())
    sys.exit(status or 0)


def _refuse(message: str) -> NoReturn:
    print("mg-env: error:", " ".join(message.split()), file=sys.stderr)
    sys.exit(2)
