"""Writes the manual's tables of settings, options and flags from their descriptions in the code.

python -m docs.scripts.tables
"""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

import agents
import baselines
from baselines.plant_design.settings import DesignSettings
from baselines.studies import STUDIES
from mg_cli.app import app
from mg_env import SettingRow, describe_settings
from mg_env.data import ReadOptions
from mg_env.site.history import History
from mg_env.site.record import SiteData

DOCS = Path(__file__).parents[1]
MODELS = tomllib.loads((DOCS / "scripts" / "origins.toml").read_text("utf-8"))
NOTICE = "<!-- Written by `python -m docs.scripts.tables`. Edit the descriptions in the code. -->"
OTHER_OPTIONS = {
    "Training": ("`--option` of `mg-env train`. A [preset](../training.md) overrides these.", agents.Recipe),
    "Reading data files": ("The options of the [reader](../data-files.md#options).", ReadOptions),
    "A site's readings": ("The `[data]` table of a [site file](../own-data.md).", SiteData),
    "Designing a plant": (
        "The `[design]` table of a site file, for [a design](../design.md).",
        DesignSettings,
    ),
    "Readings to learn from": ("The keys of [`demand.learn_from`](../learnt-demand.md).", History),
}
_LONGEST_LIST = 6
_SHARED_BY = 4  # A flag that so many commands take is described once.


def _cell(text: str) -> str:
    """Plain text as Markdown, with its code spans kept."""
    parts = " ".join(text.split()).removesuffix(".").replace("|", r"\|").split("`")
    parts[::2] = [re.sub(r"([*\[])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


def _shown(default: Any) -> str:
    if default in (None, [], {}):
        return "none"
    if isinstance(default, list) and len(default) > _LONGEST_LIST:
        return f"{len(default)} values, from {min(default):g} to {max(default):g}"
    text = json.dumps(default, ensure_ascii=False)
    return "`" + re.sub(r"\.0\b", "", text) + "`"


def _cells(row: SettingRow) -> list[str]:
    return [f"`{row.key}`", _shown(row.default), _cell(row.description)]


def _options(options_type: Any) -> str:
    return _table(("Key", "Default", "Meaning"), map(_cells, describe_settings(options_type)))


def _grouped_options(options_types: dict[str, Any]) -> list[str]:
    """A table for each name, or one for all the names whose options are the same."""
    names_by_table: dict[str, list[str]] = {}
    for name, options_type in options_types.items():
        if describe_settings(options_type):
            names_by_table.setdefault(_options(options_type), []).append(f"`{name}`")
    return [f"### {', '.join(names)}\n\n{table}" for table, names in names_by_table.items()]


def model_page(page: str) -> list[str]:
    model = MODELS[page]
    env_id, *variants = (f"Microgrid-{name}-v0" for name in model["ids"])
    rows = describe_settings(env_id)
    origins = {key: origin for origin, keys in model["origins"].items() for key in keys.split()}
    if unknown := origins.keys() - {row.key for row in rows}:
        raise ValueError(f"origins.toml names keys that {env_id} lacks: {sorted(unknown)}")

    def origin(row: SettingRow) -> str:
        return origins.get(row.key, "" if _shown(row.default) == "none" else "chosen")

    blocks = [
        f"# {model['title']}: settings and options",
        f"The defaults of [`{env_id}`](../{page}.md), and [how to change them](../environments.md#settings). "
        f'"Published" means given by {model["published_in"]}, and "chosen" means chosen here.',
        _table(("Key", "Default", "Meaning", "Origin"), ([*_cells(row), origin(row)] for row in rows)),
    ]
    for variant in variants:
        changed = (row for row in describe_settings(variant) if row not in rows)
        changes = " and ".join(f"`{row.key}` to {_shown(row.default)}" for row in changed)
        blocks.append(f"`{variant}` sets {changes}.")
    return [
        *blocks,
        "## Methods",
        f"Options of the [methods](../{page}.md#methods): keywords of `baselines.solve`, or `--option`.",
        *_grouped_options({name: one.options_type for name, one in baselines.methods(env_id).items()}),
    ]


def options_page() -> list[str]:
    blocks = ["# Other options"]
    for title, (use, options_type) in OTHER_OPTIONS.items():
        blocks += [f"## {title}", use, _options(options_type)]
    studies = _grouped_options({name: kind.options_type for name, kind in STUDIES.items()})
    return [*blocks, "## Studies", "`--option` of [`mg-env study`](../studies.md).", *studies]


def _is_for_the_reader(parameter: Any) -> bool:
    field = ReadOptions.model_fields.get(parameter.name)
    return field is not None and parameter.help == field.description


def _flags(command: Any) -> list[tuple[str, str]]:
    rows = []
    for one in command.params:
        name = (
            " / ".join([*one.opts, *one.secondary_opts]) if one.opts[0].startswith("-") else one.name.upper()
        )
        default = f". By default, {_shown(one.default)}" if type(one.default) in (int, float, str) else ""
        if not one.hidden and not _is_for_the_reader(one):
            rows.append((f"`{name}`", _cell(one.help or "") + default))
    return rows


def commands_page() -> list[str]:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    counts = Counter(row for command in commands.values() for row in _flags(command))
    shared = [row for row, count in counts.items() if count >= _SHARED_BY]
    blocks = [
        "# Commands",
        "`mg-env COMMAND --help` prints the same. These arguments mean the same wherever they are taken:",
        _table(("Argument", "Meaning"), shared),
    ]
    for name, command in commands.items():
        flags = _flags(command)
        own = [row for row in flags if row not in shared]
        others = [row[0] for row in flags if row in shared]
        if any(map(_is_for_the_reader, command.params)):
            others.append("the [reader's options](settings/options.md#reading-data-files)")
        blocks += [
            f"## {name}",
            f"{_cell(command.help)}. It takes {', '.join(others)}{', and:' if own else '.'}",
        ]
        if own:
            blocks.append(_table(("Argument", "Meaning"), own))
    return blocks


def pages() -> dict[Path, str]:
    """The text of each generated page."""
    blocks = {f"settings/{page}": model_page(page) for page in MODELS}
    blocks |= {"settings/options": options_page(), "commands": commands_page()}
    return {
        DOCS / f"{name}.md": "\n\n".join([title, NOTICE, *rest]) + "\n"
        for name, (title, *rest) in blocks.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
