"""The one reader for users' data files. pandas is imported only when a file is read."""

from mg_env.data.options import ReadOptions
from mg_env.data.reader import read_readings
from mg_env.data.readings import Readings

__all__ = ["ReadOptions", "Readings", "read_readings"]
