"""`mg-env list`."""

import json
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from mg_env import Section, SettingRow, describe_settings, env_ids, make_model
from mg_env.registry import REGISTRY
from mg_env.settings import flatten, merge, with_current_keys

RECORD = Path(__file__).with_name("listing.toml")
_LONGEST_DEFAULT = 32  # Characters in a table. The JSON has all of a long series.


def list_environments(
    env: Annotated[
        str | None, typer.Argument(help="Describe this id's settings, methods and options.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the environments, or one environment's settings and methods."""
    if env is not None:
        _describe(env, as_json)
        return
    # Methods can be added only through their registry, so until that is imported the record is complete.
    recorded = {} if "baselines.core.registry" in sys.modules else tomllib.loads(RECORD.read_text("utf-8"))
    entries = {
        env_id: {"summary": REGISTRY[env_id].summary, **(recorded.get(env_id) or actions_and_methods(env_id))}
        for env_id in env_ids()
    }
    if as_json:
        print(json.dumps({"environments": entries}))
        return
    for env_id, entry in entries.items():
        print(f"{env_id}\n  {entry['summary']}; {entry['actions']}\n  {', '.join(entry['methods'])}")


def actions_and_methods(env_id: str) -> dict[str, Any]:
    """An id's action space and the names of its methods. This imports its model and all its solvers."""
    return {"actions": str(make_model(env_id).action_space), "methods": list(baselines.methods(env_id))}


def record_text() -> str:
    """What `RECORD` should hold."""
    lines = ["# Written by `python -m mg_cli.listing`, so that `mg-env list` need import no solver."]
    for env_id in env_ids():
        fields = actions_and_methods(env_id)
        lines += ["", f"[{json.dumps(env_id)}]", *(f"{key} = {json.dumps(fields[key])}" for key in fields)]
    return "\n".join([*lines, ""])


def _describe(env: str, as_json: bool) -> None:
    from mg_cli import arguments, output  # Late, as they bring in the solvers.

    model = arguments.model_from(env, None, None)
    options = {name: one.options_type() for name, one in baselines.methods(model).items()}
    methods: dict[str, dict[str, Any]] = {
        name: {"kind": one.kind, "summary": (one.__doc__ or "").partition("\n")[0]}
        | _as_json("options", options[name])
        for name, one in baselines.methods(model).items()
    }
    if as_json:
        output.print_json({"env": model.env_id, **_as_json("settings", model.settings), "methods": methods})
        return
    output.print_table(("Setting", "Default", "Meaning"), map(_cells, describe_settings(model)))
    output.print_table(
        ("Method", "Kind", "What it does"),
        [(name, one["kind"], one["summary"]) for name, one in methods.items()],
    )
    option_rows = [
        ("" if index else name, *_cells(row))
        for name, section in options.items()
        for index, row in enumerate(describe_settings(section))
    ]
    output.print_table(("Method", "Option", "Default", "Meaning"), option_rows)


def _as_json(field: str, section: Section) -> dict[str, Any]:
    """The values under their current and former names, and the description of each dotted key."""
    saved = section.model_dump(mode="json")
    current = with_current_keys(type(section), saved)
    descriptions = {row.key: row.description for row in describe_settings(section)}
    for former, key in zip(flatten(saved), flatten(current), strict=True):
        if former != key:
            descriptions[former] = f"The former name of {key}"
    return {field: merge(current, saved), "descriptions": descriptions}


def _cells(row: SettingRow) -> tuple[str, str, str]:
    default = json.dumps(row.default, ensure_ascii=False)
    if len(default) > _LONGEST_DEFAULT and isinstance(row.default, list):
        default = f"{len(row.default):,} values"
    return row.key, default, row.description


if __name__ == "__main__":
    RECORD.write_text(record_text(), "utf-8")
