"""`python -m benchmarks.peers`: the islanded solvers beside QuantEcon and StOpt. Use an idle machine."""

from . import compare_solvers

for label, text in compare_solvers():
    print(f"{label}: {text}", flush=True)
