"""Prints the costs and bounds of docs/islanded.md."""

import baselines
import mg_env
from baselines.evaluation.tables import with_interval

ISLANDED = "Microgrid-Islanded-v0"

for env_id, start_cost in [
    *((ISLANDED, cost) for cost in (2, 5, 10)),
    ("Microgrid-IslandedDaily-v0", 5),
    ("Microgrid-IslandedContinuous-v0", 5),
]:
    model = mg_env.make_model(env_id, generator={"start_cost": start_cost})
    oracle = baselines.solve(model)
    bound, report = oracle.bound(), baselines.score(oracle, model, 20_000, compare=False)
    print(
        f"{env_id}, start cost {start_cost}: value {oracle.value:.2f}, "
        f"simulated {with_interval(report.mean_cost, report.ci95)}, "
        f"bound {bound.mean:.2f} - {bound.ci95:.2f} - {bound.allowance:.2f} = {bound.value:.2f}, "
        f"{1 - bound.value / oracle.value:.2%} below"
    )

for charges, per_shock in ((41, 1), (81, 2), (161, 4), (321, 8)):
    value = baselines.solve(ISLANDED, charge_nodes=charges, nodes_per_shock=per_shock).value
    print(f"{charges} charge nodes, {per_shock} demand nodes a shock: {value:.2f}")

scorer = baselines.Scorer(ISLANDED, 10_000)
for method in ("rmc-grid", "rmc-now", "rmc-later"):
    for basis in ("local", "polynomial"):
        report = scorer.score(baselines.solve(ISLANDED, method, basis=basis))
        regret = with_interval(report.regret, report.regret_ci95)
        print(f"{method}, {basis}: regret {regret}, {report.gap_percent:.2f}%")
