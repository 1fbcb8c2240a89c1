"""`design`: from a site file to the cheapest plant, with all that its report shows."""

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.core.interrupts import interruptible
from baselines.plant_design import accounts, analysis, report
from baselines.plant_design.dispatch import Evaluation, play
from baselines.plant_design.findings import Findings
from baselines.plant_design.loading import load_problem
from baselines.plant_design.problem import Problem
from baselines.plant_design.search import Trials, search
from baselines.plant_design.settings import Sizes
from mg_env import InputError
from mg_env.errors import unknown_name
from mg_env.files import write_text
from mg_env.settings import merge

_AT_THE_EDGE = 0.02  # A size within this share of an end of its range.
_TRIFLE = 1e-4  # Of the NPC.
_CURRENCIES_LIKE_EUROS = ("€", "$", "£", "EUR", "USD", "GBP", "CHF")


class Design(Findings):
    """A plant, what it costs, and the studies around it. Money is in `currency`, and shares are from 0 to 1.

    Attributes:
        name: The site's.
        env: The id of the environment whose physics it was played through.
        method: The dispatch.
        currency: The site's.
        sizes: `generator_kw`, `battery_kwh`, `solar_kw` and `wind_kw`.
        npc: The net present cost.
        lcoe: The levelised cost of a served kWh. It is infinite if nothing is served.
        unserved_share: Of the load's energy.
        meets_limit: Whether that is within `design.max_unserved_share`. Only pinned sizes can miss it.
        generator_hours: Its running hours in a year.
        renewable_share: One less the generator's or the imported energy over the served energy; at least 0.
        grid_only_npc: For a home, the NPC with no battery and no panels, if the grid alone meets the limit.
        yearly: A year's energies in kWh, the battery's cycles, and any litres of fuel and starts.
        costs: A row for each part, with its present costs by kind and its life in years.
        months: A row for each month of the record, with its energies in kWh.
        hardest_week: When it starts, and its unserved and generated or imported kWh.
        around: Rows for the designs that differ from this in one size.
        sensitivity: Rows for other prices of fuel or import, and of the battery.
        dispatch: Rows for these sizes under each method, and for each rule's own optimum.
        ranges: For each size, the `min`, the `max` and any `values` that it was chosen from.
        inputs: The settings that it rests on, by their dotted keys.
        guesses: Those of them that are ours and not the user's, each with `key`, `value` and `meaning`.
        warnings: What to look into before trusting it.
        notes: How the readings were read.
        designs_tried: How many were played under `method`.
        interrupted: Whether Ctrl-C cut the work short. The studies may then have no rows.
        flows: Arrays with a value for each step: `hour`, the powers in kW, and `battery_kwh`.
    """

    def to_html(self) -> str:
        """The report, as one page that needs no other file and no network."""
        return report.to_html(self)

    def to_csv(self) -> str:
        """The report's figures, a row for each, under the header `section,item,quantity,value`."""
        return report.to_csv(self)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the report, and replace whatever is there.

        Args:
            path: A folder for design.html and design.csv; or the page's own name, with the CSV beside it.

        Returns:
            The paths of the page and the CSV.

        Raises:
            InputError: If a file cannot be written.
        """
        paths = report.paths_for(Path(path))
        for one, text in zip(paths, (self.to_html(), self.to_csv()), strict=True):
            write_text(one, text)
        return paths


def design(
    config: str | os.PathLike[str],
    /,
    method: str = "dp",
    sizes: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Design:
    """Find the sizes of a site's plant that have the least net present cost.

    Each design plays the site's whole record in order, through the environment's physics. Ctrl-C ends the
    search, and gives the best design so far.

    Args:
        config: A site file with a [data] table, as `mg-env fit` writes. Its [design] table is optional.
        method: The dispatch: "dp", "hindsight" or a rule. An island's rules are "myopic", "load-following"
            and "cycle-charging", and a home's is "self-consumption".
        sizes: For any of `generator_kw`, `battery_kwh`, `solar_kw` and `wind_kw`: a number to pin it, a list
            of sizes on sale, or a mapping with `min` and `max`. With all pinned, that design is evaluated.
        settings: Keys to lay over the site file's, such as `design={"discount_rate": 0.08}`.

    Returns:
        The design. Each of its `warnings` is also raised as a `UserWarning`.

    Raises:
        InputError: If a setting or the readings cannot be used, a source to be sized has no profile, or no
            size meets the limit on unserved energy.
        KeyboardInterrupt: If Ctrl-C comes before any design has met that limit.

    Example:
        >>> import baselines, mg_env
        >>> mg_env.fit_site("examples/hamlet.csv").save("hamlet.toml")
        >>> on_sale = {"generator_kw": [10, 15], "battery_kwh": [60, 120, 240], "solar_kw": 50}
        >>> found = baselines.design("hamlet.toml", sizes=on_sale, design={"discount_rate": 0.08})
        >>> found.sizes["battery_kwh"], found.meets_limit
        (120.0, True)
        >>> page, table = found.save("report")
    """
    return design_site(config, method, sizes or {}, settings)


def design_site(
    config: str | os.PathLike[str], method: str, sizes: Mapping[str, Any], settings: Mapping[str, Any]
) -> Design:
    """`design`, for settings whose keys may be any text."""
    if not isinstance(sizes, Mapping):
        raise InputError(f"sizes takes a mapping, such as {{'battery_kwh': 10}}, not {sizes!r:.60}")
    for key in merge(sizes).keys() - Sizes._fields:
        raise unknown_name("size", key, Sizes._fields)
    problem = load_problem(config, merge(settings, {"design.sizes": sizes} if sizes else {}))
    if method not in problem.methods:
        raise unknown_name("method for this site", method, problem.methods)
    trials, notes = Trials(problem), list(problem.notes)
    studies: dict[str, Any] = {"around": [], "dispatch": [], "sensitivity": []}
    best, interrupted, cautions = None, False, problem.profiles.warnings()
    try:
        best = _best_design(trials, method)
        studies["around"] = analysis.around(trials, best)
        studies["dispatch"] = analysis.other_dispatch(trials, best, notes)
        studies["sensitivity"] = analysis.sensitivity(trials, best)
    except KeyboardInterrupt:
        interrupted, unfinished = True, "the comparisons are incomplete"
        if best is None:
            # Early in a search, a rule's optimum is far better than the few designs tried under dp.
            rules = () if method in problem.plant_type.rules else problem.plant_type.rules
            if (best := trials.best(method, *rules)) is None:
                raise
            unfinished = f"this is only the best design so far, under {best.method}"
        cautions.insert(0, f"The work was interrupted, so {unfinished}.")
    cautions += _warnings(problem, best)
    if (
        best.method == "dp"
        and (ruled := trials.best(*problem.plant_type.rules))
        and ruled.npc < best.npc - _TRIFLE * abs(best.npc)
    ):
        cautions.append(
            f"On these readings the {ruled.method} rule, at its own best sizes, costs less than dp."
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)

    chosen = best
    flows = accounts.flows_of(
        problem, best.sizes, interruptible(lambda: play(problem, chosen.sizes, chosen.method))
    )
    yearly = accounts.yearly_figures(problem, best, flows)
    served_kwh = yearly["served_kwh"]
    return Design(
        name=problem.name,
        env=problem.plant_type.env_id,
        method=best.method,
        currency=problem.site.currency,
        sizes=best.sizes._asdict(),
        **analysis.figures_of(best),
        renewable_share=max(0.0, 1 - best.year.supply_kwh / served_kwh) if best.lcoe < math.inf else 0.0,
        grid_only_npc=analysis.grid_only_npc(problem),
        yearly=yearly,
        costs=accounts.cost_rows(problem, best),
        months=accounts.month_rows(problem.profiles, flows),
        hardest_week=accounts.hardest_week(problem, flows),
        **studies,
        ranges={
            key: {"min": span.low, "max": span.high, "values": list(span.values)}
            for key, span in problem.spans.items()
        },
        inputs=problem.inputs,
        guesses=list(problem.guesses),
        warnings=cautions,
        notes=notes,
        designs_tried=len(trials.under(best.method)),
        interrupted=interrupted,
        flows=flows,
    )


def _best_design(trials: Trials, method: str) -> Evaluation:
    problem = trials.problem
    if not problem.free_keys:
        return trials.evaluate(method, [problem.largest])[0]
    if method == "dp":  # A record that is too short for it is refused before the rules' searches.
        trials.evaluate(method, [problem.largest])
    # Rules are cheap to play. Their optima are a start, and what the design is compared with.
    rules = sorted(problem.plant_type.rules, key=lambda rule: rule != method)
    optima = {rule: search(trials, rule) for rule in rules}
    starts = [one.sizes for one in sorted(filter(None, optima.values()), key=lambda one: one.npc)]
    if best := optima[method] if method in optima else search(trials, method, starts):
        return best
    (largest,) = trials.evaluate(method, [problem.largest])
    sizes = ", ".join(f"{key}={size:g}" for key, size in largest.sizes._asdict().items())
    other_ways = "".join(
        f"; or choose {rule}, which meets it" for rule in [one for one in rules if optima[one]][:1]
    )
    raise InputError(
        f"no size meets design.max_unserved_share = {problem.design.max_unserved_share:g}: under {method}, "
        f"even the largest plant ({sizes}) leaves {largest.unserved_share:.3g} of the load unserved. "
        f"Allow larger sizes, or raise the limit{other_ways}"
    )


def _warnings(problem: Problem, best: Evaluation) -> list[str]:
    found = []
    if not best.meets_limit:
        found.append(
            f"These sizes leave {100 * best.unserved_share:.3g}% of the load unserved, which is above the "
            f"limit of {100 * problem.design.max_unserved_share:g}%."
        )
    for key in problem.free_keys:
        span, size = problem.spans[key], getattr(best.sizes, key)
        near = 0.0 if span.values else _AT_THE_EDGE * size
        # Zero is the end of no range that could be widened.
        if span.high - size <= near or (span.low and size - span.low <= near):
            beyond = "larger" if span.high - size <= near else "smaller"
            found.append(
                f"{key} is {size:g}, at the edge of its range from {span.low:g} to {span.high:g}. "
                f"A {beyond} size may cost less: widen design.sizes.{key}."
            )
    priced_by_us = any("price_per" in guess.key for guess in problem.guesses)
    if priced_by_us and problem.site.currency not in _CURRENCIES_LIKE_EUROS:
        found.append(
            f"Some prices are our guesses, which are in euros, but are counted as {problem.site.currency}."
        )
    if best.method == "hindsight":
        found.append("Hindsight sees the future, so no real controller would reach this cost.")
    return found
