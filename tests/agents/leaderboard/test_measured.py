import json
from pathlib import Path

import gymnasium as gym
import pytest

import baselines
from agents.leaderboard import Contest, check_results, formats, rank
from baselines.numerics.estimates import ci95
from mg_cli import main
from mg_env import InputError

HOME = "Microgrid-SolarHome-v0"
READINGS = Path(__file__).parents[3] / "examples" / "hamlet.csv"


@pytest.fixture
def site(tmp_path):
    (path := tmp_path / "site.toml").write_text(
        f"steps = 12\nstep_hours = 2.0\ngrid.max_import_kw = 50\n"
        f"[demand.learn_from]\nfile = '{READINGS}'\nuntil_hour = 336\n"
        f"[data]\nfile = '{READINGS}'\nreader_version = 2\ntest_from_hour = 336\n",
        "utf-8",
    )
    return path


def test_a_measured_row_is_the_scorers_report_and_holds_no_readings(site, tmp_path):
    results = tmp_path / "results"
    with pytest.raises(SystemExit, match="0"):
        main(["leaderboard", HOME, "--config", str(site), "--split", "test", "--results", str(results)])
    env = gym.make(HOME, config=site, split="test")
    contest, report = Contest(env, results), baselines.score("self-consumption", env)
    (table,) = rank(contest.stored())
    row = table.method("self-consumption")
    assert table.board.episodes == env.split.distinct
    for field in ("mean_cost", "ci95", "regret", "regret_ci95", "above_hindsight", "above_hindsight_ci95"):
        assert getattr(row, field) == pytest.approx(getattr(report, field), rel=1e-4)
    assert row.ci95 > ci95(report.costs)
    assert "only a strong policy" in formats.caption(table)

    for path in results.rglob("*.json"):
        assert len(json.dumps(json.loads(path.read_text("utf-8"))["board"])) < 500
    assert {one.status for one in check_results(contest, methods=True)} == {"agrees"}
    assert all("needs its readings" in one.detail for one in check_results(results, methods=True))


def test_each_split_and_the_simulated_weather_are_boards_of_their_own(site, tmp_path):
    envs = [gym.make(HOME, config=site, split=split) for split in (None, "validation", "test")]
    assert len({Contest(env, tmp_path, 3).board.checksum for env in envs}) == 3


def test_a_single_window_makes_no_board(site, tmp_path):
    with pytest.raises(InputError, match="needs two windows"):
        Contest(gym.make(HOME, config=site, split="validation", steps=30), tmp_path)
