"""Which registers are the load, the residual demand, import, export, and solar and wind output."""

import difflib

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import listed, quoted, setting
from mg_env.data.meaning.advice import naming
from mg_env.data.meaning.meter_file import MeterFile, names_in
from mg_env.data.meaning.parts import settled
from mg_env.data.meaning.registers import Register, Roles
from mg_env.data.meaning.unnamed import (
    check_other_energy,
    names_a_source,
    place_unnamed,
    takes_turns,
    with_units_if_any,
)
from mg_env.data.names import DEMANDS, SOURCES
from mg_env.data.options import OPTION_FOR, ReadOptions
from mg_env.errors import InputError


def find_roles(file: MeterFile, options: ReadOptions) -> Roles:
    """The roles that the options give, then those that the names tell, then those that the rest must have."""
    given, free = _given_roles(file, options)
    powers = [each for each in free if not names.is_not_power(each.stated_name)]
    named: Roles = {role: [each for each in powers if role in each.roles] for role in OPTION_FOR}
    unnamed = [each for each in powers if not each.roles]
    if not options.as_first_release:
        unnamed = _join_controlled_loads(named, unnamed)
    roles = dict(given)
    for role in _wanted(file, given, named):
        if named[role]:
            roles[role] = settled(file, role, named[role])
    if "residual" not in roles:
        unnamed = place_unnamed(file, roles, unnamed, options)
    if not ("residual" in roles or options.as_first_release):
        unnamed += [each for each in free if each not in powers and _may_be_a_circuit(each)]
        check_other_energy(file, roles, unnamed, is_given=any(role in given for role in DEMANDS))
    if "export" in roles and not given:
        _require_export_to_fit(file, roles)
    return {role: roles[role] for role in OPTION_FOR if role in roles}


def _join_controlled_loads(named: Roles, unnamed: list[Register]) -> list[Register]:
    """A controlled load is a circuit beside the main one, which may have a plain name. Returns the rest."""
    if not (named["load"] and all(names.says(each.name, vocabulary.CONTROLLED) for each in named["load"])):
        return unnamed
    circuits, named["load"] = named["load"] + [each for each in unnamed if each.is_plain], []
    named["import" if named["import"] else "load"] += circuits
    return [each for each in unnamed if each not in circuits]


def _may_be_a_circuit(register: Register) -> bool:
    """Rows of kWh under a label such as "hot water" may well be electricity."""
    units = names.units_in(register.unit_cell or register.stated_name)
    return register.labels_vary and bool(units) and not names.says(register.name, vocabulary.NOT_ELECTRIC)


def note_what_is_left(file: MeterFile, roles: Roles) -> None:
    used = [each for own in roles.values() for each in own]
    left = [each for each in file.registers if each not in used]
    # Power and energy come first, as they are what a user would miss.
    left.sort(key=lambda each: names.is_not_power(each.stated_name) or not names.units_in(each.stated_name))
    in_use = {each.column for each in file.registers} | {*file.times.columns.used, file.times.columns.end}
    keys = {cell for each in file.registers for cell in (*each.labels, each.unit_cell, each.meter)}
    texts = [
        column
        for column in file.table.columns
        if column not in in_use and not any(key.endswith(cell) for key in keys for cell in column.sample[:1])
    ]
    if ignored := dict.fromkeys(map(str, [*left, *texts])):
        file.findings.note(f"Ignored {listed(ignored, 6)}.")


def _given_roles(file: MeterFile, options: ReadOptions) -> tuple[Roles, list[Register]]:
    """The roles that the options give, and the registers that they leave free."""
    no_power = [*names_in(options.ignore, file.has), *names_in(options.wind_speed, file.has)]
    ignored = [each for name in no_power for each in file.registers_named(name)]
    free = [each for each in file.registers if each not in ignored]
    given: Roles = {}
    role_of_file = None
    for role, key in OPTION_FOR.items():
        for wanted in names_in(getattr(options, key), file.has):
            role_of_file = role if file.is_named(wanted) else role_of_file
            found = [each for each in file.registers_named(wanted) if each in free]
            if len(columns := file.table.columns_named(wanted)) > 1:
                numbers = setting(key, *(column.number for column in columns[:4]))
                raise InputError(f"{len(columns)} columns are named {quoted(wanted)}: set {numbers}")
            if columns and len({each.labels for each in found}) > 1:
                # The option says where the numbers are, and the labels say what they are.
                free = [each for each in free if each in found or names.roles_in(each.column.name)]
            elif twice := [each for each in found if any(each in own for own in given.values())]:
                raise InputError(f"{twice[0]} is given for `{key}` and for something else")
            elif found:
                given[role] = given.get(role, []) + found
    chosen = [each for own in given.values() for each in own]
    if role_of_file and (
        powers := chosen or [each for each in free if not names.is_not_power(each.stated_name)]
    ):
        fitting = [each for each in powers if role_of_file in each.roles] or with_units_if_any(powers)
        chosen = settled(file, role_of_file, fitting, is_given=True)
        return {role_of_file: chosen}, [each for each in free if each.roles and each not in powers]
    return given, [each for each in free if each not in chosen]


