"""Registers whose names give no role: what they must be, and when it is unsafe to leave them out."""

import re

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import listed, setting
from mg_env.data.meaning.advice import any_role, naming
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.parts import settled
from mg_env.data.meaning.registers import Register, Roles
from mg_env.data.names import DEMANDS, SOURCES
from mg_env.data.options import ReadOptions
from mg_env.errors import InputError


def place_unnamed(
    file: MeterFile, roles: Roles, unnamed: list[Register], options: ReadOptions
) -> list[Register]:
    """Add to `roles` what the title, the file's name or the readings show, and return the registers left."""
    hint = None if roles or options.as_first_release else _hinted_role(file)
    outputs = [
        each
        for each in unnamed
        if names_a_source(each) or (hint in SOURCES and names.says(each.name, vocabulary.OUTPUT))
    ]
    rest = [each for each in unnamed if each not in outputs]
    if outputs and "solar" not in roles and not options.as_first_release:
        role = (
            hint
            if hint in (*SOURCES, "export")
            else "solar"
            if all(map(file.is_dark_at_night, outputs))
            else None
        )
        if role:
            roles[role] = settled(file, role, outputs)
        else:
            advice = any_role(file, (*SOURCES, "export", "ignore"), outputs)
            file.findings.ambiguous(f"{listed(outputs)} names no source: set {advice}")
    needs_demand = not any(role in roles for role in DEMANDS)
    if rest and needs_demand and ((file.is_alone and not hint) or not (set(roles) - {"export"} or outputs)):
        means = [each for each in rest if not names.says(each.name, vocabulary.EXTREME)] or rest
        _place_plain(file, roles, likely := with_units_if_any(means), hint)
        return [each for each in rest if each not in likely]
    return rest


def _place_plain(file: MeterFile, roles: Roles, rest: list[Register], hint: str | None) -> None:
    """With no demand named, plain names mean the load, or what the title or the file's name says."""
    plain = [each for each in rest if each.is_plain]
    if hint == "solar" and not all(map(_is_often_nil, plain)):
        hint = "source"  # A solar home's load has such a title too.
    if hint in (*SOURCES, "export") and not file.is_alone and (plain or len(rest) == 1):
        roles[hint] = settled(file, hint, plain or rest)
    elif hint and plain:
        advice = any_role(file, ("load", *SOURCES, "export"), plain)
        if not file.is_alone:  # The other files may have a column of the same name.
            advice = " or ".join(setting(key, file.findings.file) for key in ("load", *SOURCES, "exported"))
        file.findings.ambiguous(
            f"{plain[0]} may be no load, as its title or file name speaks of output: set {advice}"
        )
    elif plain == rest:
        role = "import" if "export" in roles else "load"
        roles[role] = settled(file, role, plain)
    else:
        _ask_for_the_load(file, rest)
        if len({each.column for each in rest}) == 1 or names.units_in(rest[0].stated_name):
            roles["load"] = rest[:1]  # a guess, so that ambiguities in its unit and times are found too


def _ask_for_the_load(file: MeterFile, rest: list[Register]) -> None:
    if len(rest) == 1:
        advice = any_role(file, ("load", "residual", "solar"), rest)
        file.findings.ambiguous(f"has no column named as load or demand, only {rest[0]}: set {advice}")
    else:
        file.findings.ambiguous(
            f"has no column named as load or demand among {listed(rest)}: name every one that counts, as in "
            f"{naming(file, 'load', rest[:1])} or a list with commas to add up, "
            "and likewise with `exported`, `solar`, `wind` or `residual`"
        )


def _hinted_role(file: MeterFile) -> str | None:
    """The output that the title speaks of, or among several files the name. "source" is any output."""
    # Every download is an "export" of data, so the word counts only where another file is the import.
    stem = file.path.stem
    if not any(names.roles_in(path.stem) == ["import"] for path in file.other_paths):
        stem = _without_export(stem)
    texts = [
        _without_export(cell)
        for cells in file.table.remarks
        for cell in cells
        if not names.is_not_power(cell)
    ]
    texts += [] if file.is_alone else [stem]
    found = {role for text in texts for role in names.roles_in(text)}
    if found & {"load", "import"}:
        return None
    if len(found) == 1 and found != {"residual"}:
        return found.pop()
    return "source" if any(names.says(text, vocabulary.SOURCE) for text in texts) else None


def _without_export(text: str) -> str:
    return re.sub(r"(?i)e[xs]port[^\W_]*", " ", text)


def check_other_energy(file: MeterFile, roles: Roles, unnamed: list[Register], is_given: bool) -> None:
    """In a utility's file, a register that is not understood may be a tariff or an export."""
    role = next((role for role in DEMANDS if role in roles), None)
    if role is None:
        return
    demand = roles[role]
    is_a_utilitys = not (
        is_given
        or any(source in roles for source in SOURCES)
        or any(names.says(each.name, vocabulary.DEMAND) for each in demand)
    )

    def counts(other: Register) -> bool:
        units = names.units_in(other.stated_name)
        in_energy = any(map(names.is_energy, units))
        if other.column is demand[0].column:
            return True
        if names.says(other.name, vocabulary.EQUIPMENT, vocabulary.SELF_CONSUMPTION, vocabulary.EXTREME):
            return False
        if not (in_energy or is_a_utilitys or (units and not is_given)) or not _is_readable(other):
            return False
        if takes_turns(other, demand[0]):
            return True
        is_the_dial = other.is_plain and _never_falls(other) and not _never_falls(demand[0])
        return is_a_utilitys and not is_the_dial and (in_energy or (role == "import" and bool(units)))

    if others := [each for each in unnamed if counts(each) and np.nansum(np.abs(each.values))]:
        advice = (
            f"set {naming(file, role, demand + others)} to add it, "
            f"{naming(file, 'export', others)} to subtract it, or {naming(file, 'ignore', others)}"
        )
        file.findings.ambiguous(
            f"cannot tell what {listed(others)} measures beside {listed(demand, 2)}: {advice}"
        )


def _is_readable(register: Register) -> bool:
    """Whether it holds more than a flag. A fault in a column that is never used must not stop the reader."""
    try:
        values, _ = register.numerals.read(register.column)
    except InputError:
        return False
    return bool(names.units_in(register.stated_name)) or len(np.unique(values)) > 3


def _is_often_nil(register: Register) -> bool:
    values = register.values[~np.isnan(register.values)]
    sizes = np.abs(np.diff(values) if _never_falls(register) else values)
    return bool(len(sizes) and np.quantile(sizes, 0.15) <= 0.01 * np.quantile(sizes, 0.99))


def _never_falls(register: Register) -> bool:
    changes = np.diff(register.values)
    return not (changes < 0).any() or not (changes > 0).any()  # the newest row may come first


def takes_turns(one: Register, other: Register) -> bool:
    """Whether each runs mostly while the other stands still, as two tariffs do, or import and export."""
    if one.rows is not other.rows:
        return False
    first, second = (
        np.abs(np.diff(each.values, prepend=np.nan) if _never_falls(each) else each.values) > 0
        for each in (one, other)
    )
    return np.count_nonzero(first & second) < min(first.sum(), second.sum()) / 2


def names_a_source(register: Register) -> bool:
    return names.says(register.name, vocabulary.SOURCE) and not names.is_not_power(register.stated_name)


def with_units_if_any(registers: list[Register]) -> list[Register]:
    return [each for each in registers if names.units_in(each.stated_name)] or registers
