"""The commands, and how a mistake ends the program."""

import ast
import errno
import os
import pkgutil
import sys
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any, NoReturn

import typer

from baselines.core import interrupts
from mg_cli import streams
from mg_env import InputError

_INTERRUPTED = 130
# Errors that come from a disk or a path, and so from no bug.
_FAULTS_OF_PLACE = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPIPE),
    *(errno.ENAMETOOLONG, errno.ELOOP, errno.ENOTDIR, errno.EISDIR),
}

# Each command's function. Only the module of the command that runs is imported.
_COMMANDS = {
    "list": "mg_cli.listing:list_environments",
    "solve": "mg_cli.solve:solve",
    "score": "mg_cli.score:score",
    "train": "mg_cli.train:train",
    "sweep": "mg_cli.sweep:sweep",
    "explain": "mg_cli.explain:explain",
    "leaderboard": "mg_cli.leaderboard:leaderboard",
    "dataset": "mg_cli.dataset:dataset",
    "fit": "mg_cli.fit:fit",
    "backtest": "mg_cli.backtest:backtest",
    "study": "mg_cli.study:study",
    "design": "mg_cli.design:design",
    "front": "mg_cli.front:front",
}


def _app_with(commands: Mapping[str, Callable[..., Any]]) -> typer.Typer:
    app = typer.Typer(
        help="Microgrid environments that come with their answers.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)  # Without it, Typer would take a single command for the whole program.
    for name, function in commands.items():
        app.command(name)(function)
    return app


def _outline(target: str) -> Callable[[], None]:
    """Stands for a command in the list of commands, with the docstring from its source."""
    module, _, function = target.partition(":")
    source = resources.files("mg_cli").joinpath(module.removeprefix("mg_cli.") + ".py").read_text("utf-8")
    functions = {one.name: one for one in ast.parse(source).body if isinstance(one, ast.FunctionDef)}

    def outline() -> None:
        raise InputError("the command must be the first argument")

    outline.__doc__ = ast.get_docstring(functions[function])
    return outline


def _app_for(arguments: list[str]) -> typer.Typer:
    if named := [word for word in arguments[: 1 + (arguments[0] == "--")] if word in _COMMANDS]:
        return _app_with({named[0]: pkgutil.resolve_name(_COMMANDS[named[0]])})
    return _app_with({name: _outline(target) for name, target in _COMMANDS.items()})


def __getattr__(name: str) -> typer.Typer:
    """`app`, the Typer application with every command, is built on request."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _app_with({name: pkgutil.resolve_name(target) for name, target in _COMMANDS.items()})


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
        arguments = arguments or ["--help"]
        status = _app_for(arguments)(arguments, prog_name="mg-env", standalone_mode=False)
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
