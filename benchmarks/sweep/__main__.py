"""`python -m benchmarks.sweep [MODEL ...]`: 50 cases for each model, and a line for each case."""

import argparse
import importlib
import sys

import numpy as np

from benchmarks.sweep.checks import check

MODELS = ("diesel", "finite_fuel", "grid_tied", "district", "solar_home")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("models", nargs="*", default=MODELS)
parser.add_argument("--cases", type=int, default=50)
parser.add_argument("--first", type=int, default=0, help="the first case's seed")
arguments = parser.parse_args()

findings = []
for name in arguments.models:
    for seed in range(arguments.first, arguments.first + arguments.cases):
        case = importlib.import_module(f"benchmarks.sweep.{name}").draw(np.random.default_rng(seed), False)
        findings.append(finding := check(case))
        figures = ", ".join(f"{key} {one:.2f}" for key, one in finding.figures.items() if one is not None)
        print(f"{name} {seed}: {figures}{', warned' * finding.warned}", flush=True)
        if finding.faults:
            print(f"  FAULT: {'; '.join(finding.faults)}\n  {case.env_id} {case.settings}", flush=True)
faulty, warned = sum(bool(one.faults) for one in findings), sum(one.warned for one in findings)
print(f"{len(findings)} cases: {faulty} with a fault, {warned} warned")
sys.exit(bool(faulty))
