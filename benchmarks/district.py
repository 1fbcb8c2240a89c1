"""The figures of docs/district.md: bounds and costs for each size, and the speed targets.

python -m benchmarks.district [--timings] [--nodes 3 6 ...] [--home-sized] [--methods fvi ...]
"""

import argparse
import time
import warnings
from contextlib import contextmanager

import baselines
import mg_env
from baselines.core.cache import default_solution
from baselines.numerics.estimates import ci95

ID = "Microgrid-District-v0"
METHODS = ("fvi", "dadp", "padp", "sddp", "mpc", "tuned-rule", "rule", "hindsight")
HOME_SIZED = {"battery": {"capacity_kwh": 13.5, "power_kw": 5}, "solar": {"peak_kw": 6}}
# The slow methods play the first of the same scenarios, and are compared with fvi on those.
SLOW_HOUSE_EPISODES = {"sddp": 600, "mpc": 600, "hindsight": 1200}


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{label}: {time.perf_counter() - wall:.2f} s, {time.process_time() - cpu:.2f} CPU s", flush=True)


def compile_kernels():
    model = mg_env.make_model(ID, steps=2)
    for method in ("fvi", "dadp", "padp", "mpc", "hindsight"):
        oracle = baselines.solve(model, method)
        oracle.bound()
        baselines.score(oracle, model, 2, compare=False)


def results(settings, methods, sddp_seconds):
    model = mg_env.make_model(ID, **settings)
    reference = None
    for method in methods:
        with timed(f"{settings}, {method}"):
            if method == "sddp" and sddp_seconds:
                oracle = baselines.solve(model, method, time_limit_s=sddp_seconds)
            else:
                oracle = default_solution(model, method)
        fast = method not in SLOW_HOUSE_EPISODES
        episodes = (
            min(2000, 12_000 // model.nodes) if fast else max(20, SLOW_HOUSE_EPISODES[method] // model.nodes)
        )
        report = baselines.score(oracle, model, episodes, compare=False)
        line = f"  {report.mean_cost:.3f} ± {report.ci95:.3f} over {episodes} episodes"
        if method == "fvi":
            reference = report.costs
            line += f"; value {report.value:.4f}, certified gap {report.certified_gap_percent:.2f}%"
        elif reference is not None:
            extra = 100 * (report.costs - reference[:episodes]) / reference[:episodes].mean()
            line += f"; {extra.mean():+.2f}% ± {ci95(extra):.2f} against fvi"
        print(f"{line}; bounds {report.lower_bound}, {report.upper_bound}; {report.details}", flush=True)


def timings():
    for nodes in (3, 6, 12, 24, 48, 120, 480):
        model = mg_env.make_model(ID, nodes=nodes)
        with timed(f"dadp, {nodes} nodes"):
            oracle = baselines.solve(model, "dadp")
        if nodes > 48:
            continue
        with timed(f"padp, {nodes} nodes"):
            baselines.solve(model, "padp")
        if nodes not in (3, 48):
            continue
        with timed(f"penalised bound, {nodes} nodes"):
            oracle.bound()
        with timed(f"1,000 episodes of dadp, {nodes} nodes"):
            baselines.score(oracle, model, 1000, compare=False)
        for method in ("mpc", "hindsight"):
            planner = baselines.solve(model, method)
            with timed(f"10 episodes of {method}, {nodes} nodes"):
                baselines.score(planner, model, 10, compare=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timings", action="store_true", help="print only the timings")
    parser.add_argument("--results", action="store_true", help="print only the bounds and costs")
    parser.add_argument("--nodes", type=int, nargs="+", default=[2, 3, 6, 12, 48])
    parser.add_argument("--home-sized", action="store_true", help="13.5 kWh batteries and 6 kW of panels")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--sddp-seconds", type=float, help="in place of its default time limit")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", baselines.AccuracyWarning)  # The details say why a solver stopped.
    compile_kernels()
    if not arguments.timings:
        for nodes in arguments.nodes:
            settings = {"nodes": nodes} | (HOME_SIZED if arguments.home_sized else {})
            results(settings, arguments.methods, arguments.sddp_seconds)
    if not arguments.results:
        timings()
