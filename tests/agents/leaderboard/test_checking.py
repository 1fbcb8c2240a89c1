import json
import shutil

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.leaderboard import Contest, check_results, formats, rank
from agents.leaderboard.agreement import require_agreement
from agents.weights import Weights
from mg_cli import main
from mg_env import InputError

TINY = {"steps": 128, "envs": 8, "n_steps": 16, "batch_size": 64, "checkpoints": 1, "validation_episodes": 4}


@pytest.fixture(scope="module")
def entered(tmp_path_factory):
    """A contributor's results, on settings of their own: the oracle, the rules and two seeds of an agent."""
    folder = tmp_path_factory.mktemp("contributor")
    contest = Contest(
        gym.make("Microgrid-Islanded-v0", steps=40, demand={"mean_kw": 2}), folder / "results", 200
    )
    runs = [
        agents.train(
            contest.model, folder / f"run{seed}", None, TINY | {"seed": seed, "first_action_bias": 0}
        )
        for seed in (0, 1)
    ]
    assert contest.enter([*contest.missing_methods(), *(run.folder for run in runs)]) == []
    return contest


@pytest.fixture
def results(entered, tmp_path):
    return shutil.copytree(entered.folder, tmp_path / "results")


def file_of(results, seed, suffix="json"):
    (path,) = results.rglob(f"*ppo*-seed{seed}-*.{suffix}")
    return path


def edit(path, change):
    content = json.loads(path.read_text("utf-8"))
    path.write_text(json.dumps(content | change(content)), "utf-8")


def statuses(results, **options):
    return [verdict.status for verdict in check_results(results, **options)]


def test_rows_are_recomputed_from_the_folder_alone(results):
    assert [verdict.detail for verdict in check_results(results)] == ["200 of 200 episodes cost the same"] * 2
    assert statuses(results, scenarios=3, methods=True) == ["agrees"] * 7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda row: {"costs": [0.9997 * cost for cost in row["costs"]]}, "200 of 200 episodes differ"),
        (lambda row: {"costs": [*row["costs"][:-1], 0.0]}, "1 of 200 episodes differ"),
        (lambda row: {"costs": row["costs"][::-1]}, "episodes differ"),
        (lambda row: {"blackouts": 500}, "blackouts here"),
        (lambda row: {"training": row["training"] | {"steps": 1}}, "account of its training"),
        (lambda row: {"board": row["board"] | {"checksum": "0" * 16}}, "its board is not"),
    ],
)
def test_a_doctored_row_is_caught(results, change, cause):
    edit(file_of(results, 0), change)
    doctored, other = check_results(results)
    assert (doctored.status, other.status) == ("differs", "agrees")
    assert cause in doctored.detail


def test_swapped_weights_are_caught_even_with_a_matching_digest_and_header(results):
    ours, theirs = (Weights.read(file_of(results, seed, "safetensors")) for seed in (0, 1))
    swapped = Weights.of(ours.header, theirs.tensors)
    swapped.save(file_of(results, 0, "safetensors"))
    assert "SHA-256 differs" in check_results(results)[0].detail
    edit(file_of(results, 0), lambda row: {"weights_sha256": swapped.sha256})
    assert "episodes differ" in check_results(results, scenarios=4)[0].detail
    file_of(results, 0, "safetensors").unlink()
    assert statuses(results) == ["differs", "agrees"]


def test_one_flipped_action_is_within_the_tolerance(entered):
    result = next(one for one in entered.stored() if one.weights_sha256)
    agent = agents.load_weights(result.path_in(entered.folder).with_suffix(".safetensors"), entered.model)
    predict, calls = agent.predict, []

    def flipping(observation, state=None, episode_start=None, deterministic=True, action_masks=None):
        actions, state = predict(observation, state, episode_start, deterministic, action_masks)
        calls.append(len(actions))
        if len(calls) == 20:
            actions[0] += 1 if actions[0] < 19 else -1
        return actions, state

    agent.predict = flipping
    assert require_agreement(result, entered.play(agent).costs) == 1


def test_a_few_small_differences_pass_and_many_do_not(entered):
    result = next(one for one in entered.stored() if one.weights_sha256)
    shifts = np.zeros(200)
    shifts[:4] = 0.01 * np.mean(result.costs)
    assert require_agreement(result, result.costs + shifts) == 4
    shifts[4] = -shifts[0]
    with pytest.raises(InputError, match="5 of 200 episodes differ"):
        require_agreement(result, result.costs + shifts)


def test_a_row_that_cannot_be_checked_says_so(entered, results):
    contest = Contest(entered.model, results, 200)
    contest.enter([lambda observation: 19], "mine")
    assert {one.entry: one.status for one in check_results(contest, scenarios=2)}[
        "mine, seed 0"
    ] == "unchecked"
    assert [formats.label(row) for row in rank(contest.stored())[0].rows if not row.checkable] == ["mine ‡"]
    edit(file_of(results, 0), lambda row: {"weights_sha256": None, "method": "dp"})
    assert check_results(results, scenarios=2)[0].status == "unchecked"
    edit(file_of(results, 1), lambda row: {"board": row["board"] | {"env": "os:Mine-v0"}})
    assert any("cannot be built here: unknown environment" in one.detail for one in check_results(results))


def test_a_weights_file_enters_as_its_run_did(entered, results, tmp_path):
    other = Contest(entered.model, tmp_path / "other", 200)
    assert other.enter([file_of(results, 0, "safetensors")]) == []
    (ours,), theirs = other.stored(), json.loads(file_of(results, 0).read_text("utf-8"))
    assert file_of(other.folder, 0).name == file_of(results, 0).name
    assert (list(ours.costs), ours.weights_sha256) == (theirs["costs"], theirs["weights_sha256"])


def test_the_command_checks_every_board_and_fails_on_a_difference(results, capsys):
    def check():
        with pytest.raises(SystemExit) as exit_:
            main(["leaderboard", "--check", "--first", "4", "--results", str(results)])
        return exit_.value.code, capsys.readouterr().out

    status, text = check()
    assert (status, "Agree: 2. Differ: 0." in text) == (0, True)
    edit(file_of(results, 1), lambda row: {"costs": [cost - 1 for cost in row["costs"]]})
    status, text = check()
    assert (status, "Agree: 1. Differ: 1." in text) == (1, True)


def test_a_result_of_version_2_opens(results):
    path = file_of(results, 0)
    row = json.loads(path.read_text("utf-8"))
    del row["weights_sha256"], row["certified_gap_percent"], row["estimated_error_percent"]
    del row["board"]["split"], row["training"]["curve"]
    path.write_text(json.dumps(row | {"version": 2}), "utf-8")
    assert statuses(results, scenarios=2) == ["unchecked", "agrees"]
