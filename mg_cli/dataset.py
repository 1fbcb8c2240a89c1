"""`mg-env dataset`."""

from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.evaluation.scoring import DEFAULT_EPISODES
from baselines.evaluation.sources import find_policy
from mg_cli import arguments, output
from mg_env.limits import MOST_EPISODES


def dataset(
    env: arguments.Env,
    dataset_id: Annotated[
        str, typer.Argument(help="A Minari id, such as islanded/dp-v0.", show_default=False)
    ],
    policy: Annotated[
        list[str] | None, typer.Option(help="A policy, as for score. Repeatable. By default, the oracle.")
    ] = None,
    episodes: Annotated[
        int, typer.Option(min=1, max=MOST_EPISODES, help="How many episodes to record in all.")
    ] = DEFAULT_EPISODES,
    epsilon: Annotated[float, typer.Option(help="The probability of a random action.")] = 0.0,
    seed: Annotated[int, typer.Option(help="The first training scenario.")] = 0,
    out: Annotated[Path | None, typer.Option(help="The folder of data sets. By default, Minari's.")] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
    overwrite: arguments.Overwrite = False,
    split: arguments.SplitName = None,
) -> None:
    """Record trajectories as a Minari data set. Needs the minari extra."""
    model = arguments.model_from(env, config, assignments)
    with output.working():
        sources = policy or list(baselines.methods(model))[:1]
        load, wrap = arguments.agent_loader(vecnormalize, sources), arguments.wrapper_from(wrapper)
        policies = [find_policy(source, model, load) for source in sources]
        made = baselines.make_dataset(
            dataset_id,
            arguments.with_split(model, split, config, assignments),
            policies,
            episodes,
            epsilon=epsilon,
            seed=seed,
            folder=out,
            wrapper=wrap,
            overwrite=overwrite,
        )
    path = str(Path(made.storage.data_path).parent)
    if as_json:
        output.print_json(
            {"id": dataset_id, "episodes": episodes, "steps": int(made.total_steps), "path": path}
        )
    else:
        print(f"Recorded {episodes:,} episodes, {made.total_steps:,} steps, in {path}")
