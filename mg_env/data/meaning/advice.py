"""Options to suggest for registers, as a user would type them."""

from mg_env.data.findings import setting
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.registers import Register
from mg_env.data.options import OPTION_FOR


def handle(file: MeterFile, register: Register) -> str:
    """A register's name, or its column's number if the name is long or not its own."""
    name = register.handle
    is_its_own = all(each.column is register.column for each in file.registers_named(name))
    is_handy = name and is_its_own and (len(name) <= 60 or not file.is_alone)
    return name if is_handy or register.labels_vary else str(register.column.number)


def naming(file: MeterFile, role: str, registers: list[Register]) -> str:
    """The option that gives these registers a role, or that ignores them if the role is "ignore"."""
    key = OPTION_FOR.get(role, role)
    handles = list(dict.fromkeys(handle(file, each) for each in registers))
    is_awkward = len(handles) > 1 and (len(",".join(handles)) > 60 or "," in "".join(handles))
    if is_awkward and not any(each.labels_vary for each in registers):
        handles = [str(each.column.number) for each in registers]
    return (
        setting(key, ",".join(handles)) if len(",".join(handles)) <= 120 else f"`{key}` to a list with commas"
    )


def any_role(file: MeterFile, roles: tuple[str, ...], registers: list[Register]) -> str:
    return " or ".join(naming(file, role, registers) for role in roles)
