"""No output of any command destroys an input or a foreign file."""

import inspect
import os
import re
import shutil
import stat
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import baselines
import mg_env
from mg_cli import main
from mg_cli.app import app

SHORT = "Microgrid-Islanded-v0 --set steps=8 --episodes 4"
FOREIGN = b"time,load_kw\n2024-03-01 00:00,2.5\n"
PATHS_THAT_ARE_READ = {"config", "load", "data"}
NEED_OVERWRITE_EVEN_FOR_THEIR_OWN = ("train", "fit", "dataset")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and resource limits")


def status_of(command):
    with pytest.raises(SystemExit) as exit_:
        main(command.split())
    return exit_.value.code


def written():
    return sorted(path for path in Path("out").rglob("*") if path.is_file())


def test_the_quick_commands_use_every_flag_that_takes_a_path_to_write(quick_commands):
    for command in app.registered_commands:
        name, parameters = (
            command.name or command.callback.__name__,
            inspect.signature(command.callback).parameters,
        )
        paths = {
            key for key, one in parameters.items() if "pathlib" in str(one.annotation)
        } - PATHS_THAT_ARE_READ
        assert {f"--{key}" for key in paths} <= set(quick_commands[name].split()), name
        assert ("overwrite" in parameters) == bool(paths), name


def test_no_output_flag_can_destroy_a_foreign_file(mg, quick_command, capsys):
    name = quick_command.split()[0]
    mg(quick_command)
    paths = written()
    assert bool(paths) == ("out/" in quick_command)
    assert not [path for path in paths if path.name.startswith(".")]
    if name not in NEED_OVERWRITE_EVEN_FOR_THEIR_OWN:
        mg(quick_command)
    for path in paths:
        shutil.rmtree("out")
        path.parent.mkdir(parents=True)
        path.write_bytes(FOREIGN)
        assert status_of(quick_command) == (1 if name == "sweep" else 2), path
        assert (written(), path.read_bytes()) == ([path], FOREIGN)
    if paths:
        capsys.readouterr()
        mg(f"{quick_command} --overwrite")
        assert written() == paths
        assert paths[-1].read_bytes() != FOREIGN


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        (f"solve {SHORT} --config site.toml --out site.toml", "site.toml"),
        (f"solve {SHORT} --config site.toml --out sub/../site.toml", "site.toml"),
        (f"solve {SHORT} --config backtest.toml --out meter.csv", "meter.csv"),
        (f"solve {SHORT} --set step_hours=1 --set demand.file=meter.csv --out meter.csv", "meter.csv"),
        (f"leaderboard {SHORT} mine:full --markdown mine.py", "mine.py"),
        (f"leaderboard {SHORT} math:cos --wrapper mine.py:full --html mine.py", "mine.py"),
        ("front --load meter.csv --csv meter.csv", "meter.csv"),
        ("fit met*.csv --out meter.csv", "meter.csv"),
    ],
)
def test_an_input_is_never_an_output(mg, inputs, command, victim):
    Path("sub").mkdir()
    assert "is an input" in mg(f"{command} --overwrite", 2)
    assert Path(victim).read_text("utf-8") == inputs[victim]


def test_a_result_is_an_input_of_the_leaderboard_and_a_meter_file_is_foreign(mg, inputs):
    mg(f"leaderboard {SHORT}")
    assert "is an input" in mg(
        f"leaderboard --overwrite --csv {next(Path('leaderboard').rglob('*.json'))}", 2
    )
    assert "pass --overwrite" in mg("leaderboard --csv meter.csv", 2)
    assert "two outputs" in mg("leaderboard --csv same --html ./same", 2)
    assert Path("meter.csv").read_text("utf-8") == inputs["meter.csv"]


def test_a_users_own_plot_is_foreign_and_an_unmarked_one_of_ours_is_not(mg):
    Figure().savefig("episode.png")
    assert "pass --overwrite" in mg(f"score {SHORT} myopic --figures .", 2)
    Figure((9.6, 5.6), 100).savefig("episode.png")
    mg(f"score {SHORT} myopic --figures .")


@pytest.mark.parametrize("name", baselines.studies.STUDIES)
def test_every_study_knows_its_own_files(mg, name):
    options = {"regression": "", "sweep": "--option key=curtailment_cost --option values=[1]"}
    command = f"study {name} --set steps=4 --episodes 2 {options.get(name, '--option values=[1]')} --out out"
    mg(command)
    kind, table = baselines.studies.STUDIES[name], Path("out", f"{name}.csv").read_text("utf-8")
    assert re.match(kind.header, table)
    assert len(written()) == 2 + kind.draws_maps


@pytest.mark.parametrize("name", ["Village", "FiniteFuel", "District", "GridTied"])
def test_a_method_names_its_figures_beforehand(name):
    model = mg_env.make_model(f"Microgrid-{name}-v0", steps=4)
    drawers = {one.figures: method for method, one in reversed(baselines.methods(model).items())}
    for method in drawers.values():
        options = {"generations": 2, "seeds": 1} if method == "emodps" else {}
        oracle = baselines.solve(model, method, **options)
        assert tuple(oracle.figures()) == oracle.figure_names


@posix_only
def test_links_and_pipes_are_written_through(mg):
    Path("store").mkdir()
    Path("link.npz").symlink_to("store/dp.npz")
    for _ in range(2):  # The link dangles at first.
        mg(f"solve {SHORT} --out link.npz")
        assert Path("link.npz").is_symlink()
        assert baselines.load("store/dp.npz").method == "dp"
    Path("store/dp.npz").chmod(0o600)
    mg(f"solve {SHORT} --out link.npz")
    assert stat.S_IMODE(Path("store/dp.npz").stat().st_mode) == 0o600

    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_bytes()), daemon=True)
    reader.start()
    mg(f"leaderboard {SHORT} --csv pipe")
    assert Path("pipe").is_fifo()
    reader.join(60)
    assert received[0].startswith(b"board,checksum")


@posix_only
def test_a_link_to_standard_output_adds_to_a_redirected_log(mg):
    mg(f"leaderboard {SHORT}")
    Path("log").write_text("earlier\n")
    Path("stdout").symlink_to("/dev/stdout")
    with open("log", "a") as log:
        subprocess.run(
            [sys.executable, "-m", "mg_cli", "leaderboard", "--csv", "stdout"], stdout=log, check=True
        )
    assert Path("log").read_text("utf-8").startswith("earlier\nboard,checksum")
    assert "Intervals are 95%" in Path("log").read_text("utf-8")


@posix_only
@pytest.mark.parametrize("name", ["solve", "score", "dataset", "train", "study"])
def test_a_full_disk_gets_one_line_and_keeps_what_was_there(mg, quick_commands, name, capsys):
    import resource

    mg(quick_commands[name])
    before = {path: path.read_bytes() for path in written() if path.suffix != ".csv"}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        status = status_of(f"{quick_commands[name]} --overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "cannot write" in capsys.readouterr().err.splitlines()[-1]
    assert {path: path.read_bytes() for path in written() if path.suffix != ".csv"} == before
