"""Find the trade-offs of a grid-tied microgrid, and keep its cleanest policy that rarely sheds load."""

import numpy as np

import baselines
from baselines import grid_tied

ENV = "Microgrid-GridTied-v0"

with baselines.show_progress():
    search = grid_tied.search_front(ENV, policy="schedule", seeds=1, generations=100)
    reference = grid_tied.reference_front(ENV, weightings=32, episodes=200)
print(f"{len(search.points):,} policies hold {reference.share(search):.1%} of the reference hypervolume")

# Choose on the validation scenarios, and report on the test ones.
revenue, emissions_kg, shed_kwh, reliability = search.points.T
policy = search.pick(int(np.where(reliability > 0.995, emissions_kg, np.inf).argmin()))
policy.save("clean-and-reliable.npz")

report = baselines.score(policy, ENV, compare=False)
for column in grid_tied.COLUMNS:
    print(f"{column}: {report.metrics[column]:,.3f}")
