"""`mg-env explain`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import baselines
from baselines.evaluation.scoring import DEFAULT_EPISODES
from baselines.evaluation.tables import number, with_interval
from mg_cli import arguments, output
from mg_cli.destinations import Destinations


def explain(
    env: arguments.Env,
    policy: arguments.Policy,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    costliest: Annotated[int, typer.Option(min=0, help="How many single decisions to describe.")] = 5,
    figures: Annotated[
        Path | None, typer.Option(help="Draw the regret and control maps into this folder.")
    ] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Show where a policy loses money against the oracle: by time of day, by state and by decision."""
    destinations = Destinations(overwrite, config, assignments, (env, policy, wrapper, vecnormalize))
    destinations.claim_figures(figures, ["regret", "control-maps"])
    with output.working():
        model, found = arguments.model_and_policy(env, policy, config, assignments, vecnormalize)
        wrap = arguments.wrapper_from(wrapper)
        explanation = baselines.explain(found, model, episodes, costliest=costliest, wrapper=wrap)
        if figures:
            destinations.save_figures(explanation.figures(), figures)
    if as_json:
        output.print_json(explanation.to_dict())
        return
    report = explanation.report
    print(f"{report.policy} on {report.env}, {report.episodes:,} episodes")
    print(f"Paired regret:           {with_interval(report.regret, report.regret_ci95)} {report.currency}")
    print(f"Sum over its decisions:  {with_interval(*explanation.total)} {report.currency}")
    per_hour = explanation.by_hour_per_visit(3)
    _print_split(("hour of the day", "regret per hour visited", ""), per_hour, np.arange(0, 25, 3))
    for name in explanation.states:
        _print_split((name, "regret", "share"), *explanation.by_state(name))
    for decision in explanation.costliest:
        print(f"Scenario {decision.scenario}: {decision.in_words(report.currency)}")


def _print_split(header: tuple[str, str, str], regrets: np.ndarray, edges: np.ndarray) -> None:
    """Print the regret in each range that was visited, with a bar in proportion to it."""
    total = np.nansum(regrets) or 1
    ends = [str(edge) if isinstance(edge, int) else number(edge, 3) for edge in edges.tolist()]
    rows = [
        (f"{low} to {high}", number(regret, 3), "█" * round(30 * regret / total))
        for regret, (low, high) in zip(regrets, pairwise(ends), strict=True)
        if not np.isnan(regret)
    ]
    output.print_table(header, rows)
