"""Speed and memory, beside peers, in one run. Use an idle machine: every figure is a median of wall time."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
from peers import compare_python_microgrid, compare_solvers
from peers.timing import ISLANDED, by_turns

import baselines
import mg_env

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
    cases = [(env_id, {}) for env_id in mg_env.env_ids()] + [("Microgrid-District-v0", {"nodes": 48})]
    cartpole, cartpoles = (
        stepping(gym.make("CartPole-v1"), 4000),
        stepping(gym.make_vec("CartPole-v1", 1024), 200),
    )
    for env_id, settings in cases:
        ours, theirs = medians(stepping(gym.make(env_id, **settings), 4000), cartpole, rounds=15)
        steps = 4 if settings else 24 if "District" in env_id else 200
        batch, their_batch = medians(
            stepping(gym.make_vec(env_id, 1024, **settings), steps), cartpoles, rounds=15
        )
        yield (
            f"{env_id} {settings or ''}",
            f"single {4000 / ours:,.0f} steps/s, {theirs / ours:.2f} × CartPole; "
            f"vector {1024 * steps / batch:,.0f} steps/s, "
            f"{their_batch * steps / 200 / batch:.2f} × CartPole",
        )


def in_a_new_process(code: str) -> tuple[float, float]:
    """Its seconds from the interpreter's start, and its peak memory in GB."""
    peak = "import re; print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    began = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{code}\n{peak if sys.platform == 'linux' else 'print(0)'}"]
    )
    return time.perf_counter() - began, int(printed) * 1024 / 1e9


def solvers() -> Rows:
    for method in ("dp", "rmc-grid"):
        (seconds,) = medians(lambda method=method: baselines.solve(ISLANDED, method), rounds=3)
        peak_gb = in_a_new_process(f"import baselines; baselines.solve({ISLANDED!r}, {method!r})")[1]
        yield f"Islanded {method}", f"{seconds:.2f} s, {peak_gb:.2f} GB"
    oracle = baselines.solve(ISLANDED)
    both, alone = medians(
        lambda: baselines.score(oracle, ISLANDED, 10_000),
        lambda: baselines.score(oracle, ISLANDED, 10_000, compare=False),
        rounds=3,
    )
    yield "Scoring 10,000 oracle episodes", f"{both:.2f} s with the three rules, {alone:.2f} s alone"


def training() -> Rows:
    import torch
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    from agents import SB3VecEnv

    torch.set_num_threads(1)
    native = SB3VecEnv(mg_env.ActionMask(gym.make_vec(ISLANDED, 256)), step_info=False)
    dummy = DummyVecEnv([lambda: mg_env.ActionMask(gym.make(ISLANDED))] * 256)
    learners = [
        MaskablePPO("MlpPolicy", envs, n_steps=64, batch_size=2048, n_epochs=2) for envs in (native, dummy)
    ]
    ours, theirs = medians(*(lambda one=one: one.learn(256 * 64) for one in learners), rounds=5)
    yield (
        "MaskablePPO, 256 environments",
        f"{256 * 64 / ours:,.0f} steps/s, {theirs / ours:.2f} × DummyVecEnv",
    )


def cold_start() -> Rows:
    ids = (f"mg_env:{ISLANDED}", "CartPole-v1")
    codes = [f"import gymnasium as gym; env = gym.make({one!r}); env.reset(); env.step(0)" for one in ids]
    ours, theirs = medians(*(lambda code=code: in_a_new_process(code) for code in codes), rounds=3)
    yield (
        "From a new process to the first step",
        f"{ours:.2f} s, {in_a_new_process(codes[0])[1]:.2f} GB; CartPole {theirs:.2f} s",
    )
    with tempfile.TemporaryDirectory() as empty:
        seconds = in_a_new_process(f"import os; os.environ['NUMBA_CACHE_DIR'] = {empty!r}; {codes[0]}")[0]
    yield "The same, compiling for the first time", f"{seconds:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--python-microgrid", metavar="PYTHON", help="an interpreter that has python-microgrid"
    )
    parser.add_argument("--only", action="append", help="steps, solvers, training, start or peers")
    arguments = parser.parse_args()
    parts = {
        "steps": step_rates,
        "solvers": solvers,
        "training": training,
        "start": cold_start,
        "peers": lambda: [*compare_solvers(), *compare_python_microgrid(arguments.python_microgrid)],
    }
    for name in arguments.only or parts:
        for label, text in parts[name]():
            print(f"{label:<44} {text}", flush=True)


if __name__ == "__main__":
    main()
