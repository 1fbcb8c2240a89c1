"""How large things may be, and the machine's memory. docs/limits.md states each of these limits."""

import contextlib
import functools
import sys
from pathlib import Path

from mg_env.errors import InputError

LARGEST_NUMBER = 1e30  # Products of a few such numbers, and their squares, still fit in a float.
SMALLEST_POSITIVE = 1e-30  # For a number that cannot be zero, and so may be divided by.
MOST_COUNT = 10**8  # For a whole number that has no limit of its own.
LONGEST_TEXT = 10_000
MOST_STEPS = 2_000_000  # A float32 observation tells this many apart.
MOST_EPISODES = 10**7  # To score, or to step at once.
MOST_SOLVED_ACTIONS = 1000  # Continuous actions in one step of a problem that is to be solved.
MOST_TEXT_BYTES = 256 * 10**6  # In a file of settings, a run's record or a result.

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def memory_bytes() -> int:
    """The machine's memory, or its container's or this process's limit where that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_bytes()))
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def require_memory(
    needed_bytes: float, subject: str, advice: str = "use a coarser grid or fewer steps"
) -> None:
    """Refuse, before it is allocated, what would take more than three quarters of the memory."""
    if needed_bytes > 0.75 * memory_bytes():
        raise InputError(
            f"{subject} would take {needed_bytes / 1e9:,.1f} GB, and this machine has "
            f"{memory_bytes() / 1e9:,.1f} GB: {advice}"
        )


def require_few_actions(actions: int) -> None:
    """Refuse to solve a problem with at least this many continuous actions in a step, if that is too many."""
    if actions > MOST_SOLVED_ACTIONS:
        raise InputError(
            f"these settings give at least {actions:,} actions in each step, and solvers take at most "
            f"{MOST_SOLVED_ACTIONS:,}: make the problem smaller, as with fewer nodes"
        )
