"""Ctrl-C that arrives at once, even while compiled code runs.

Python raises `KeyboardInterrupt` only in the main thread, and only between bytecodes. So long native work
runs in helper threads while the main thread waits. After Ctrl-C nothing waits for the helpers: each ends
at its next report of progress.
"""

import contextvars
import queue
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait.
# Python that native code calls back. An exception raised there is lost, or becomes a SystemError.
_CALLBACKS = ("numba.core.serialize", "numba.core.typing.typeof", "llvmlite.binding", "namedtuple_")

_stop_signs: contextvars.ContextVar[tuple[Callable[[], bool], ...]] = contextvars.ContextVar(
    "stop_signs", default=()
)
_helpers: "weakref.WeakSet[threading.Thread]" = weakref.WeakSet()
_abandoned_writers: list[threading.Thread] = []


@contextmanager
def stopping_when(sign: Callable[[], bool]) -> Iterator[None]:
    """In this block, a report of progress raises `KeyboardInterrupt` once `sign()` is true."""
    token = _stop_signs.set((*_stop_signs.get(), sign))
    try:
        yield
    finally:
        _stop_signs.reset(token)


def should_stop() -> bool:
    """Whether the work of this thread is no longer wanted."""
    return any(sign() for sign in _stop_signs.get())


def stop_if_asked() -> None:
    if should_stop():
        raise KeyboardInterrupt


@contextmanager
def in_threads(
    jobs: Sequence[Callable[[], Result]], threads: int, share_arrays: bool = False
) -> Iterator[Iterator[Result]]:
    """Yields the jobs' results, in order. Leaving the block abandons the jobs that have not finished.

    If they `share_arrays` with later work, that work must first `wait_for_abandoned_writers`.
    """
    futures: list[Future[Result]] = [Future() for _ in jobs]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for index in range(len(jobs)):
        waiting.put(index)
    left, outer_signs = threading.Event(), _stop_signs.get()

    def serve() -> None:
        _stop_signs.set((*outer_signs, left.is_set))
        while not left.is_set():
            try:
                index = waiting.get_nowait()
            except queue.Empty:
                return
            try:
                futures[index].set_result(jobs[index]())
            except BaseException as error:
                futures[index].set_exception(error)

    def results() -> Iterator[Result]:
        for future in futures:
            while not wait([future], _POLL_SECONDS).done:
                stop_if_asked()
            yield future.result()

    helpers = [threading.Thread(target=serve, daemon=True) for _ in range(min(threads, len(jobs)))]
    try:
        for helper in helpers:
            _helpers.add(helper)
            helper.start()
        yield results()
    finally:
        left.set()
        if share_arrays and not all(future.done() for future in futures):
            _abandoned_writers.extend(helpers)


def wait_for_abandoned_writers() -> None:
    for helper in list(_abandoned_writers):
        while helper.is_alive():
            helper.join(_POLL_SECONDS)
        with suppress(ValueError):  # Another thread waited for it too.
            _abandoned_writers.remove(helper)


def interruptible(work: Callable[[], Result]) -> Result:
    """The result of `work`, which may spend long in native code that releases the GIL."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    context = contextvars.copy_context()  # With it, the helper's progress is shown.

    def in_context() -> Result:
        context.run(_stop_signs.set, _stop_signs.get())
        return context.run(work)

    with in_threads([in_context], 1) as results:
        return next(results)


def helpers_remain() -> bool:
    """Whether abandoned work is still running."""
    for helper in list(_helpers):
        if helper.is_alive():
            helper.join(0.01)
    return any(helper.is_alive() for helper in list(_helpers))


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """In this block, a Ctrl-C that lands in one of numba's callbacks is raised just after it."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _on_interrupt(number: int, frame: FrameType | None) -> None:
    if not _in_callback(frame):
        raise KeyboardInterrupt
    sys.setprofile(_raise_outside_callback)


def _raise_outside_callback(frame: FrameType, event: str, argument: Any) -> None:
    if not _in_callback(frame):
        raise KeyboardInterrupt  # Which also removes this profile function.


def _in_callback(frame: FrameType | None) -> bool:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_CALLBACKS):
            return True
        frame = frame.f_back
    return False
