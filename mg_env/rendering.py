"""Pictures without a screen: the palette and the canvas that every model draws on."""

import os

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mg_env.files import replacing
from mg_env.model import Columns, Model

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DEMAND = "#333333"
GENERATOR = "#D55E00"
BATTERY = "#0072B2"
SOLAR = "#E69F00"
SURPLUS = "#009E73"
UNSERVED = "#CC79A7"
LINES = (BATTERY, GENERATOR, SURPLUS, SOLAR, UNSERVED, DEMAND)


def new_figure(width_inches: float = 9.6, height_inches: float = 5.6) -> Figure:
    """A figure that needs no display and leaves pyplot's global state alone."""
    figure = Figure(figsize=(width_inches, height_inches), dpi=100, layout="constrained")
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
    with replacing(path) as draft:
        figure.savefig(draft)


def to_rgb(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
