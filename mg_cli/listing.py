"""`mg-env list`."""

import json
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from mg_env import env_ids, make_model
from mg_env.registry import REGISTRY
from mg_env.settings import flatten

RECORD = Path(__file__).with_name("listing.toml")


def list_environments(
    env: Annotated[str | None, typer.Argument(help="Show this id's settings and methods.")] = None,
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
    settings = model.settings.model_dump(mode="json")
    methods: dict[str, dict[str, Any]] = {
        name: {
            "kind": one.kind,
            "summary": (one.__doc__ or "").partition("\n")[0],
            "options": one.options_type().model_dump(mode="json"),
        }
        for name, one in baselines.methods(model).items()
    }
    if as_json:
        output.print_json({"env": model.env_id, "settings": settings, "methods": methods})
        return
    output.print_table(
        ("Setting", "Default"), [(k, json.dumps(v, ensure_ascii=False)) for k, v in flatten(settings).items()]
    )
    output.print_table(
        ("Method", "Kind", "What it does", "Options"),
        [(name, one["kind"], one["summary"], ", ".join(one["options"])) for name, one in methods.items()],
    )


if __name__ == "__main__":
    RECORD.write_text(record_text(), "utf-8")
