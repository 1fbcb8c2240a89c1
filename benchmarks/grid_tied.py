"""Prints the figures of docs/grid-tied.md, and with --timings only its timings."""

import argparse
import time
from pathlib import Path

import baselines
from baselines import grid_tied
from baselines.grid_tied.dp import DynamicProgramme
from mg_env import make_model, save_figure

ID = "Microgrid-GridTied-v0"
WEIGHTINGS = ((1, 0.05, 1), (1, 0, 1), (1, 0.2, 1), (1, 0.1, 0.06))
FAMILIES = {"rbf": {}, "schedule": {"policy": "schedule", "generations": 200}}


def timed(label, work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    print(f"timing | {label} | {time.perf_counter() - wall:.2f} s | {time.process_time() - cpu:.2f} CPU s")
    return result


def warm_up():
    """Compile every kernel, so that no timing includes it."""
    baselines.score("hindsight", ID, 2, compare=False)
    baselines.solve(make_model(ID, steps=2), "dp")
    baselines.solve(make_model(ID, steps=2), "tuned-rule")
    grid_tied.search_front(ID, seeds=1, generations=2)


def print_costs(searches):
    for weights in WEIGHTINGS:
        model = make_model(ID, weights=weights)
        scorer = baselines.Scorer(model)
        policies = {
            name: name for name in ("dp", "hindsight", "tuned-rule", "rule", "conservative", "expected")
        }
        policies |= {f"emodps {name}": search.for_model(model) for name, search in searches.items()}
        print(f"\nweights {weights}")
        for name, policy in policies.items():
            report = scorer.score(policy)
            value = "" if report.value is None else f", value {report.value:.3f}"
            if name == "dp":
                value += (
                    f", bound {report.lower_bound:.3f}, certified gap {report.certified_gap_percent:.2f}%"
                )
            print(
                f"  {name:16} {report.mean_cost:7.2f} ± {report.ci95:.2f}, "
                f"regret {report.regret:6.2f} ± {report.regret_ci95:.2f}{value}"
            )
    print(f"\ndp's value on the reference front's grid: {DynamicProgramme.coarse(make_model(ID)).value:.3f}")


def print_fronts(reference, searches, folder):
    print(f"\nreference point {reference.reference_point.round(1)}, hypervolume {reference.hypervolume:,.0f}")
    print(f"  more weights could add at most {reference.headroom:.1%}")
    print(f"  its {len(reference.policies)} policies, unmixed: {reference.share(reference.points):.1%}")
    for name, search in searches.items():
        print(f"  emodps {name}: {len(search.points):,} policies, {reference.share(search):.1%}")
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for name, figure in grid_tied.study_front(searches["rbf"], reference).figures().items():
            save_figure(figure, folder / f"grid-tied-{name}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timings", action="store_true", help="print only the timings")
    parser.add_argument("--figures", type=Path, help="draw the default search's front into this folder")
    arguments = parser.parse_args()

    warm_up()
    timed("dp (target 5 s)", lambda: baselines.solve(ID, "dp"))
    timed("tuned-rule", lambda: baselines.solve(ID, "tuned-rule"))
    timed("hindsight, 1,000 days", lambda: baselines.score("hindsight", ID, compare=False))
    reference = timed("reference front", lambda: grid_tied.reference_front(ID))
    searches = {
        name: timed(f"emodps {name} (target 120 s)", lambda given=given: grid_tied.search_front(ID, **given))
        for name, given in FAMILIES.items()
    }
    if not arguments.timings:
        print_costs(searches)
        print_fronts(reference, searches, arguments.figures)


if __name__ == "__main__":
    main()
