"""Progress on standard error: bars in a terminal, an occasional line in a log, and silence by default."""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from baselines.core.interrupts import stop_if_asked

Item = TypeVar("Item")

_LOG_SECONDS = 15
_display: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show the progress of all solving, scoring and training in a `with` block, on standard error.

    Example:
        >>> import baselines
        >>> with baselines.show_progress():
        ...     rule = baselines.solve("Microgrid-Islanded-v0", "myopic")
    """
    console = Console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    token = _display.set(display)
    try:
        with nullcontext() if display.disable else display:  # Older Rich ends a log with an empty line.
            yield
    finally:
        _display.reset(token)


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yields a function that gives the seconds spent in this block so far, less those of compilation."""
    compiling, began = event.TimingListener(), time.perf_counter()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: max(0.0, time.perf_counter() - began - (compiling.duration if compiling.done else 0.0))


@contextmanager
def task(description: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields `update(done, note="")`, for the work done so far and a few words on how it stands.

    It raises `KeyboardInterrupt` in work that has been abandoned.
    """
    display = _display.get()
    if display is None:
        yield lambda done, note="": stop_if_asked()
        return
    bar = display.add_task(description, total=total, note="")
    logged_at = time.monotonic()

    def update(done: float, note: str = "") -> None:
        nonlocal logged_at
        stop_if_asked()
        display.update(bar, completed=done, note=note)
        if display.disable and time.monotonic() - logged_at > _LOG_SECONDS:
            logged_at = time.monotonic()
            display.console.print(f"{description}: {done / total:.0%} {note}", markup=False, soft_wrap=True)

    try:
        yield update
    finally:
        display.remove_task(bar)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """The items, with a bar that follows them."""
    with task(description, total or (len(items) if isinstance(items, Sized) else 1)) as update:
        for done, item in enumerate(items, 1):
            yield item
            update(done)