def _wanted(file: MeterFile, given: Roles, named: Roles) -> list[str]:
    """The roles to look for by name. One demand is read, and nothing that it already holds."""
    demand = next((role for role in DEMANDS if role in given), None)
    if demand is None and "export" in given and named["import"]:
        demand = "import"
    demand = demand or next((role for role in DEMANDS if named[role]), None)
    if demand == "residual":
        if given and "residual" not in given:
            raise InputError(f"{named['residual'][0]} already holds solar and wind, unless named as `load`")
        return [] if given else ["residual"]
    if demand == "load" and "load" not in given and named["import"]:
        _require_load_to_be_the_whole(file, given | {role: own for role, own in named.items() if own})
    # "Consumption" is what some utilities call import, so an export beside it counts.
    with_export = demand != "load" or not ("load" in given or named["import"])
    return [role for role in (demand, "export" * with_export, *SOURCES) if role and role not in given]


def _require_load_to_be_the_whole(file: MeterFile, found: Roles) -> None:
    """Beside an import, a load may be one appliance's, or lack the output that explains an export."""
    has_sources = any(role in found for role in SOURCES) or any(map(names_a_source, file.registers))
    of_one_thing = all(
        names.other_words(each.name, vocabulary.LOAD, vocabulary.PLAIN) for each in found["load"]
    )
    if not has_sources and ("export" in found or of_one_thing):
        load, imported = (naming(file, role, found[role]) for role in ("load", "import"))
        file.findings.ambiguous(
            f"has both {listed(found['load'], 2)} and {listed(found['import'], 2)}: "
            f"set {imported} for import less any export, or {load} for the load alone"
        )


def _require_export_to_fit(file: MeterFile, roles: Roles) -> None:
    drawn, load, fed = roles.get("import", []), roles.get("load", []), roles["export"]
    # Energy is "delivered" to either side of the meter, but it is the export that stops at night.
    if (
        any(names.says(each.name, vocabulary.FROM_EITHER_SIDE) for each in drawn)
        and all(map(file.is_dark_at_night, drawn))
        and not any(map(file.is_dark_at_night, fed))
    ):
        advice = f"{naming(file, 'import', fed)} and {naming(file, 'export', drawn)}"
        problem = f"{listed(drawn)} is nil at night, like an export"
        file.findings.ambiguous(f"{problem}: if it is one set {advice}, or else the reverse")
    # An import stops while the site exports. A true load goes on, and its output is unknown.
    if (
        len(load) == len(fed) == 1
        and names.says(load[0].column.name, vocabulary.DEMAND)
        and not any(role in roles for role in SOURCES)
        and file.is_alone
        and np.nansum(fed[0].values)
        and not takes_turns(load[0], fed[0])
    ):
        advice = f"set {naming(file, 'export', fed)} to subtract it, or {naming(file, 'ignore', fed)}"
        file.findings.ambiguous(f"{load[0]} goes on while there is {fed[0]}: {advice}")


def require_names_to_exist(files: list[MeterFile], options: ReadOptions) -> None:
    def exists(name: str) -> bool:
        return any(file.has(name) for file in files)

    for key in ("time", "ignore", "wind_speed", *OPTION_FOR.values()):
        for name in names_in(getattr(options, key), exists):
            if not exists(name):
                known = [column.name or str(column.number) for file in files for column in file.table.columns]
                known += [
                    register.handle for file in files for register in file.registers if register.labels_vary
                ]
                nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
                advice = (
                    f"did you mean {quoted(nearest[0])}?"
                    if nearest
                    else f"it has {listed(map(quoted, dict.fromkeys(known)), 6)}"
                )
                raise InputError(f"unknown column for `{key}` {quoted(name)}; {advice}")
