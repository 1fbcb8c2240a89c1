"""`python -m benchmarks.solar_home`: the solar home on a measured household, beside the published figures.

Each window is one episode of 30 days. Its methods learn from the readings before it, and from nothing else.
"""

import time

import numpy as np

import baselines
import mg_env
from baselines.numerics.estimates import ci95
from mg_env.data import Readings, ReadOptions, read_readings
from mg_env.public_data import public_file
from mg_env.site.learning import learn_demand

DAYS, STEPS_A_DAY = 30, 48
PUBLISHED_MONTH = 151  # 2011-11-29, in days since the readings begin on 2011-07-01.
ELEVEN_WINDOWS = range(31, 31 + 11 * DAYS, DAYS)  # From 2011-08-01.
# From P. Haessig's solar home control bench, in € a day. Its dp and its rule are not the same as ours.
PUBLISHED = {
    "hindsight": 0.353734,
    "mpc": 0.508601,
    "tuned-rule": 0.512103,
    "dp": 0.523341,
    "self-consumption": 0.563307,
}
# The household has 1.04 kW of panels, and the bench scales them to 4 kW.
BENCH = ReadOptions(load="GC", solar="GG", solar_unit="kW", installed_solar_kw=4 / 1.04)


def daily_costs(readings: Readings, first_day: int, method: str) -> np.ndarray:
    """The cost of each day of the window that begins on `first_day`."""
    first, steps = first_day * STEPS_A_DAY, DAYS * STEPS_A_DAY
    model = mg_env.make_model(
        "Microgrid-SolarHome-v0", steps=steps, demand={"learnt": learn_demand(readings, rows=first)}
    )
    replay = {"demand_kw": readings.residual_kw[first : first + steps]}
    history = baselines.rollout(baselines.solve(model, method), model, options=replay)
    return sum(history[key] for key in model.cost_keys).reshape(DAYS, STEPS_A_DAY).sum(axis=1)


def main() -> None:
    readings, began = read_readings(public_file("solar-home"), BENCH), time.process_time()
    month = {method: daily_costs(readings, PUBLISHED_MONTH, method) for method in PUBLISHED}
    windows = {
        method: np.array([daily_costs(readings, day, method).mean() for day in ELEVEN_WINDOWS])
        for method in PUBLISHED
    }
    print("In € a day. Intervals are at 95%, over the month's days and over the windows.")
    print("| Method | Published month | Ours | Above `dp` | Eleven windows | Above `dp` |")
    print("| --- | --- | --- | --- | --- | --- |")
    for method, published in PUBLISHED.items():
        cells = [f"`{method}`", f"{published:.6f}"]
        for costs, digits in ((month, 6), (windows, 4)):
            excess = costs[method] - costs["dp"]
            cells.append(f"{costs[method].mean():.{digits}f} ± {ci95(costs[method]):.2f}")
            cells.append("" if method == "dp" else f"{excess.mean():+.3f} ± {ci95(excess):.3f}")
        print(f"| {' | '.join(cells)} |")
    print(f"{time.process_time() - began:.0f} s of processor time")


if __name__ == "__main__":
    main()
