"""`python -m benchmarks.diesel_speed [--years [CASE ...]]`: the time and memory of the diesel models' `dp`.

Use an idle machine. A year has 35,040 steps, and each case runs in a process of its own, to measure its peak.
"""

import argparse
import functools
import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import baselines
import mg_env
from benchmarks.peers.timing import ISLANDED, by_turns
from mg_env.site import fit_site

VILLAGE, YEAR = "Microgrid-Village-v0", 35_040
CASES = ("islanded", "village", "learnt", "series")


def skewed_year_kw() -> np.ndarray:
    """A daily and a yearly cycle, times log-normal noise, every 15 minutes."""
    days = np.arange(YEAR) / 96
    noise = lfilter([0.12], [1, -0.96], np.random.default_rng(0).normal(size=YEAR))
    return (2.5 + np.sin(2 * np.pi * days) + 0.5 * np.cos(2 * np.pi * days / 365)) * np.exp(noise)


def learnt_model(steps: int) -> mg_env.Model:
    """The plant that `fit` proposes for that year's file, under the demand that is learnt from it."""
    times = np.datetime64("2021-01-01T00:00") + 15 * np.arange(YEAR)
    lines = [f"{stamp},{load_kw:.4f},1.5" for stamp, load_kw in zip(times, skewed_year_kw(), strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "year.csv").write_text("\n".join(["time,load_kw,wind_kw", *lines]))
        fit_site(file, noise="learnt").save(config := Path(folder) / "site.toml")
        return mg_env.make_model(ISLANDED, config=config, steps=steps)


def model_of(case: str, steps: int) -> mg_env.Model:
    if case == "learnt":
        return learnt_model(steps)
    demand = {"load_kw": skewed_year_kw() - 2} if case == "series" else {}
    return mg_env.make_model(VILLAGE if case == "village" else ISLANDED, steps=steps, demand=demand)


def whole_use(case: str, steps: int) -> str:
    """Processor seconds for each thing that a user does with an oracle, and the peak of memory."""
    marks = {"": time.process_time()}
    model = model_of(case, steps)
    marks["model"] = time.process_time()
    oracle = baselines.solve(model)
    marks["solve"] = time.process_time()
    baselines.score(oracle, model, 2, compare=False)
    marks["play"] = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        oracle.save(file := Path(folder) / "dp.npz")
        marks["save"], file_mb = time.process_time(), file.stat().st_size / 1e6
    bound = oracle.bound()
    marks["bound"] = time.process_time()
    seconds = zip(list(marks)[1:], np.diff(list(marks.values())), strict=True)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts kB.
    return (
        f"{case}, {steps:,} steps: {', '.join(f'{name} {taken:.1f} s' for name, taken in seconds)}; "
        f"peak {peak_gb:.2f} GB, file {file_mb:.0f} MB; value {oracle.value:,.1f}, "
        + (f"bound {1 - bound.value / oracle.value:.2%} below" if bound else "bound withheld")
    )


def print_in_a_new_process(case: str, steps: int) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(pool.submit(whole_use, case, steps).result(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", nargs="*", choices=CASES, help="long horizons instead; by default, all")
    parser.add_argument("--steps", type=int, default=YEAR, help="of those horizons")
    arguments = parser.parse_args()
    if arguments.years is not None:
        for case in arguments.years or CASES:
            print_in_a_new_process(case, arguments.steps)
        return
    warnings.simplefilter("ignore", baselines.AccuracyWarning)  # A fixed grid may miss the tolerance.
    islanded, village = mg_env.make_model(ISLANDED), mg_env.make_model(VILLAGE)
    solves = {
        "Islanded": functools.partial(baselines.solve, islanded),
        "Village, with its search": functools.partial(baselines.solve, village),
        "Village, the recursion on 1,025 charges": functools.partial(
            baselines.solve, village, charge_nodes=1025
        ),
    }
    for name, (seconds, oracle) in zip(solves, by_turns(*solves.values(), rounds=7), strict=True):
        print(f"{name}: {1000 * seconds:.1f} ms, value {oracle.value:,.2f}")
    print_in_a_new_process("learnt", 672)


if __name__ == "__main__":
    main()
