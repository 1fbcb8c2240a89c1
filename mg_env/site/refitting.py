"""A model's demand, fitted again to the readings before some time."""

from typing import Any

from mg_env.data import Readings
from mg_env.model import Model
from mg_env.site.estimation import fit_demand
from mg_env.site.learning import learn_demand


def refitted(model: Model, readings: Readings, rows: int) -> Model:
    """The model for episodes that begin just after the first `rows` readings, and knowing only those.

    It keeps its plant and its kind of noise. Raises `InputError` if the rows are too few for that kind.
    """
    # A series would win over the fit, and could know of later readings.
    demand: dict[str, Any] = dict.fromkeys(("load_kw", "solar_kw", "series_step_hours"))
    if getattr(model.settings.demand, "learnt", None) is not None:
        demand["learnt"] = learn_demand(readings, rows)
    else:
        demand |= fit_demand(readings, rows).settings(model.name)
    return model.with_settings({"demand": demand})
