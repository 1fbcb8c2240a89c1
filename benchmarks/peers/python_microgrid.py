"""The islanded step rate beside python-microgrid's, which needs numpy<2 and so another interpreter.

The peer replays one of our demand paths with the same battery and generator limits. It is timed as a Gym
environment, and as the bare simulator, which skips that environment's pandas observations.
"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from mg_env import make_model
from mg_env.scenarios import consecutive_seeds

from .timing import ISLANDED, Row, by_turns

_NAME = "python-microgrid"
_INSTALL = "in a virtual environment of its own, pip install python-microgrid==1.4.1 'numpy<2'"
_WORKER = Path(__file__).with_name("python_microgrid_worker.py")
_INTERFACES = ("DiscreteMicrogridEnv", "Microgrid")
_OUR_EPISODES = 25  # In each turn, since one is too short to time.


def compare_python_microgrid(python: str | None, rounds: int = 5) -> list[Row]:
    """Single-environment step rates, resets included. `python` is an interpreter that has the peer."""
    if python is None or shutil.which(python) is None:
        cause = "no interpreter given" if python is None else f"{python} is no interpreter"
        return [(_NAME, f"{cause}: {_INSTALL}")]
    with tempfile.TemporaryFile("w+") as errors:
        # Isolated, so that no PYTHONPATH brings it our NumPy.
        command, pipe = [python, "-I", _WORKER], subprocess.PIPE
        with (
            suppress(EOFError, BrokenPipeError),
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True) as worker,
        ):
            return _measure(partial(_ask, worker), rounds)
        errors.seek(0)
        cause = errors.read().strip().rpartition("\n")[2]
    return [(_NAME, f"{python} cannot run it ({cause}): {_INSTALL}")]


def _ask(worker: subprocess.Popen[str], request: Any) -> Any:
    print(json.dumps(request), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise EOFError
    return json.loads(answer)


def _measure(ask: Callable[[Any], Any], rounds: int) -> list[Row]:
    env = gym.make(ISLANDED)
    model = make_model(env)
    path_kw = model.weather(consecutive_seeds(0, 1))[0].tolist()
    peer_version = ask(model.plant._asdict() | {"steps": model.steps, "demand_kw": path_kw})
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(model.steps)]

    def play() -> int:
        for seed in range(_OUR_EPISODES):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)
        return _OUR_EPISODES * len(actions)

    timings = by_turns(play, *(partial(ask, name) for name in _INTERFACES), rounds=rounds)
    ours, *theirs = (steps / seconds for seconds, steps in timings)
    return [(f"{ISLANDED}, single", f"{ours:,.0f} steps/s")] + [
        (f"{_NAME} {peer_version}, {name}", f"{rate:,.0f} steps/s, {ours / rate:,.0f} × our time")
        for name, rate in zip(_INTERFACES, theirs, strict=True)
    ]
