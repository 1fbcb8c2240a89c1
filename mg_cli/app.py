"""The commands, and how a mistake ends the program."""

import errno
import os
import sys
from typing import NoReturn

import typer

from baselines.core import interrupts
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
    streams,
    study,
    sweep,
    train,
)
from mg_env import InputError

_INTERRUPTED = 130
# Errors that come from a disk or a path, and so from no bug.
_FAULTS_OF_PLACE = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPIPE),
    *(errno.ENAMETOOLONG, errno.ELOOP, errno.ENOTDIR, errno.EISDIR),
}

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
    streams.accept_any_text()
    with interrupts.reliable_interrupts():
        status = _run(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and interrupts.helpers_remain():
        # Python's own exit would unload the libraries in which abandoned work is still running.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    try:
        status = app(arguments or ["--help"], prog_name="mg-env", standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    except InputError as error:
        return _refuse(str(error))
    except MemoryError as error:
        return _refuse(f"out of memory: use a smaller problem or fewer episodes. {error}")
    except OSError as error:
        if error.errno not in _FAULTS_OF_PLACE:
            raise
        _drop_unwritten_output()
        return _refuse(f"{error.filename or 'cannot write'}: {error.strerror}")
    except Exception as error:
        # Typer's usage errors have no public base class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        return _refuse(error.format_message())
    if status == _INTERRUPTED:
        print("mg-env: interrupted", file=sys.stderr)
    return status or 0


def _drop_unwritten_output() -> None:
    """Python would try again at exit, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _refuse(message: str) -> int:
    print("mg-env: error:", " ".join(message.split()), file=sys.stderr)
    return 2
