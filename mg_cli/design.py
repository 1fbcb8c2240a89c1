"""`mg-env design`."""

from pathlib import Path
from typing import Annotated

import typer

from baselines.plant_design import report
from baselines.plant_design.designing import design_site
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env.settings import parse_assignments


def design(
    config: Annotated[
        Path, typer.Option(help="A site file, as `mg-env fit` writes. Its [design] table is optional.")
    ],
    sizes: Annotated[
        list[str] | None,
        typer.Option(
            "--size",
            metavar="KEY=VALUE",
            help="Pin generator_kw, battery_kwh, solar_kw or wind_kw, or list its sizes. Repeatable.",
        ),
    ] = None,
    method: Annotated[
        str,
        typer.Option(
            help="The dispatch: dp, hindsight, or a rule. An island has myopic, load-following and "
            "cycle-charging, and a home has self-consumption."
        ),
    ] = "dp",
    out: Annotated[
        Path, typer.Option(help="The folder for design.html and design.csv, or the page's own name.")
    ] = Path("runs/design"),
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Size a whole plant by net present cost, and write a report."""
    destinations, (page, table) = Destinations(overwrite, config, assignments), report.paths_for(out)
    destinations.claim(page, kinds.beginning_with(report.PAGE_START))
    destinations.claim(table, kinds.beginning_with(rf"{','.join(report.CSV_HEADER)}\s+summary,,name,"))
    with output.working():
        found = design_site(
            config, method, parse_assignments(sizes or []), parse_assignments(assignments or [])
        )
        found.save(out)
        output.note(f"Wrote {page} and {table}")
    if as_json:
        output.print_json(found.to_dict())
        return
    chosen = f"The cheapest of {found.designs_tried:,} designs" if found.designs_tried > 1 else "The design"
    print(f"{chosen}, under {found.method}")
    output.print_table(("", ""), report.headline(found))
    if found.dispatch:
        output.print_table(*report.dispatch_table(found))
    if found.guesses:
        print(f"Inputs that are still our guesses: {len(found.guesses)}. The report lists them.")
