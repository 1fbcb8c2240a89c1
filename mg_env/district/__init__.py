"""Houses with hot-water tanks, batteries and solar panels that share power over a network."""

from mg_env.district.model import DistrictModel
from mg_env.district.settings import DistrictSettings

__all__ = ["DistrictModel", "DistrictSettings"]
