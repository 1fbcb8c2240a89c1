"""A diesel generator and a battery that must meet a residual demand."""

from mg_env.diesel.model import DieselModel
from mg_env.diesel.settings import DieselSettings

__all__ = ["DieselModel", "DieselSettings"]
