"""`mg-env score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import baselines
from baselines.evaluation.policies import policy_name
from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, output
from mg_cli.destinations import Destinations
from mg_env import Pool, make_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def score(
    env: arguments.Env,
    policy: arguments.Policy,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    seed: Annotated[int | None, typer.Option(help="The first scenario. By default, the test pool's.")] = None,
    figures: Annotated[Path | None, typer.Option(help="Draw the first episode into this folder.")] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
    overwrite: arguments.Overwrite = False,
    split: arguments.SplitName = None,
) -> None:
    """Score a policy against the oracle and the rules, on the same scenarios."""
    seed = Pool.TEST if seed is None else seed
    destinations = Destinations(overwrite, config, assignments, (env, policy, wrapper, vecnormalize))
    destinations.claim_figures(figures, ["episode"])
    with output.working():
        model, found = arguments.model_and_policy(env, policy, config, assignments, vecnormalize)
        wrap = arguments.wrapper_from(wrapper)
        played = arguments.with_split(model, split, config, assignments)
        report = baselines.score(found, played, episodes, seed=seed, wrapper=wrap)
        if figures:
            destinations.save_figures(episode_picture(found, played, seed, wrap), figures)
    output.print_report(report, as_json)


def episode_picture(policy: Any, env: Any, seed: int = Pool.TEST, wrapper: Any = None) -> dict[str, "Figure"]:
    from mg_env.rendering import episode_figure

    model = make_model(env)
    title = f"{policy_name(policy)} on {model.env_id}"
    return {"episode": episode_figure(model, baselines.rollout(policy, env, seed, wrapper=wrapper), title)}
