"""The leaderboard: results on fixed scenarios, kept as JSON files, and ranked only with their like."""

from agents.leaderboard.boards import Board
from agents.leaderboard.checking import Verdict, check_results
from agents.leaderboard.entering import Contest
from agents.leaderboard.ranking import Row, Table, rank
from agents.leaderboard.results import Failure, Result, read_results
from agents.leaderboard.summary import Summary, summarise
from agents.suite import SUITE, SuiteBoard, suite_board

__all__ = [
    "SUITE",
    "Board",
    "Contest",
    "Failure",
    "Result",
    "Row",
    "SuiteBoard",
    "Summary",
    "Table",
    "Verdict",
    "check_results",
    "rank",
    "read_results",
    "suite_board",
    "summarise",
]
