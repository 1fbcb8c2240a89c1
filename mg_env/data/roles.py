"""Which column is the load, the solar output, the wind output or the residual demand."""

from mg_env.data import names
from mg_env.data.cells import Column
from mg_env.data.numerals import NUMBER
from mg_env.data.options import ReadOptions
from mg_env.data.table import Table
from mg_env.errors import InputError

ROLES = ("load", "residual", "solar", "wind")


def given_roles(table: Table, options: ReadOptions) -> dict[str, Column]:
    chosen = {role: table.column(role, name) for role in ROLES if (name := getattr(options, role))}
    for role, column in chosen.items():
        if list(chosen.values()).count(column) > 1:
            raise InputError(f"{column} is given for `{role}` and for something else")
    return chosen


def ignored_columns(table: Table, options: ReadOptions) -> list[Column]:
    if not options.ignore:
        return []
    try:
        return [table.column("ignore", options.ignore)]  # a name may hold a comma
    except InputError:
        return [table.column("ignore", name) for name in options.ignore.split(",") if name.strip()]


def find_roles(free: list[Column], given: dict[str, Column]) -> dict[str, Column]:
    """The `given` roles, and those that the names of the `free` columns tell."""
    if "residual" in given:
        return given
    free = [column for column in free if not names.is_not_power(column.name)]
    named = {role: [column for column in free if role in names.roles_in(column.name)] for role in ROLES}
    if "load" not in given and not named["load"] and named["residual"]:
        if given:
            raise InputError(f"{named['residual'][0]} already holds solar and wind, unless named as `load`")
        return {"residual": _only("residual", named["residual"])}
    chosen = dict(given)
    for role in ("load", "solar", "wind"):
        if role not in chosen and named[role]:
            chosen[role] = _only(role, named[role])
    rest = [column for column in free if not names.roles_in(column.name) and _holds_numbers(column)]
    if "load" not in chosen:
        if len(rest) != 1 or not _is_plain(rest[0].name):
            among = f" among {', '.join(map(str, free))}" if free else ""
            raise InputError(f"has no column named as load or demand{among}: set `load` or `residual`")
        chosen["load"] = rest[0]
    for column in rest:
        if "solar" not in chosen and names.SOURCE_WORDS.intersection(names.words(column.name)):
            raise InputError(f"{column} names no source: give it as `solar` or `wind`, or `ignore` it")
    return {role: chosen[role] for role in ROLES if role in chosen}


def _holds_numbers(column: Column) -> bool:
    return any(map(NUMBER.fullmatch, column.sample))


def _is_plain(name: str) -> bool:
    return all(word in names.PLAIN_WORDS or names.unit_named(word) for word in names.words(name))


def _only(role: str, columns: list[Column]) -> Column:
    if len(columns) > 1:
        listed = " and ".join(f"{column} (number {column.number})" for column in columns)
        raise InputError(f"{listed} could each be the {role}: choose with `{role}`")
    if len(roles := names.roles_in(columns[0].name)) > 1:
        keys = " or ".join(f"`{each}`" for each in roles)
        raise InputError(f"{columns[0]} could be more than one thing: give it as {keys}, or `ignore` it")
    return columns[0]
