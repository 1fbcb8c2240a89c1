"""A microgrid that trades with the grid, and weighs revenue, emissions and shed load."""

from mg_env.grid_tied.model import GridTiedModel
from mg_env.grid_tied.multi_objective import MultiObjectiveEnv, MultiObjectiveVectorEnv
from mg_env.grid_tied.settings import GridTiedSettings

__all__ = ["GridTiedModel", "GridTiedSettings", "MultiObjectiveEnv", "MultiObjectiveVectorEnv"]
