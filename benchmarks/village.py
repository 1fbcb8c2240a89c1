"""Prints the figures of docs/village.md, for the built-in seasons or for the CSV files given."""

import sys

import baselines
import mg_env
from benchmarks.peers.timing import by_turns

VILLAGE, CONTINUOUS = "Microgrid-Village-v0", "Microgrid-VillageContinuous-v0"
DENSE_OUTPUTS = 100

for demand in [{"file": path} for path in sys.argv[1:]] or [{"profile": "summer"}, {"profile": "winter"}]:
    print(demand)
    five, any_output = (mg_env.make_model(env_id, demand=demand) for env_id in (VILLAGE, CONTINUOUS))
    for model, method in ((five, "dp"), (any_output, "milp"), (any_output, "direct")):
        oracle = baselines.solve(model, method)
        report, history = baselines.score(oracle, model, 1, compare=False), baselines.rollout(oracle, model)
        running_kw, soc = (
            history["generator_kw"][history["generator_kw"] > 0],
            history["battery_kwh"] / model.plant.max_kwh,
        )
        print(
            f"  {method}: value {report.value:,.0f}, cost {report.mean_cost:,.0f}, "
            f"fuel {report.metrics['fuel_cost']:,.0f}, {report.metrics['starts']:.0f} starts, "
            f"{running_kw.min():.1f} to {running_kw.max():.1f} kW, SOC {soc.min():.2f} to {soc.max():.2f}, "
            f"curtailed up to {history['curtailed_kw'].max():.2f} kW, "
            f"{report.solve_seconds:.2f} s, {report.details}"
        )
    solves = [
        lambda model=model: baselines.solve(model, outputs=DENSE_OUTPUTS) for model in (five, any_output)
    ]
    (quick, ours), (slow, dense) = by_turns(*solves, rounds=3)
    print(
        f"  five candidates: {1000 * quick:.0f} ms, {ours.value / dense.value - 1:.2%} above "
        f"{DENSE_OUTPUTS} more outputs, and {slow / quick:.0f} times as fast"
    )
