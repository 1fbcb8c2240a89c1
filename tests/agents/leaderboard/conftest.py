import gymnasium as gym
import pytest

from agents.leaderboard import Contest


@pytest.fixture
def contest(tmp_path):
    """A small board that holds the oracle and the rules."""
    contest = Contest(
        gym.make("Microgrid-Islanded-v0", steps=40, demand={"mean_kw": 2}), tmp_path / "results", 200
    )
    assert contest.enter(contest.missing_methods()) == []
    return contest
