"""The unit of a register: from its name or cells, an option, or the text above the header."""

import itertools
import re

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import listed, setting
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.registers import Register, Roles
from mg_env.data.meaning.renewables import unit_per_installed_kw
from mg_env.data.options import ReadOptions, unit_key
from mg_env.data.text.numerals import NUMBER
from mg_env.data.text.stamps import HOUR_MS
from mg_env.errors import InputError

Units = dict[Register, str]
"""Empty where nothing states a unit and kW is taken, and "?" where it is ambiguous."""


def find_units(file: MeterFile, roles: Roles, options: ReadOptions, any_unstated: bool) -> Units:
    """`any_unstated` is whether some register, in any file, states no unit and so explains `unit`."""
    units: Units = {}
    ambiguities: dict[tuple[str, str, tuple[str, ...]], list[Register]] = {}
    titled = None if options.as_first_release else _unit_in_title(file.table.remarks, roles)
    for role, registers in roles.items():
        key = unit_key(role)
        given = getattr(options, key)
        for register in registers:
            if names.is_per_installed_kw(register.name_and_unit):
                units[register] = unit_per_installed_kw(register, options, file.findings)
                continue
            stated = names.units_in(register.name_and_unit)
            if len(stated) == 1 and given not in (None, *stated) and not (key == "unit" and any_unstated):
                raise InputError(f"{register} is in {stated[0]}, but `{key}` is {given}")
            if len(stated) == 1 or (stated and given in stated):
                units[register] = stated[0] if len(stated) == 1 else given
            elif not stated and (given or (options.unit and not (titled and role in names.SOURCES))):
                units[register] = str(given or options.unit)
            elif not stated and titled and _suits(register, titled):
                file.findings.note(f"The text around the table gives the unit, {titled}.")
                units[register] = titled
            elif not options.as_first_release and (ambiguity := _ambiguity(register, stated, file, roles)):
                ambiguities.setdefault((key, *ambiguity), []).append(register)
                units[register] = "?"
            else:
                units[register] = ""
    for (key, problem, choices), registers in ambiguities.items():
        file.findings.ambiguous(f"{listed(registers)} {problem}: set {setting(key, *choices)}")
    return units


def _ambiguity(
    register: Register, stated: list[str], file: MeterFile, roles: Roles
) -> tuple[str, tuple[str, ...]] | None:
    """Why the register cannot be taken as kW, and the likely units."""
    if stated:
        return f"states both {' and '.join(stated)}", tuple(stated)
    name = register.name_and_unit
    others = [each.name_and_unit for own in roles.values() for each in own]
    around = [" ".join(cells) for cells in file.table.remarks if not names.is_not_power(" ".join(cells))]
    around += [each for each in others if not names.is_per_installed_kw(each)]
    around += [column.name for column in file.table.columns if column.describes_rows]
    nearby = names.units_in(" ; ".join(around)) + names.units_in(name, ratings=True)
    if units := [unit for unit in nearby if unit != "kW"]:
        return f"states no unit, and the file speaks of {units[0]}", tuple(
            dict.fromkeys([*units, "kW", "kWh"])
        )
    if bracket := names.unknown_bracket(name):
        return f"is in {bracket[:20]!r}, which is not a known unit", ("kW", "kWh", "W", "Wh")
    if names.says(name, vocabulary.ENERGY):
        return "is energy of no stated unit", ("kWh", "Wh")
    # Utilities count import and export in energy as often as in power. Over an hour the two are one.
    if ("import" in roles or "export" in roles or register.labels_vary) and np.any(
        file.times.written_ms % HOUR_MS
    ):
        return "states no unit", ("kWh", "kW", "Wh", "W")
    return None


def _suits(register: Register, unit: str) -> bool:
    """A title's kWh may be of a total, over a column of power, and its kW of a rating."""
    return not names.says(
        register.name, vocabulary.RATE_OF_ENERGY if names.is_energy(unit) else vocabulary.ENERGY
    )


def _unit_in_title(remarks: list[list[str]], roles: Roles) -> str | None:
    """The unit that titles or footers state for the readings, if they state just one.

    A unit that goes with a number, as in "Contract: 6 kW", is that number's.
    """
    found = set()
    for above, cells in itertools.pairwise([[], *remarks]):
        for at, cell in enumerate(cells):
            beside = cells[max(at - 1, 0) : at + 2]
            text = " ".join(cells) if len(cells) <= 2 else cell
            is_headed = names.unit_named(cell) and any(
                names.says(each, vocabulary.UNIT) for each in above + beside
            )
            of_a_number = any(map(NUMBER.fullmatch, beside)) or re.search(r"(?i)\d ?[kmg]?w|wh?\W+\d", cell)
            spoken_of = {role in names.SOURCES for role in names.roles_in(text)}
            of_another = spoken_of and spoken_of != {role in names.SOURCES for role in roles}
            is_aside = of_another or names.is_not_power(cell) or names.says(text, vocabulary.RATING)
            if not is_aside and (
                not of_a_number or (is_headed and not names.says(cells[0], vocabulary.RATING))
            ):
                found.update(names.units_in(cell))
    return found.pop() if len(found) == 1 else None
