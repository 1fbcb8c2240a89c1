"""Houses with hot-water tanks, batteries and solar panels that share power over a network."""

import importlib.util
from typing import TYPE_CHECKING

from mg_env.district.model import DistrictModel
from mg_env.district.settings import DistrictSettings
from mg_env.lazy import lazy_exports

if TYPE_CHECKING:
    from mg_env.district.multiagent import DistrictParallelEnv
else:
    __getattr__ = lazy_exports(__name__)[0]

__all__ = ["DistrictModel", "DistrictSettings"]
if importlib.util.find_spec("pettingzoo"):  # Without the extra, `import *` must still work.
    __all__ += ["DistrictParallelEnv"]
