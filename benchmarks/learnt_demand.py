"""`python -m benchmarks.learnt_demand FILE ...`: the diesel methods on held-out weeks of measured sites."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import baselines
import mg_env
from baselines.evaluation.tables import with_interval
from baselines.numerics.estimates import serial_ci95
from mg_env.site import fit_site, held_out_windows
from mg_env.site.learning import learn_demand

ISLANDED = "Microgrid-Islanded-v0"
RIVALS = ("tuned-rule", "cycle-charging", "mpc", "hindsight")


def fitted(file: str | Path) -> tuple[mg_env.Model, mg_env.Model, np.ndarray]:
    """The plant that `fit` proposes under learnt and under Gaussian demand, and its held-out weeks in kW."""
    site = fit_site(file)
    with tempfile.TemporaryDirectory() as folder:
        site.save(config := Path(folder) / "site.toml")
        gaussian = mg_env.make_model(ISLANDED, config=config, demand={"learnt": None})
        weeks_kw = held_out_windows(gaussian, config)
    learnt = gaussian.with_settings({"demand.learnt": learn_demand(site.readings, site.fitted_rows)})
    return learnt, gaussian, weeks_kw


def weekly_costs(method: str, model: mg_env.Model, weeks_kw: np.ndarray) -> np.ndarray:
    """What a method costs in each of these weeks."""
    return baselines.score(method, model, len(weeks_kw), options={"demand_kw": weeks_kw}, compare=False).costs


def main() -> None:
    for file in sys.argv[1:]:
        learnt, gaussian, weeks_kw = fitted(file)
        own = weekly_costs("dp", learnt, weeks_kw)
        print(f"{file}, {own.size} weeks: dp on the chain costs {own.mean():,.1f} a week")
        rivals = [("Gaussian dp", "dp", gaussian), *((method, method, learnt) for method in RIVALS)]
        for name, method, model in rivals:
            costs = weekly_costs(method, model, weeks_kw)
            excess = with_interval(float(np.mean(costs - own)), serial_ci95(costs - own))
            print(f"  {name}: {costs.mean():,.1f}, which is {excess} more")


if __name__ == "__main__":
    main()
