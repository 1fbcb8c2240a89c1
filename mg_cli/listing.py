"""`mg-env list`."""

import json
from typing import Annotated, Any

import typer

import baselines
from mg_cli import arguments, output
from mg_env import env_ids, make_model
from mg_env.registry import REGISTRY
from mg_env.settings import flatten


def list_environments(
    env: Annotated[str | None, typer.Argument(help="Show this id's settings and methods.")] = None,
    as_json: arguments.Json = False,
) -> None:
    """List the environments, or one environment's settings and methods."""
    if env is not None:
        _describe(env, as_json)
        return
    entries = {
        env_id: {
            "summary": REGISTRY[env_id].summary,
            "actions": str(make_model(env_id).action_space),
            "methods": list(baselines.methods(env_id)),
        }
        for env_id in env_ids()
    }
    if as_json:
        output.print_json({"environments": entries})
        return
    for env_id, entry in entries.items():
        print(f"{env_id}\n  {entry['summary']}; {entry['actions']}\n  {', '.join(entry['methods'])}")


def _describe(env: str, as_json: bool) -> None:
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
