import subprocess
import sys
from pathlib import Path

import pytest

import baselines
import mg_env

SHORT = "Microgrid-Islanded-v0 --set steps=24 --set demand.mean_kw=3 --episodes 20"
TINY = "--steps 256 --option envs=8 --option n_steps=16 --option batch_size=64 --option checkpoints=1"
FIELDS = {
    *("env", "policy", "episodes", "mean_cost", "ci95", "regret", "regret_ci95", "gap_percent", "score"),
    *("blackouts", "overrides", "value", "lower_bound", "upper_bound", "solve_seconds"),
}


def test_list_names_every_id_and_its_settings(mg):
    assert list(mg("list --json")["environments"]) == mg_env.env_ids()
    assert "load-following" in mg("list")
    assert "battery.capacity_kwh" in mg("list Microgrid-Village-v0")


def test_a_saved_oracle_scores_as_it_did_when_solved(mg):
    solved = mg(f"solve {SHORT} --out dp.npz --figures pictures --json")
    assert solved.keys() >= FIELDS
    assert (solved["regret"], solved["score"]) == (0, 100)
    assert solved["lower_bound"] <= solved["upper_bound"]
    assert 0.97 * solved["value"] < solved["lower_bound"] < 1.001 * solved["value"]
    assert mg(f"score {SHORT} dp.npz --json") == solved
    assert {path.name for path in Path("pictures").iterdir()} == {"episode.png", "control-map.png"}
    assert "steps was 24 and is 400" in mg("score Microgrid-Islanded-v0 dp.npz", 2)


def test_a_proven_bound_shows_no_interval(mg):
    assert "bound: samples" in mg(f"solve {SHORT}")
    proven = mg(f"solve {SHORT} --set demand.volatility=0")
    assert "lower bound" in proven
    assert "bound: " not in proven


def test_a_warning_is_shown_once_where_both_streams_are_read_together(mg):
    arguments = f"solve {SHORT} --method dp --option charge_nodes=3 --no-bound"
    assert "Warning: dp did not reach" in mg(arguments)
    command = [sys.executable, "-m", "mg_cli", *arguments.split()]
    assert subprocess.check_output(command, stderr=subprocess.STDOUT).count(b"dp did not reach") == 1


def test_an_interrupted_solution_goes_beside_an_earlier_one(mg, monkeypatch):
    mg(f"solve {SHORT} --out best.npz")
    before, myopic = Path("best.npz").read_bytes(), baselines.methods("Microgrid-Islanded-v0")["myopic"]
    monkeypatch.setattr(myopic, "compute", lambda *_: baselines.Solution(details={"stopped": "interrupted"}))
    report = mg(f"solve {SHORT} --method myopic --out best.npz --json")
    assert "interrupted" in report["warnings"][0]
    assert Path("best.npz").read_bytes() == before
    assert baselines.load("best-interrupted-1.npz").solution.interrupted


def test_hindsight_is_labelled_a_bound(mg):
    assert "a bound: it sees the future" in mg(f"solve {SHORT} --method hindsight")


def test_a_trained_run_scores_again_from_its_folder_alone(mg):
    trained = mg(f"train --env {SHORT} {TINY} --json")
    assert trained.keys() >= FIELDS
    assert (trained["policy"], trained["value"]) == ("maskable-ppo", None)
    for policy in (trained["run"], f"{trained['run']}/model.zip --set steps=24 --set demand.mean_kw=3"):
        assert (
            mg(f"score Microgrid-Islanded-v0 {policy} --episodes 20 --json")["mean_cost"]
            == trained["mean_cost"]
        )
    assert mg(f"train --out {trained['run']} --resume --episodes 20 --json") == trained
    assert "began with seed = 0" in mg(f"train --out {trained['run']} --resume --seed 1", 2)
    assert "holds a run already" in mg(f"train --out {trained['run']}", 2)
    assert mg(f"train --env {SHORT} {TINY} --json")["run"] == trained["run"] + "-2"


def test_what_a_policy_prints_stays_out_of_the_json(mg):
    Path("chatty.py").write_text("def full(observation):\n    print('hello')\n    return 19")
    assert mg(f"score {SHORT} chatty:full --json")["metrics"]["fuel_l"] == pytest.approx(6 * 29)


