"""What each setting or option means, for `mg-env list` and the manual's tables."""

from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from mg_env.registry import make_model
from mg_env.settings import Section


class SettingRow(NamedTuple):
    """One setting or option.

    Attributes:
        key: Its dotted name, as `--set`, `--option` and TOML files take it.
        default: Its value as JSON data. It is None for a key that is unset, or that has no default.
        description: What it means, with its unit.
    """

    key: str
    default: Any
    description: str


def describe_settings(source: Any) -> list[SettingRow]:
    """List the settings of an environment, or the options of a method, with their descriptions.

    A table that has its own description, such as `demand.read` or `houses`, is one row. Pass its class
    to list its keys.

    Args:
        source: An id, an environment or a model; or a `Section` or its class, such as a method's
            `options_type`.

    Returns:
        A row for each key, in the order of their definition.

    Raises:
        InputError: If `source` is none of these.

    Example:
        >>> import baselines, mg_env
        >>> mg_env.describe_settings("Microgrid-Islanded-v0")[0]
        SettingRow(key='steps', default=400, description='The length of an episode')
        >>> mpc = baselines.methods("Microgrid-SolarHome-v0")["mpc"]
        >>> [row.key for row in mg_env.describe_settings(mpc.options_type)]
        ['horizon_hours', 'charge_nodes']
    """
    if isinstance(source, type) and issubclass(source, Section):
        source = source.model_construct()
    section = source if isinstance(source, Section) else make_model(source).settings
    rows = []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name, None)
        if isinstance(value, Section) and not field.description:
            rows += [row._replace(key=f"{name}.{row.key}") for row in describe_settings(value)]
        else:
            shown = value.model_dump(exclude_defaults=True) if isinstance(value, Section) else value
            rows.append(SettingRow(name, to_jsonable_python(shown), field.description or ""))
    return rows
