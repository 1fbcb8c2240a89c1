"""A battery and a generator whose tank is never refilled, where demand may go unserved at a price."""

from mg_env.finite_fuel.model import FiniteFuelModel
from mg_env.finite_fuel.settings import FiniteFuelSettings

__all__ = ["FiniteFuelModel", "FiniteFuelSettings"]
