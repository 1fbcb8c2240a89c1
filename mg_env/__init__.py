"""Gymnasium environments for microgrid control. Importing this package registers them."""

from typing import TYPE_CHECKING

from mg_env import catalogue  # noqa: F401
from mg_env.lazy import lazy_exports

if TYPE_CHECKING:
    from mg_env.descriptions import SettingRow, describe_settings
    from mg_env.env import MicrogridEnv
    from mg_env.errors import InputError
    from mg_env.forecast import ForecastObservation, VectorForecastObservation
    from mg_env.jit import kernel
    from mg_env.model import Batch, Model
    from mg_env.public_data import public_file
    from mg_env.registry import env_ids, make_model, register
    from mg_env.rendering import episode_figure, new_figure, save_figure
    from mg_env.scenarios import Pool, normal, uniform
    from mg_env.settings import Section
    from mg_env.site import fit_site
    from mg_env.splits import Split
    from mg_env.vector import MicrogridVectorEnv
    from mg_env.wrappers import ActionMask, UnservedEnergyCost, VectorActionMask, VectorUnservedEnergyCost
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__version__ = "0.1.0"

__all__ = [
    "ActionMask",
    "Batch",
    "ForecastObservation",
    "InputError",
    "MicrogridEnv",
    "MicrogridVectorEnv",
    "Model",
    "Pool",
    "Section",
    "SettingRow",
    "Split",
    "UnservedEnergyCost",
    "VectorActionMask",
    "VectorForecastObservation",
    "VectorUnservedEnergyCost",
    "describe_settings",
    "env_ids",
    "episode_figure",
    "fit_site",
    "kernel",
    "make_model",
    "new_figure",
    "normal",
    "public_file",
    "register",
    "save_figure",
    "uniform",
]
