"""The manual's Python blocks and the examples run, and its links lead somewhere."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_copy")
@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_python_blocks_run(page):
    names = {}
    for block in python_blocks(page):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.usefixtures("_in_a_copy")
@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("demo.py 1", "The optimum is 151."),
        ("maskable_ppo.py 1", "above the optimum"),
        ("grid_tied_front.py", "of the reference hypervolume"),
    ],
)
def test_examples_run(command, printed, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", command.split())
    runpy.run_path(f"examples/{sys.argv[0]}", run_name="__main__")
    assert printed in capsys.readouterr().out


@pytest.mark.usefixtures("_in_a_copy")
def test_the_example_readings_are_what_their_script_writes():
    subprocess.run([sys.executable, "examples/make_hamlet.py"], check=True)
    assert Path("hamlet.csv").read_text() == Path("examples/hamlet.csv").read_text()


@pytest.mark.usefixtures("_in_a_copy")
def test_the_example_models_oracle_costs_what_it_says():
    # In a process of its own, so that the sweep over all ids does not meet it.
    script = "import baselines, cistern; r = baselines.score('dp', 'Cistern-v0', 2000); "
    script += "print(r.value, r.mean_cost, r.ci95, r.score)"
    value, mean_cost, ci95, score = map(
        float, subprocess.check_output([sys.executable, "-c", script], cwd="examples").split()
    )
    assert (mean_cost, score) == (pytest.approx(value, abs=1.5 * ci95), 100)
