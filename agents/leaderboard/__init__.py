"""The leaderboard: results on fixed scenarios, kept as JSON files, and ranked only with their like."""

from agents.leaderboard.boards import Board
from agents.leaderboard.entering import Contest
from agents.leaderboard.ranking import Row, Table, rank
from agents.leaderboard.results import Failure, Result, read_results

__all__ = ["Board", "Contest", "Failure", "Result", "Row", "Table", "rank", "read_results"]
