"""`python -m benchmarks.design`: Ouessant's published designs under the rule, beside Microgrids.py.

Both sides play the year and price it, from profiles that are in memory. The peer is not a dependency:
`pip install microgrids==0.3.1`.
"""

import statistics
import time
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from baselines.plant_design.dispatch import evaluate
from baselines.plant_design.loading import load_problem
from baselines.plant_design.settings import Sizes
from mg_env.public_data import public_file

EXAMPLE = Path(__file__).parents[1] / "examples" / "ouessant.toml"
PUBLISHED_LCOE = {
    Sizes(1800.0, 5000.0, 3000.0, 900.0): 0.229248,
    Sizes(1561.8, 2821.2, 1758.3, 1464.5): 0.207428,
    Sizes(888.6, 1873.5, 1558.5, 1355.9): 0.190632,
}
ROUNDS = 21


def peer_microgrid(peer: ModuleType, sizes: Sizes) -> Any:
    """The published case in the peer's terms, from the file itself and not through our reader."""
    load_kw, solar_w, speeds = np.loadtxt(
        public_file("ouessant"), delimiter=",", skiprows=2, usecols=(1, 2, 4)
    ).T
    wind = peer.WindPower.capacity_from_wind(1.059 * speeds, 900_000 / (np.pi * 26**2), 0.521, 25, 3.1)
    return peer.Microgrid(
        peer.Project(lifetime=25, discount_rate=0.05, timestep=1.0),
        load_kw,
        peer.DispatchableGenerator(sizes.generator_kw, 0.0, 0.24, 1.0, 400.0, 0.02, 15_000.0),
        peer.Battery(sizes.battery_kwh, 350.0, 10.0, 15.0, 3000.0),
        {
            "solar": peer.Photovoltaic(
                sizes.solar_kw, solar_w / 1000, 1200.0, 20.0, 25.0, derating_factor=1.0
            ),
            "wind": peer.WindPower(sizes.wind_kw, wind, 3500.0, 100.0, 25.0),
        },
    )


def main() -> None:
    try:
        import microgrids
    except ImportError:
        raise SystemExit("This needs the peer: pip install microgrids==0.3.1") from None

    problem = load_problem(EXAMPLE, {})
    print("| Sizes | Published LCOE | Microgrids.py | Ours | Its CPU time | Ours | Ratio |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for sizes, published in PUBLISHED_LCOE.items():
        works = (
            partial(microgrids.simulate, peer_microgrid(microgrids, sizes)),
            partial(evaluate, problem, sizes, "myopic"),
        )
        (_, theirs), ours = (work() for work in works)  # This round compiles, and is not timed.
        seconds: tuple[list[float], list[float]] = ([], [])
        for _ in range(ROUNDS):
            for times, work in zip(seconds, works, strict=True):
                began = time.thread_time()
                work()
                times.append(time.thread_time() - began)
        their_ms, our_ms = (1000 * statistics.median(times) for times in seconds)
        name = ", ".join(f"{size:g}" for size in sizes)
        print(
            f"| {name} | {published} | {theirs.lcoe:.6f} | {ours.lcoe:.6f} "
            f"| {their_ms:.1f} ms | {our_ms:.2f} ms | {their_ms / our_ms:.0f} |"
        )


if __name__ == "__main__":
    main()
