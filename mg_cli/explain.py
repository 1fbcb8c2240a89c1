"""`mg-env explain`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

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
    """Split a policy's regret among its decisions, by the oracle's action values."""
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
    report, total = explanation.report, explanation.total[0]
    print(f"{report.policy} on {report.env}, {report.episodes:,} episodes")
    print(f"Paired regret:           {with_interval(report.regret, report.regret_ci95)} {report.currency}")
    print(f"Sum over its decisions:  {with_interval(*explanation.total)} {report.currency}")
    splits = {"hour of the day": (explanation.by_hour().reshape(8, 3).sum(axis=1), range(0, 25, 3))}
    for name, (regrets, edges) in (
        splits | {name: explanation.by_state(name) for name in explanation.states}
    ).items():
        rows = [
            (
                f"{number(low, 3)} to {number(high, 3)}",
                number(regret, 3),
                "█" * round(30 * regret / (total or 1)),
            )
            for regret, (low, high) in zip(regrets, pairwise(edges), strict=True)
        ]
        output.print_table((name, "regret", "share"), rows)
    for decision in explanation.costliest:
        print(f"Scenario {decision.scenario}: {decision.in_words(report.currency)}")
