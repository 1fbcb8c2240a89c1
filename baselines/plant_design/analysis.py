"""The studies that go with a design: nearby sizes, other prices, and other dispatch."""

from baselines.core.resources import thread_map
from baselines.plant_design.dispatch import Evaluation, evaluate, priced
from baselines.plant_design.problem import Problem
from baselines.plant_design.search import Trials, cheapest, neighbours
from baselines.plant_design.settings import Sizes
from baselines.studies.result import Row
from mg_env import InputError

_PRICE_FACTORS = (0.5, 0.75, 1.0, 1.25, 1.5)


def figures_of(one: Evaluation) -> Row:
    """The figures by which designs are compared."""
    return {
        "npc": one.npc,
        "lcoe": one.lcoe,
        "unserved_share": one.unserved_share,
        "generator_hours": one.year.generator_hours,
        "meets_limit": one.meets_limit,
    }


def grid_only_npc(problem: Problem) -> float | None:
    """What a home would pay with no plant, if its grid connection meets the limit."""
    if not len(problem.prices):
        return None
    bare = evaluate(problem, Sizes(), problem.plant_type.rules[0])
    return bare.npc if bare.meets_limit else None


def around(trials: Trials, best: Evaluation) -> list[Row]:
    """The cost as each free size changes, while the others stay."""
    return [
        {"size": key, "value": getattr(one.sizes, key), **figures_of(one)}
        for key in trials.problem.free_keys
        for one in trials.evaluate(best.method, neighbours(trials.problem, best.sizes, key))
    ]


def sensitivity(trials: Trials, best: Evaluation) -> list[Row]:
    """The design's cost at other prices, dispatched anew, and the cheapest there of the designs tried."""
    problem, tried = trials.problem, trials.under(best.method)

    def row(price: str, factor: float) -> Row:
        changed = problem.with_prices(**{"battery" if price == "battery" else "energy": factor})
        same = resized = best if factor == 1 else evaluate(changed, best.sizes, best.method)
        # The years that have been played only need pricing again, to show which design is worth playing.
        scale = 1.0 if price == "battery" else factor
        years = {one.sizes: one.year._replace(supply_cost=scale * one.year.supply_cost) for one in tried}
        likeliest = cheapest(priced(changed, sizes, best.method, year) for sizes, year in years.items())
        if likeliest and likeliest.sizes != best.sizes:
            resized = cheapest([same, evaluate(changed, likeliest.sizes, best.method)]) or same
        resizing = {"resized_npc": resized.npc, **resized.sizes._asdict()} if problem.free_keys else {}
        return {"price": price, "factor": factor, **figures_of(same), **resizing}

    prices = [problem.plant_type.energy_name, *["battery"] * (problem.largest.battery_kwh > 0)]
    cases = [(price, factor) for price in prices for factor in _PRICE_FACTORS]
    return thread_map(lambda case: row(*case), cases, "Changing prices")


def other_dispatch(trials: Trials, best: Evaluation, notes: list[str]) -> list[Row]:
    """The design under each method, and then each rule's own optimum. `notes` gets any that cannot run."""
    problem = trials.problem

    def attempt(method: str) -> Evaluation | str:
        try:
            return best if method == best.method else evaluate(problem, best.sizes, method)
        except InputError as error:
            return f"There is no comparison with {method}: {error}."

    results = thread_map(attempt, problem.methods, "Comparing dispatch")
    notes += [one for one in results if isinstance(one, str)]
    rows = [_dispatch_row(best, one, own_sizes=False) for one in results if not isinstance(one, str)]
    optima = [trials.best(rule) for rule in problem.plant_type.rules if rule != best.method]
    return rows + [_dispatch_row(best, one, own_sizes=True) for one in optima if one]


def _dispatch_row(best: Evaluation, one: Evaluation, own_sizes: bool) -> Row:
    extra = {"extra_npc": one.npc - best.npc}
    return {"method": one.method, "own_sizes": own_sizes, **figures_of(one), **extra, **one.sizes._asdict()}