def test_a_users_own_agents_module_shadows_nothing_that_scoring_needs(mg):
    script = "import sys, mg_cli; mg_cli.main(sys.argv[1:])"
    Path("agents.py").write_text("def full(observation): return 19")
    command = [sys.executable, "-c", script, "score", *SHORT.split(), "agents:full"]
    assert "full on Microgrid-Islanded-v0" in subprocess.check_output(command, text=True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve Microgrid-Islandd-v0", "did you mean 'Microgrid-Islanded-v0'"),
        (f"solve {SHORT} --method rmc", "unknown method"),
        (f"solve {SHORT} --set battery.capacity_kwh=-1", "battery.capacity_kwh"),
        (f"solve {SHORT} --set demand.volatility=nan", "finite"),
        (f"solve {SHORT} --set config=3", "unknown key 'config'"),
        (f"solve {SHORT} --option env=3", "unknown key 'env'"),
        (f"solve {SHORT} --config missing.toml", "cannot read missing.toml"),
        (f"solve {SHORT} --episodes 0", "--episodes"),
        (f"solve {SHORT} --out .", "it is a folder"),
        (f"score {SHORT} missing.zip", "no file or folder missing.zip"),
        (f"score {SHORT} .", "not a run folder"),
        (f"score {SHORT} missing:policy", "cannot import missing"),
        (f"score {SHORT} math:nothing", "nothing named 'nothing'"),
        ("train --resume", "not a run folder"),
        ("solv", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_status_two(mg, command, cause):
    assert cause in mg(command, 2)


def test_the_leaderboard_stores_shows_and_rechecks_entries(mg):
    Path("mine.py").write_text("def full(observation): return 19\ndef broken(observation): raise SystemExit")
    outputs = "--markdown board.md --csv board.csv --html board.html"
    shown = mg(f"leaderboard {SHORT} mine:full mine:broken {outputs} --json", 1)
    assert [failure["name"] for failure in shown["failures"]] == ["mine:broken"]
    assert [row["name"] for row in shown["boards"][0]["rows"]][::5] == ["dp", "mine:full"]
    assert all("mine:full" in Path(f"board.{suffix}").read_text("utf-8") for suffix in ("md", "csv", "html"))
    assert (
        mg("leaderboard --json")["boards"]
        == shown["boards"]
        == mg(f"leaderboard {SHORT} --check --json")["boards"]
    )


def test_explain_and_dataset(mg):
    assert "the oracle would" in mg(f"explain {SHORT} myopic --figures pictures")
    assert len(mg(f"explain {SHORT} myopic --json")["by_hour"]) == 24
    assert mg(f"dataset {SHORT} islanded/dp-v0 --out data --json")["steps"] == 20 * 24


def test_tensorboard_logs_are_written_when_asked(mg):
    run = mg(f"train --env {SHORT} {TINY} --tensorboard --json")["run"]
    assert b"validation/gap_percent" in next(Path(run, "tensorboard").iterdir()).read_bytes()


def test_fit_takes_the_readers_flags_and_keeps_what_is_there(mg):
    rows = [
        f"{day:02}/03/2024 {hour:02}:00;{2000 + 10 * hour + day}" for day in range(1, 9) for hour in range(24)
    ]
    Path("meter.csv").write_text("\n".join(["when;Main", *rows]))
    command = "fit meter.csv --load Main --unit W --day-first --out site.toml --json"
    fitted = mg(command)
    assert (fitted["rows"], fitted["step_hours"], fitted["mean_kw"]) == (192, 1, pytest.approx(2.1195))
    assert Path("site-fit.png").exists()
    assert "exists already" in mg(command, 2)
    assert "not a place" in mg("fit meter.csv --out meter.csv --overwrite", 2)
    assert mg("backtest Microgrid-Islanded-v0 mpc --config site.toml --set steps=24 --json")["windows"] == 2
    assert "costs least" in mg(
        "study battery --config site.toml --set steps=24 --option values=[1,9] --episodes 9"
    )


def test_a_front_is_searched_saved_picked_from_and_scored(mg):
    quick = "--weightings 6 --episodes 20 --json"
    search = "--option policy=schedule --option seeds=1 --option generations=5 --option scenarios=20"
    searched = mg(f"front {search} {quick} --out front.npz --csv front.csv")
    assert len(Path("front.csv").read_text().splitlines()) > searched["policies"] > 0
    assert mg(f"front --load front.npz --pick 0 --out one.npz {quick}")["policies"] == searched["policies"]
    assert mg("score Microgrid-GridTied-v0 one.npz --episodes 20 --json")["regret"] > 0
