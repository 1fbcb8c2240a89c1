"""Pictures without a screen: the palette and the canvas that every model draws on."""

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
    """A figure that needs no display and leaves pyplot's global state alone."""
    figure = PlainTextFigure(figsize=(width_inches, height_inches), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def episode_figure(model: Model, history: Columns, title: str | None = None) -> Figure:
    """One episode, from the `info` of its steps so far."""
    figure = new_figure()
    model.draw(figure, history)
    cost = sum(history[key].sum() for key in model.cost_keys)
    figure.suptitle(f"{title or model.env_id}: {cost:,.2f} {model.currency}", parse_math=False)
    return figure


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    mark: dict[str, Any] = (
        {"metadata": {"Software": PICTURE_MAKER}} if Path(path).suffix.lower() == ".png" else {}
    )
    with replacing(path) as draft:
        figure.savefig(draft, **mark)


def to_rgb(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
