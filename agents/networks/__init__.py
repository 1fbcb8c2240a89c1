"""Networks, and their files. Saved zips import classes from here by name, so none of them may move.

The scorer plays these networks in batches: each must treat every row as an episode of its own.
"""

from agents.networks.agent import Agent
from agents.networks.zips import (
    Standardise,
    export_learner,
    load_zip,
    read_notes,
    restore_statistics,
    save_learner,
    statistics_of,
)

__all__ = [
    "Agent",
    "Standardise",
    "export_learner",
    "load_zip",
    "read_notes",
    "restore_statistics",
    "save_learner",
    "statistics_of",
]
