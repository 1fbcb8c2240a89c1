"""`mg-env backtest`."""

from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.evaluation.sources import find_policy
from baselines.evaluation.tables import with_interval
from mg_cli import arguments, output


def backtest(
    env: arguments.Env,
    config: Annotated[Path, typer.Option(help="A site file from `mg-env fit`.", show_default=False)],
    policies: Annotated[list[str] | None, typer.Argument(help="Further policies, as for score.")] = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
) -> None:
    """Replay a site's held-out readings under the oracle, the rules, hindsight and your policies."""
    model = arguments.model_from(env, config, assignments)
    with output.working():
        known, load = baselines.methods(model), arguments.agent_loader(vecnormalize, policies or [])
        found = [one if one in known else find_policy(one, model, load) for one in policies or []]
        reports = baselines.backtest(model, config, found, wrapper=arguments.wrapper_from(wrapper))
    if as_json:
        output.print_json(
            {"windows": reports[0].episodes, "reports": [report.to_dict() for report in reports]}
        )
        return
    rows = [
        (
            report.policy,
            report.kind,
            with_interval(report.mean_cost, report.ci95),
            with_interval(report.regret, report.regret_ci95),
            f"{report.blackouts:,}",
            f"{report.overrides:,}",
        )
        for report in sorted(reports, key=lambda report: report.mean_cost)
    ]
    print(f"{reports[0].episodes} measured windows of {model.steps * model.step_hours:g} h")
    header = (
        "Policy",
        "Kind",
        f"Cost ({model.currency})",
        f"Above {reports[0].policy}",
        "Blackouts",
        "Overrides",
    )
    output.print_table(header, rows)
