"""`mg-env front`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from baselines.evaluation.scoring import DEFAULT_EPISODES
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_cli.solve import save_oracle
from mg_env import InputError, Model
from mg_env.settings import parse_assignments

if TYPE_CHECKING:
    from baselines.grid_tied import PolicySearch


def front(
    env: arguments.Env = "Microgrid-GridTied-v0",
    load: Annotated[Path | None, typer.Option(help="Read a saved front instead of searching.")] = None,
    options: arguments.Options = None,
    pick: Annotated[
        str | None, typer.Option(help="A row of the front, or high-revenue, low-emissions or balanced.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save the front; it acts as the picked policy.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write every policy's objectives to this file.")] = None,
    figures: Annotated[Path | None, typer.Option(help="Draw the front into this folder.")] = None,
    episodes: arguments.EpisodeCount = DEFAULT_EPISODES,
    weightings: Annotated[
        int, typer.Option(min=4, help="How many weightings to solve for the reference front.")
    ] = 64,
    reference_point: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="REVENUE KG KWH", help="The worst objectives that count towards hypervolume."),
    ] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Search for the Pareto front of revenue, emissions and unserved energy, and pick a policy."""
    from baselines import grid_tied  # Late, so that other commands need not wait for its solvers.

    model = arguments.model_from(env, config, assignments)
    grid_tied.check_pick(pick)
    destinations = Destinations(overwrite, config, assignments, (env, load))
    destinations.claim(out, kinds.oracle)
    destinations.claim(csv, kinds.front_table)
    destinations.claim_figures(figures, grid_tied.PolicySearch.figure_names)
    with output.working():
        loaded = _loaded(load, model, options) if load else None
        grid_tied.PolicySearch.options_type.from_layers(chosen := parse_assignments(options or []))
        reference = grid_tied.reference_front(model, weightings, episodes, reference_point=reference_point)
        search = loaded or grid_tied.search_front(model, **chosen)
        try:
            search = search if pick is None else search.pick(pick)
        finally:
            if out:  # A row that the front turns out to lack must not cost the search.
                save_oracle(search, out)
        study = grid_tied.study_front(search, reference)
        if csv:
            study.to_csv(csv)
        if figures:
            destinations.save_figures(study.figures(), figures)
    if as_json:
        output.print_json(study.summary())
    else:
        _print_summary(study.summary(), model.currency)


def _loaded(path: Path, model: Model, options: list[str] | None) -> "PolicySearch":
    from baselines.grid_tied import load_front

    if options:
        raise InputError("--option changes a search, and --load skips it: give one or the other")
    return load_front(path, model)


def _print_summary(summary: dict[str, Any], currency: str) -> None:
    worst = summary["reference_point"]
    revenue, emissions_kg, unserved_kwh = worst["revenue"], worst["emissions_kg"], worst["unserved_kwh"]
    print(f"{summary['policies']:,} emodps policies on {summary['env']}, {summary['episodes']:,} episodes")
    print(
        f"{summary['hypervolume_share']:.1%} of the reference hypervolume, "
        f"from revenue {revenue:,g} {currency}, {emissions_kg:,g} kg emitted "
        f"and {unserved_kwh:,.1f} kWh unserved"
    )
    print(f"More weightings could enlarge the reference by about {summary['reference_headroom']:.1%}")
    rows = [
        (
            name,
            "" if point["row"] is None else str(point["row"]),
            f"{point['revenue']:,.2f}",
            f"{point['emissions_kg']:,.0f}",
            f"{point['unserved_kwh']:,.1f}",
            f"{point['reliability']:.1%}",
        )
        for name, point in summary["points"].items()
    ]
    header = ("Policy", "Row", f"Revenue ({currency})", "Emissions (kg)", "Unserved (kWh)", "Reliability")
    output.print_table(header, rows)
