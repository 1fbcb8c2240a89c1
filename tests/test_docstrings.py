"""Public names are documented, their examples run, and every setting has a description."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import gymnasium as gym
import pytest

import mg_env
from mg_env.registry import REGISTRY

ROOT = Path(__file__).parent.parent
PACKAGES = ("mg_env", "baselines", "agents")
PUBLIC = {
    "mg_env": "data site diesel district finite_fuel grid_tied solar_home",
    "baselines": "grid_tied plant_design studies",
    "agents": "leaderboard",
}
EXPORTING = [
    importlib.import_module(name)
    for package, parts in PUBLIC.items()
    for name in (package, *(f"{package}.{part}" for part in parts.split()))
]
TESTED_ELSEWHERE = {"baselines.plant_design.designing.design"}
NEED_EXAMPLES = {
    *("make_model", "ActionMask", "fit_site", "read_readings"),
    *("solve", "load", "score", "explain", "rollout", "backtest", "study", "design", "train"),
}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in PACKAGES


def public_things():
    """Each exported function and class, and the public methods and properties of those classes."""
    exported = [getattr(module, name) for module in EXPORTING for name in module.__all__]
    things = {}
    for thing in filter(is_ours, (getattr(one, "py_func", one) for one in exported)):
        if inspect.isfunction(thing) or inspect.isclass(thing):
            things[f"{thing.__module__}.{thing.__name__}"] = thing
        for base in filter(is_ours, thing.__mro__ if inspect.isclass(thing) else ()):
            for name, member in vars(base).items():
                function = next(
                    (getattr(member, a) for a in ("fget", "func", "__func__") if hasattr(member, a)), member
                )
                # An override with no docstring of its own is documented where it was first defined.
                inherits = not function.__doc__ and any(hasattr(parent, name) for parent in base.__mro__[1:])
                if inspect.isfunction(function) and is_ours(function) and name[0] != "_" and not inherits:
                    things[f"{base.__module__}.{base.__name__}.{name}"] = function
    return things


THINGS = public_things()
EXAMPLES = {name: thing.__doc__ for name, thing in THINGS.items() if ">>> " in (thing.__doc__ or "")}


def entries(docstring, *sections):
    """The names that the given sections of a Google-style docstring list."""
    bodies = re.findall(rf"^(?:{'|'.join(sections)}):\n((?:(?:    .*)?\n)*)", docstring + "\n", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?:", "".join(bodies), re.MULTILINE))


def faults(thing):
    docstring = inspect.cleandoc(thing.__doc__ or "")
    if not docstring or docstring.startswith(f"{thing.__name__}("):  # As dataclasses make one up.
        return ["a docstring"]
    if inspect.isclass(thing):
        if dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
            fields = {name for name in vars(thing).get("__annotations__", ()) if name[0] != "_"}
            return sorted(fields - entries(docstring, "Attributes", "Args"))
        if not is_ours(initializer := vars(thing).get("__init__")):
            return []
        if issubclass(thing.__base__, mg_env.Model):  # Every model takes the arguments of `Model`.
            return []
        thing = initializer
    signature = inspect.signature(thing)
    arguments = signature.parameters.keys() - {"self", "cls"}
    found = sorted(arguments ^ entries(docstring, "Args"))
    gives_result = signature.return_annotation not in (None, "None", signature.empty)
    if arguments and gives_result and not re.search(r"\AReturn |^(Returns|Yields):", docstring, re.MULTILINE):
        found.append("Returns")
    if (
        re.search(r"raise (InputError|unknown_name)", inspect.getsource(thing))
        and "\nRaises:" not in docstring
    ):
        found.append("Raises")
    return found


def test_public_names_document_their_arguments_results_and_errors():
    assert len(THINGS) > 100
    assert {name: found for name, thing in THINGS.items() if (found := faults(thing))} == {}


def test_the_main_functions_have_examples():
    assert NEED_EXAMPLES - {name.rpartition(".")[2] for name in EXAMPLES} == set()


@pytest.mark.filterwarnings("ignore:.*Overriding environment Cabin-v0")
@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - TESTED_ELSEWHERE))
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples" / "hamlet.csv").write_bytes((ROOT / "examples" / "hamlet.csv").read_bytes())
    monkeypatch.chdir(tmp_path)
    for registry in (REGISTRY, gym.registry):  # One example registers an id, which other tests must not meet.
        monkeypatch.setitem(registry, "Cabin-v0", next(iter(registry.values())))
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {"__name__": "example"}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_a_kernel_that_returns_nothing_names_what_it_fills():
    kernels = {
        f"{path.relative_to(ROOT).as_posix()}:{node.name}": node
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef)
        and any("kernel" in ast.unparse(one) for one in node.decorator_list)
    }
    unmarked = [
        name
        for name, node in kernels.items()
        if ast.unparse(node.returns) == "None"
        and not any(re.search(rf"`{one.arg}\b", ast.get_docstring(node) or "") for one in node.args.args)
    ]
    assert (len(kernels) > 100, unmarked) == (True, [])


def sections(kind=mg_env.Section):
    return [one for child in kind.__subclasses__() for one in (child, *sections(child))]


def test_every_setting_and_option_has_a_description():
    for package in map(importlib.import_module, PACKAGES[:2]):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    # A section without limits is a saved record, such as a result, and holds nothing for a user to set.
    settable = [one for one in sections() if is_ours(one) and one.limited and one.__name__[0] != "_"]
    rows = {f"{one.__name__}.{row.key}": row for one in settable for row in mg_env.describe_settings(one)}
    assert {"Recipe.steps", "ReadOptions.unit", "SddpOptions.samples", "House.name"} <= rows.keys()
    assert [key for key, row in rows.items() if not row.description] == []


def test_the_manual_and_the_examples_import_only_public_names():
    public = {f"{module.__name__}.{name}" for module in EXPORTING for name in module.__all__}
    public |= {module.__name__ for module in EXPORTING}
    sources = [path.read_text("utf-8") for path in ROOT.glob("examples/*.py")]
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        sources += re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    imported = {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert {name for name in imported if name.partition(".")[0] in PACKAGES} - public == set()
