"""From a data file to a fitted site."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mg_env.chain import LearntDemand
from mg_env.data import Readings, ReadOptions, read_readings
from mg_env.data.reader import Files, file_paths
from mg_env.errors import InputError, unknown_name
from mg_env.files import write_text
from mg_env.site.choosing import NOISES, choose_noise
from mg_env.site.describing import held_out_difference, load_figures
from mg_env.site.estimation import DemandFit, fit_demand
from mg_env.site.history import next_start_row
from mg_env.site.learning import learn_demand
from mg_env.site.proposal import site_toml, suggested_env
from mg_env.site.record import train_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHORTEST_DEFAULT_STEP_HOURS = 0.25


@dataclass(frozen=True, eq=False)
class SiteFit:
    """A site's fitted demand. `fit_site` returns it.

    Attributes:
        file: The first file of readings.
        options: The options with which the files were read.
        readings: The readings, at the environments' step.
        fitted_rows: How many of the first readings were fitted. The rest are held out for backtests.
        demand: The Gaussian fit. Finite fuel uses it even where the noise is learnt.
        summary: The figures that `mg-env fit` prints, for the file at its own step.
        more_files: The site's other files, if it has several.
        learnt: The Markov chain of demand, if the noise is learnt.
    """

    file: Path
    options: ReadOptions
    readings: Readings
    fitted_rows: int
    demand: DemandFit
    summary: dict[str, Any]
    more_files: tuple[Path, ...] = ()
    learnt: LearntDemand | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the site file that the diesel, finite-fuel and solar-home ids take as `config`.

        Args:
            path: The file to write.

        Raises:
            InputError: If the file cannot be written.
        """
        files = [self.file, *self.more_files]
        fit = (self.readings, self.fitted_rows, self.demand, self.learnt)
        write_text(path, site_toml(files, self.options, *fit, Path(path)))

    def figure(self) -> "Figure":
        """Return a figure of the whole record, simulated weeks beside real ones, and their statistics."""
        from mg_env.site.drawing import fit_figure

        name = self.file.name + (f" and {len(self.more_files)} more" if self.more_files else "")
        noise = self.learnt or self.demand
        return fit_figure(name, self.readings, train_rows(self.fitted_rows), self.fitted_rows, noise)


def default_step_hours(readings: Readings) -> float:
    """The readings' own step, or a quarter of an hour where that holds a whole number of finer ones."""
    count = _SHORTEST_DEFAULT_STEP_HOURS / readings.step_hours
    return (
        _SHORTEST_DEFAULT_STEP_HOURS if count > 1 and np.isclose(count, round(count)) else readings.step_hours
    )


def fit_site(
    file: Files,
    *,
    test_share: float = 0.25,
    model_step_hours: float | None = None,
    noise: str = "auto",
    **options: Any,
) -> SiteFit:
    """Fit a site's residual demand to its readings.

    Args:
        file: A file of readings or a list of them, as `mg_env.data.read_readings` takes.
        test_share: The last part of the readings, which the fit never sees.
        model_step_hours: The environments' step. By default it is the file's, or a quarter of an hour where
            that divides a finer file.
        noise: "gaussian", "learnt", or "auto" for the one that better forecasts the validation part, which
            is the last quarter before the test part. It is then fitted to all before the test part.
        **options: The keys of `mg_env.data.ReadOptions`.

    Returns:
        The fit, whose `save` writes a site file.

    Raises:
        InputError: If the files cannot be read unambiguously, or hold too little demand to fit: two days
            for Gaussian noise, and seven for learnt.

    Example:
        >>> import gymnasium as gym, mg_env
        >>> site = mg_env.fit_site("examples/hamlet.csv")
        >>> site.save("site.toml")
        >>> env = gym.make(site.summary["suggested_env"], config="site.toml")
    """
    if not 0 <= test_share < 1:
        raise InputError(f"test_share must be at least 0 and below 1, not {test_share}")
    if noise not in ("auto", *NOISES):
        raise unknown_name("noise", noise, ("auto", *NOISES))
    read_options = ReadOptions.from_layers(options)
    paths = file_paths(file)
    original = read_readings(paths, read_options)
    original.require_demand()
    if model_step_hours is None:
        model_step_hours = default_step_hours(original)
    if model_step_hours < 0.999 * original.step_hours:
        raise InputError(
            f"readings every {original.step_hours:g} h are too coarse for steps of {model_step_hours:g} h"
        )
    readings = original.resampled(model_step_hours)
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
    choice = choose_noise(readings, train_rows(rows), rows) if noise == "auto" else None
    learnt = None
    if (choice.noise if choice else noise) == "learnt":
        learnt = learn_demand(readings, rows, next_start_row(readings, rows, 0.0))
    difference = held_out_difference(readings, rows)
    summary = {
        "rows": original.rows,
        "step_hours": original.step_hours,
        "mean_kw": float(np.nanmean(original.residual_kw)),
        **load_figures(original),
        "noise": "gaussian" if learnt is None else "learnt",
        "noise_reason": choice.reason if choice else "The kind of noise was given.",
        **{f"{name}_crps_kw": choice and choice.crps_kw.get(name) for name in NOISES},
        "reversion": own.reversion,
        "volatility": own.volatility,
        "model_step_hours": readings.step_hours,
        "fitted_hours": rows * readings.step_hours,
        "held_out_hours": (readings.load_kw.size - rows) * readings.step_hours,
        "held_out_unlike_the_rest": difference is not None,
        "suggested_env": suggested_env(readings, rows),
        "notes": [*readings.notes, *([difference] if difference else [])],
    }
    return SiteFit(paths[0], read_options, readings, rows, demand, summary, tuple(paths[1:]), learnt)
