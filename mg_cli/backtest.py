"""`mg-env backtest`."""

from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.evaluation.backtest_figure import backtest_figure, unserved_energy
from baselines.evaluation.sources import find_policy
from baselines.evaluation.tables import number, with_interval
from baselines.evaluation.walking import REFIT_DAYS, WARM_UP_DAYS
from mg_cli import arguments, output
from mg_cli.destinations import Destinations


def backtest(
    env: arguments.Env,
    config: Annotated[Path, typer.Option(help="A site file from `mg-env fit`.", show_default=False)],
    policies: Annotated[list[str] | None, typer.Argument(help="Further policies, as for score.")] = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
    walk_forward: Annotated[
        bool, typer.Option("--walk-forward", help="Play the whole record, refitting on the past alone.")
    ] = False,
    warm_up_days: Annotated[
        float, typer.Option(help="With --walk-forward, the days before the first fit.")
    ] = WARM_UP_DAYS,
    refit_days: Annotated[
        float, typer.Option(help="With --walk-forward, the days between fits.")
    ] = REFIT_DAYS,
    figures: Annotated[Path | None, typer.Option(help="Draw the backtest into this folder.")] = None,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Replay a site's held-out readings under the oracle, the rules, hindsight and your policies."""
    sources = (env, *(policies or []), wrapper, vecnormalize)
    destinations = Destinations(overwrite, config, assignments, sources)
    destinations.claim_figures(figures, ["backtest"])
    model = arguments.model_from(env, config, assignments)
    with output.working():
        known, load = baselines.methods(model), arguments.agent_loader(vecnormalize, policies or [])
        found = [one if one in known else find_policy(one, model, load) for one in policies or []]
        reports = baselines.backtest(
            arguments.with_split(model, None if walk_forward else "test", config, assignments),
            config,
            found,
            wrapper=arguments.wrapper_from(wrapper),
            walk_forward=walk_forward,
            warm_up_days=warm_up_days,
            refit_days=refit_days,
        )
        if figures:
            destinations.save_figures({"backtest": backtest_figure(reports)}, figures)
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
            with_interval(report.above_hindsight, report.above_hindsight_ci95),
            *(number(figure, 3) for figure in unserved_energy(report)),
            f"{report.blackouts:,}",
            f"{report.overrides:,}",
        )
        for report in sorted(reports, key=lambda report: report.mean_cost)
    ]
    fits = f", with {reports[0].details['fits']} fit(s) to the past" if walk_forward else ""
    print(f"{reports[0].episodes} measured windows of {model.steps * model.step_hours:g} h{fits}")
    header = (
        "Policy",
        "Kind",
        f"Cost ({model.currency})",
        f"Above {reports[0].policy}",
        "Above hindsight",
        "Unserved (kWh)",
        f"Its cost ({model.currency})",
        "Blackouts",
        "Overrides",
    )
    output.print_table(header, rows)
    print("Costs and energy are for a mean window; blackouts and overrides are steps in all.")
    output.print_warnings(warning for report in reports for warning in report.warnings)
