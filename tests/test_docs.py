"""The manual's code and the examples run, its links lead somewhere, and its generated parts are current."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import markdown
import pytest
import typer
from markdown.extensions.toc import slugify

from docs.scripts import diagrams, tables
from mg_cli.app import app, main

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
# The tutorials run whole, but on less.
CHEAPER = {
    "training_steps = 1_000_000": "training_steps = 1",
    "episodes = 1000": "episodes = 20",
    "--out report": "--out report --size generator_kw=15 --size battery_kwh=[60,120] --size solar_kw=40",
}


def blocks(page, languages):
    """The language and the text of each fenced block in one of these languages."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def command_lines(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mg-env ")]


def html(text):
    return markdown.markdown(
        text, extensions=["tables", "pymdownx.superfences", "docs.scripts.github_markdown"]
    )


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_copy")
@each([page for page in PAGES if blocks(page, ("python", "sh"))])
def test_python_and_sh_blocks_run(page):
    if page.name == "first-agent.md":
        shutil.rmtree("examples")  # It is for those who have no checkout.
    names = {}
    for language, text in blocks(page, ("python", "sh")):
        for full, cheaper in CHEAPER.items() if page.parent.name == "tutorials" else ():
            text = text.replace(full, cheaper)
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        for arguments in command_lines(text):
            with pytest.raises(SystemExit, match=r"^0$"):
                main(arguments)


def test_every_command_that_is_shown_has_its_flags():
    commands = typer.main.get_command(app).commands
    for page in PAGES:
        for _, text in blocks(page, ("", "sh")):
            for name, *arguments in command_lines(text):
                flags = {flag for one in commands[name].params for flag in (*one.opts, *one.secondary_opts)}
                assert {word for word in arguments if word.startswith("--")} <= flags, (page.name, name)


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [slugify(heading, "-") for heading in headings], path


def test_every_page_is_in_the_navigation():
    listed = re.findall(r": (\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    assert {ROOT / "docs" / name for name in listed} == set(ROOT.glob("docs/**/*.md"))


def test_diagrams_are_current():
    for name in diagrams.SYSTEMS:
        drawn = (ROOT / "docs" / "images" / f"{name}-system.svg").read_text("utf-8")
        assert drawn == diagrams.diagram(name), "run `python -m docs.scripts.pictures diagrams`"


def test_generated_tables_are_current():
    stale = [path.name for path, text in tables.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run `python -m docs.scripts.tables`"


def test_the_api_reference_has_every_public_module():
    promises = runpy.run_path(str(ROOT / "tests" / "promises" / "test_promises.py"))
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/api/*.md"))
    assert set(promises["EXPORTING"]) <= set(re.findall(r"^::: (.*)", text, re.MULTILINE))


@each([page for page in PAGES if "$" in page.read_text("utf-8")])
def test_no_formula_is_left_as_tex(page):
    prose = re.sub(r"<(code|math)\b.*?</\1>", "", html(page.read_text("utf-8")), flags=re.DOTALL)
    assert not re.findall(r"\\[a-z]{2,}.*|\$\w[^$\n]*(?<![\s(])\$.*", prose)


def test_formulas_become_mathml_and_prices_stay_text():
    assert "<msub><mi>x</mi><mi>t</mi></msub>" in html("Demand ($x_t$) is seen.")
    assert 'display="block"' in html("```math\nx^2\n```")
    assert "<math" not in html("From $5 to $7, or 400 $/kW and 2 ($/kWh), in ($), as in `$x$`.")
    with pytest.raises(ValueError, match="unknown TeX command"):
        html(r"$\alhpa$")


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
