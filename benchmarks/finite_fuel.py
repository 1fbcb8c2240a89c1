"""Prints every measured figure of docs/finite-fuel.md. With --timings, only its table of timings."""

import argparse
import resource
import sys
import time

import gymnasium as gym

import baselines
from baselines.numerics.estimates import ci95

IDS = ("Microgrid-FiniteFuel-v0", "Microgrid-FiniteFuelScarce-v0")
GRIDS = ((1, 19, 25), (2, 37, 49), (4, 71, 95), (4, 141, 189))
EPISODES, HINDSIGHT_EPISODES = 20_000, 1000


def timings() -> None:
    for env_id in IDS:
        print(f"{env_id}: dp takes {baselines.solve(env_id).solution.solve_seconds:.2f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory: {peak / 1e9:.2f} GB")

    baselines.solve(gym.make(IDS[1], steps=2)).bound()  # Compiles.
    baselines.score("hindsight", IDS[1], 1, compare=False)
    for label, work in (
        ("lower bound", baselines.solve(IDS[1]).bound),
        ("hindsight, 100 episodes", lambda: baselines.score("hindsight", IDS[1], 100, compare=False)),
    ):
        began = time.perf_counter()
        work()
        print(f"{label}: {time.perf_counter() - began:.2f} s")


def results(env_id: str) -> None:
    oracle = baselines.solve(env_id)
    bound = oracle.bound()
    distance = 1 - bound.value / oracle.value
    print(f"value {oracle.value:.3f}; lower bound {bound.value:.3f}, {distance:.2%} below it; {bound}")
    for method in baselines.methods(env_id):
        episodes = HINDSIGHT_EPISODES if method == "hindsight" else EPISODES
        report = baselines.score(method, env_id, episodes)
        print(
            f"{method}: {report.mean_cost:.2f} ± {report.ci95:.2f}, "
            f"regret {report.regret:.2f} ± {report.regret_ci95:.2f}, "
            f"unserved {report.metrics['unserved_share']:.0%}, left {report.metrics['fuel_left_l']:.1f} l"
            + (f", lower bound {report.lower_bound:.2f}" if method == "hindsight" else "")
        )


def convergence(env_id: str) -> None:
    scorer = baselines.Scorer(env_id, EPISODES)
    for per_shock, charges, fuels in GRIDS:
        oracle = baselines.solve(env_id, nodes_per_shock=per_shock, charge_nodes=charges, fuel_nodes=fuels)
        extra = scorer.score(oracle, compare=False).costs - scorer.method_costs()
        print(
            f"{oracle.solution.details}: value {oracle.value:.3f}, "
            f"simulated {extra.mean():+.4f} ± {ci95(extra):.4f} against the default grid"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timings", action="store_true", help="print only the timings")
    only_timings = parser.parse_args().timings
    timings()
    for env_id in () if only_timings else IDS:
        print(f"\n{env_id}")
        results(env_id)
        convergence(env_id)
