"""From a data file to a fitted site."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mg_env.data import Readings, ReadOptions, read_readings
from mg_env.data.reader import Files, file_paths
from mg_env.errors import InputError
from mg_env.files import write_text
from mg_env.site.estimation import DemandFit, fit_demand
from mg_env.site.proposal import site_toml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHORTEST_DEFAULT_STEP_HOURS = 0.25


@dataclass(frozen=True, eq=False)
class SiteFit:
    file: Path
    options: ReadOptions
    readings: Readings  # At the environments' step.
    fitted_rows: int  # Of `readings`. The rest are held out for backtests.
    demand: DemandFit
    summary: dict[str, Any]  # Of the file at its own step.
    more_files: tuple[Path, ...] = ()  # Those after `file`, if the site has several.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the commented TOML that the diesel and finite-fuel environments take as `config`."""
        files = [self.file, *self.more_files]
        text = site_toml(files, self.options, self.readings, self.fitted_rows, self.demand, Path(path))
        write_text(path, text)

    def figure(self) -> "Figure":
        """The fit against the data: profile, autocorrelation and residuals."""
        from mg_env.site.drawing import fit_figure

        name = self.file.name + (f" and {len(self.more_files)} more" if self.more_files else "")
        return fit_figure(name, self.readings, self.fitted_rows, self.demand)


def fit_site(
    file: Files,
    *,
    test_share: float = 0.25,
    model_step_hours: float | None = None,
    **options: Any,
) -> SiteFit:
    """Fit a site's residual demand to its readings.

    Args:
        file: A file of readings or a list of them, as `mg_env.data.read_readings` takes.
        test_share: The last part of the readings, which the fit never sees.
        model_step_hours: The environments' step. By default it is the file's, or a quarter of an hour where
            that divides a finer file.
        options: The keys of `mg_env.data.ReadOptions`.

    Raises:
        InputError: If the files cannot be read without doubt, or hold under two days of demand to fit.
    """
    if not 0 <= test_share < 1:
        raise InputError(f"test_share must be at least 0 and below 1, not {test_share}")
    read_options = ReadOptions.from_layers(options)
    paths = file_paths(file)
    original = read_readings(paths, read_options)
    original.require_demand()
    per_default_step = _SHORTEST_DEFAULT_STEP_HOURS / original.step_hours
    if (
        model_step_hours is None
        and per_default_step > 1
        and np.isclose(per_default_step, round(per_default_step))
    ):
        model_step_hours = _SHORTEST_DEFAULT_STEP_HOURS
    if model_step_hours is not None and model_step_hours < 0.999 * original.step_hours:
        raise InputError(
            f"readings every {original.step_hours:g} h are too coarse for steps of {model_step_hours:g} h"
        )
    readings = original if model_step_hours is None else original.resampled(model_step_hours)
    rows = round(readings.load_kw.size * (1 - test_share))
    demand = fit_demand(readings, rows)
    if not np.nanmax(np.abs(readings.residual_kw[:rows])):
        raise InputError(
            f"the residual demand in {paths[0]} is zero throughout, so there is no plant to size"
        )
    own = (
        demand
        if readings is original
        else fit_demand(original, round(rows * readings.step_hours / original.step_hours))
    )
    summary = {
        "rows": original.rows,
        "step_hours": original.step_hours,
        "mean_kw": float(np.nanmean(original.residual_kw)),
        "reversion": own.reversion,
        "volatility": own.volatility,
        "model_step_hours": readings.step_hours,
        "fitted_hours": rows * readings.step_hours,
        "held_out_hours": (readings.load_kw.size - rows) * readings.step_hours,
        "notes": list(readings.notes),
    }
    return SiteFit(paths[0], read_options, readings, rows, demand, summary, tuple(paths[1:]))
