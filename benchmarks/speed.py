"""Speed and memory, beside peers, in one run. Use an idle machine: every figure is a median of wall time."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import mg_env
from benchmarks.peers import compare_python_microgrid, compare_solvers
from benchmarks.peers.timing import ISLANDED, by_turns
from mg_env.settings import flatten

DISTRICT = "Microgrid-District-v0"

Rows = Iterator[tuple[str, str]]


def medians(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    return [timed.seconds for timed in by_turns(*works, rounds=rounds)]


def stepping(env: Any, steps: int) -> Callable[[], None]:
    """Random actions, with the resets that they lead to."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    single = isinstance(env, gym.Env)
    env.reset(seed=0)

    def work() -> None:
        for action in actions:
            result = env.step(action)
            if single and (result[2] or result[3]):
                env.reset()

    return work


def step_rates() -> Rows:
    cases = [(env_id, {}) for env_id in mg_env.env_ids()]
    cases += [(DISTRICT, {"nodes": 48}), (DISTRICT, {"nodes": 48, "lines": {"max_kw": 0.5}})]
    cartpole = stepping(gym.make("CartPole-v1"), 2000)
    cartpoles = stepping(gym.make_vec("CartPole-v1", 1024), 200)
    for env_id, settings in cases:
        steps = 97 if env_id == DISTRICT else 400  # A district's whole day, as its work follows the sun.
        one, batch = gym.make(env_id, **settings), gym.make_vec(env_id, 1024, **settings)
        works = stepping(one, 2000), cartpole, stepping(batch, steps), cartpoles
        seconds = medians(*works, rounds=3 if "lines" in settings else 41)
        ours, theirs, our_batch, their_batch = 1e6 * np.array(seconds) / (2000, 2000, steps, 200)
        yield (
            " ".join([env_id, *(f"{key}={value}" for key, value in flatten(settings).items())]),
            f"one: {theirs / ours:.2f} × CartPole ({ours:.1f} and {theirs:.1f} µs); "
            f"1,024: {their_batch / our_batch:.3g} × CartPole ({our_batch:.0f} and {their_batch:.0f} µs)",
        )


def in_a_new_process(code: str) -> float:
    """Run code, with bytecode cached as in an installed package. Returns its peak memory in GB."""
    peak = "import re; print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{code}\n{peak if sys.platform == 'linux' else 'print(0)'}"],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
    )
    return int(printed.split()[-1]) * 1024 / 1e9


def solvers() -> Rows:
    for method in ("dp", "rmc-grid"):
        (seconds,) = medians(lambda method=method: baselines.solve(ISLANDED, method), rounds=3)
        peak_gb = in_a_new_process(f"import baselines; baselines.solve({ISLANDED!r}, {method!r})")
        yield f"Islanded {method}", f"{seconds:.2f} s, {peak_gb:.2f} GB"
    oracle = baselines.solve(ISLANDED)
    both, alone = medians(
        lambda: baselines.score(oracle, ISLANDED, 10_000),
        lambda: baselines.score(oracle, ISLANDED, 10_000, compare=False),
        rounds=3,
    )
    yield "Scoring 10,000 oracle episodes", f"{both:.2f} s with the three rules, {alone:.2f} s alone"


def first_step(env_id: str) -> str:
    return f"import gymnasium as gym; env = gym.make({env_id!r}); env.reset(); env.step(0)"


def command(argument: str) -> str:
    return f"import contextlib, mg_cli\nwith contextlib.suppress(SystemExit): mg_cli.main([{argument!r}])"


def cold_start() -> Rows:
    codes = {
        "New process to first step, CartPole": first_step("CartPole-v1"),
        "The same, with numba and pydantic": f"import numba, pydantic.fields; {first_step('CartPole-v1')}",
        "New process to first step, Islanded": first_step(f"mg_env:{ISLANDED}"),
        "mg-env list": command("list"),
        "mg-env --help": command("--help"),
    }
    works = [lambda code=code: in_a_new_process(code) for code in codes.values()]
    timings = by_turns(*works, rounds=11)
    for label, (seconds, peak_gb) in zip(codes, timings, strict=True):
        yield label, f"{seconds:.2f} s, {seconds / timings[0].seconds:.1f} × CartPole, {peak_gb:.2f} GB"


def first_compilation() -> Rows:
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        in_a_new_process(
            f"import os; os.environ['NUMBA_CACHE_DIR'] = {empty!r}; {first_step(f'mg_env:{ISLANDED}')}"
        )
    yield "New process to first step, compiling", f"{time.perf_counter() - began:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--python-microgrid", metavar="PYTHON", help="an interpreter that has python-microgrid"
    )
    parser.add_argument("--only", action="append", help="steps, solvers, start, compile or peers")
    arguments = parser.parse_args()
    parts = {
        "steps": step_rates,
        "solvers": solvers,
        "start": cold_start,
        "compile": first_compilation,
        "peers": lambda: [*compare_solvers(), *compare_python_microgrid(arguments.python_microgrid)],
    }
    for name in arguments.only or parts:
        for label, text in parts[name]():
            print(f"{label:<44} {text}", flush=True)


if __name__ == "__main__":
    main()
