"""Drawing without a display: the palette, and the figures that every model draws on."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from mg_env.files import PICTURE_MAKER, replacing
from mg_env.model import Columns, Model

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DEMAND = "#333333"
GENERATOR = "#D55E00"
BATTERY = "#0072B2"
SOLAR = "#E69F00"
SURPLUS = "#009E73"
UNSERVED = "#CC79A7"
LINES = (BATTERY, GENERATOR, SURPLUS, SOLAR, UNSERVED, DEMAND)

_FRAME_DPI, _SAVED_DPI = 100, 200


class PlainTextFigure(Figure):
    """Draws its text as it is written. Matplotlib would take any text with two $ for a formula."""

    def draw(self, renderer: Any) -> None:
        # An axis writes its own powers of ten as formulas.
        numbers = {
            text for axis in self.findobj(Axis) for text in axis.findobj(Text) if text is not axis.label
        }
        for text in set(self.findobj(Text)) - numbers:
            text.set(parse_math=False, usetex=False)
        super().draw(renderer)


def new_figure(width_inches: float = 9.6, height_inches: float = 5.6) -> Figure:
    """Make a Matplotlib figure that needs no display and leaves pyplot's global state alone.

    Args:
        width_inches: The figure's width.
        height_inches: The figure's height.

    Returns:
        An empty figure with a constrained layout. It draws text as written, never as a formula.
    """
    figure = PlainTextFigure(figsize=(width_inches, height_inches), dpi=_FRAME_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def episode_figure(model: Model, history: Columns, title: str | None = None) -> Figure:
    """Draw one episode, with its cost in the title.

    Args:
        model: The environment's model, `env.unwrapped.model`.
        history: Each key of `info`, with its value at each step so far, as `baselines.rollout` returns.
        title: The title. By default, the environment's id.

    Returns:
        The figure.

    Example:
        >>> import baselines, mg_env
        >>> model = mg_env.make_model("Microgrid-Islanded-v0", steps=24)
        >>> rule = baselines.solve(model, "myopic")
        >>> figure = mg_env.episode_figure(model, baselines.rollout(rule, model))
        >>> mg_env.save_figure(figure, "episode.png")
    """
    figure = new_figure()
    model.draw(figure, history)
    cost = sum(history[key].sum() for key in model.cost_keys)
    figure.suptitle(f"{title or model.env_id}: {cost:,.2f} {model.currency}", parse_math=False)
    return figure


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save a figure at 200 dots per inch. The file is replaced only once the new one is complete.

    Args:
        figure: Any Matplotlib figure.
        path: The file. Its suffix, such as `.png`, `.svg` or `.pdf`, chooses the format.

    Raises:
        InputError: If the file cannot be written.
    """
    mark: dict[str, Any] = (
        {"metadata": {"Software": PICTURE_MAKER}} if Path(path).suffix.lower() == ".png" else {}
    )
    with replacing(path) as draft:
        figure.savefig(draft, dpi=_SAVED_DPI, **mark)


def to_rgb(figure: Figure) -> np.ndarray:
    """Return a figure's pixels, as uint8 of shape (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
