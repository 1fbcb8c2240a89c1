"""`mg-env fit`."""

import inspect
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.evaluation.tables import number
from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env import InputError, fit_site
from mg_env.data import ReadOptions
from mg_env.data.findings import as_flags
from mg_env.files import is_stream


def fit(
    data: Annotated[
        list[Path],
        typer.Argument(help="The site's files of readings: text, NEM12 or workbooks.", show_default=False),
    ],
    out: Annotated[
        Path | None, typer.Option(help="Write the site's TOML here, and a PNG of the fit beside it.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace --out, and any edits in it.")
    ] = False,
    test_share: Annotated[
        float, typer.Option(help="The share of the readings, at their end, to hold out for backtests.")
    ] = 0.25,
    model_step_hours: Annotated[float | None, typer.Option(help="The environments' step, in hours.")] = None,
    as_json: arguments.Json = False,
    noise: Annotated[
        str,
        typer.Option(help="The model of the noise: gaussian, learnt, or auto for the better on validation."),
    ] = "auto",
    **read_options: Any,
) -> None:
    """Fit a site's demand to its readings, and propose a plant for it."""
    destinations = Destinations(overwrite, sources=data)
    if out:
        if out.suffix.lower() == ".png":
            raise InputError(f"--out {out} is not a place for the site's TOML: name one like site.toml")
        destinations.claim(out, kinds.never)
        if drawn := not is_stream(out):  # A pipe has no folder in which to draw.
            destinations.claim_figures(out.parent, [f"{out.stem}-fit"])
    given = {key: value for key, value in read_options.items() if value is not None}
    with output.working():
        try:
            site = fit_site(
                data, test_share=test_share, model_step_hours=model_step_hours, noise=noise, **given
            )
        except InputError as error:
            raise InputError(as_flags(str(error))) from None
        notes = [as_flags(note) for note in site.summary["notes"]]
        for note in notes:
            output.note(note)
        if out:
            site.save(out)
            output.note(f"Wrote {out}")
            if drawn:
                destinations.save_figures({f"{out.stem}-fit": site.figure()}, out.parent)
    if as_json:
        output.print_json(site.summary | {"notes": notes})
        return
    figures = [
        (key, f"{value:,}" if isinstance(value, int) else number(value, 4))
        for key, value in site.summary.items()
        if type(value) in (int, float)
    ]
    output.print_table(("", ""), figures)
    print(site.summary["noise_reason"])
    if out and site.summary["held_out_hours"]:
        print(f"Next: mg-env backtest {site.summary['suggested_env']} --config {shlex.quote(str(out))}")


def _with_a_flag_for_each_read_option() -> inspect.Signature:
    """Build the flags from the reader's own options, so that the two cannot differ."""
    signature = inspect.signature(fit)
    flags = []
    for key, field in ReadOptions.model_fields.items():
        kind: Any = bool | None if field.annotation in (bool, bool | None) else str | None
        annotation = Annotated[kind, typer.Option(help=field.description)]
        flags.append(
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return signature.replace(parameters=[*list(signature.parameters.values())[:-1], *flags])


fit.__signature__ = _with_a_flag_for_each_read_option()  # type: ignore[attr-defined]
