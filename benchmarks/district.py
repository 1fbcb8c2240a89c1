"""The figures of docs/district.md: bounds and costs for each size, and the speed targets.

python benchmarks/district.py [--timings] [--nodes 3 6 ...] [--methods dadp ...] [--sddp-seconds 60]
"""

import argparse
import time
from contextlib import contextmanager

import baselines
import mg_env

ID = "Microgrid-District-v0"
METHODS = ("dadp", "padp", "sddp", "mpc", "rule", "hindsight")
# The slow methods play the first of the same scenarios, and are compared with dadp on those.
EPISODES = {"dadp": 5000, "padp": 1000, "rule": 1000}
SLOW_HOUSE_EPISODES = {"sddp": 600, "mpc": 600, "hindsight": 1200}


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{label}: {time.perf_counter() - wall:.2f} s, {time.process_time() - cpu:.2f} CPU s", flush=True)


def compile_kernels():
    model = mg_env.make_model(ID, steps=2)
    for method in ("dadp", "padp", "mpc", "hindsight"):
        oracle = baselines.solve(model, method)
        oracle.bound()
        baselines.score(oracle, model, 2, compare=False)


def results(nodes, methods, sddp_seconds):
    model = mg_env.make_model(ID, nodes=nodes)
    reference = None
    for method in methods:
        options = {"time_limit_s": sddp_seconds} if method == "sddp" else {}
        oracle = baselines.solve(model, method, **options)
        oracle.bound()
        episodes = EPISODES.get(method) or max(20, SLOW_HOUSE_EPISODES[method] // nodes)
        report = baselines.score(oracle, model, episodes, compare=False)
        line = f"{nodes} nodes, {method}: {report.mean_cost:.3f} ± {report.ci95:.3f} over {episodes} episodes"
        if method == "dadp":
            reference = report.costs
            line += f"; {100 * (report.mean_cost / report.lower_bound - 1):.2f}% above the bound"
        elif reference is not None:
            extra = 100 * (report.costs - reference[:episodes]) / reference[:episodes].mean()
            line += f"; {extra.mean():+.2f}% ± {baselines.numerics.estimates.ci95(extra):.2f} against dadp"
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
    parser.add_argument("--nodes", type=int, nargs="+", default=[3, 6, 12, 24, 48])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--sddp-seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    compile_kernels()
    if not arguments.timings:
        for nodes in arguments.nodes:
            results(nodes, arguments.methods, arguments.sddp_seconds)
    if not arguments.results:
        timings()
