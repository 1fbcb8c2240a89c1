"""A home with solar panels and a battery behind its meter, under a tariff."""

from mg_env.solar_home.model import SolarHomeModel
from mg_env.solar_home.settings import SolarHomeSettings

__all__ = ["SolarHomeModel", "SolarHomeSettings"]
