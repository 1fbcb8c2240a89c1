"""The results, weights and pages in the repository agree with each other and with the code."""

import shutil
from pathlib import Path

import pytest

from agents import pretrained
from agents.leaderboard import SUITE, Contest, check_results, publishing, rank, read_results
from agents.leaderboard.results import read_result_files

ROOT = Path(__file__).parents[3]
RESULTS = ROOT / "leaderboard"


@pytest.mark.parametrize("board", SUITE, ids=lambda board: board.name)
def test_the_first_scenarios_of_every_agent_are_recomputed_from_its_weights(board, request, monkeypatch):
    if board.split:
        monkeypatch.setenv("MG_ENV_DATA", str(request.getfixturevalue("measured_data")))
    contest = Contest(board.make_env(), RESULTS)
    assert (contest.board.checksum, contest.missing_methods()) == (board.checksum, [])
    verdicts = check_results(contest, scenarios=4)
    assert [one for one in verdicts if one.status != "agrees"] == []
    assert bool(verdicts) == board.headline


def test_every_file_is_a_result_of_the_suite_or_its_weights():
    files, failures = read_result_files(RESULTS)
    assert failures == []
    assert all(result.board.in_suite for result in files.values())
    named = {path.with_suffix(".safetensors") for path, result in files.items() if result.weights_sha256}
    assert set(RESULTS.rglob("*.safetensors")) == named


def test_the_pretrained_agents_and_the_readme_follow_from_the_results():
    chosen = {name: path.read_bytes() for name, path in publishing.choose_pretrained(RESULTS).items()}
    assert {path.stem: path.read_bytes() for path in pretrained.FOLDER.glob("*.safetensors")} == chosen
    assert sum(map(len, chosen.values())) < 4e6
    readme = (ROOT / "README.md").read_text("utf-8")
    assert publishing.with_headline_table(readme, rank(read_results(RESULTS)[0])) == readme


def test_the_choice_of_a_pretrained_agent_looks_at_validation_alone_and_never_takes_the_oracles_pupil(
    tmp_path,
):
    best = publishing.choose_pretrained(RESULTS)["islanded"]
    shutil.copytree(best.parent, tmp_path / best.parent.name)
    result = read_result_files(tmp_path)[0][tmp_path / best.parent.name / best.with_suffix(".json").name]
    result.model_copy(update={"costs": (1e6,) * len(result.costs)}).save(tmp_path)
    assert publishing.choose_pretrained(tmp_path)["islanded"].name == best.name
    result.path_in(tmp_path).unlink()
    pupil = result.model_copy(update={"saw_oracle": True}).save(tmp_path)
    assert publishing.choose_pretrained(tmp_path)["islanded"].stem not in (best.stem, pupil.stem)
