"""Several registers with one role: parts to add up, a total beside its parts, or rivals."""

import re

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import listed, setting
from mg_env.data.meaning.advice import any_role, handle, naming
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.registers import Register
from mg_env.data.options import OPTION_FOR


def settled(file: MeterFile, role: str, registers: list[Register], is_given: bool = False) -> list[Register]:
    """Return the registers to add up for a role. If that is ambiguous, report it and return the first."""
    chosen = _to_add(role, registers) if len(registers) > 1 else registers
    if chosen is None:
        advice = f"set {setting(OPTION_FOR[role], *(handle(file, each) for each in registers[:3]))} for one"
        if len({_in_energy(each) for each in registers}) == 1:
            advice += f", or {naming(file, role, registers)} if they are parts of it"
        if role in names.DEMANDS:
            advice += "; name any that is fed into the grid with `exported`"
        file.findings.ambiguous(f"{listed(registers)} could each be the {role}: {advice}")
        return registers[:1]
    if len(roles := chosen[0].roles) > 1 and not is_given:
        advice = any_role(file, ("residual", "ignore") if "export" in roles else (*roles, "ignore"), chosen)
        file.findings.ambiguous(f"{chosen[0]} could be more than one thing: set {advice}")
    return chosen


def _to_add(role: str, registers: list[Register]) -> list[Register] | None:
    """The registers whose sum is the whole flow, or None if the file does not show that."""
    registers = _preferring(registers, [not names.says(each.name, vocabulary.EXTREME) for each in registers])
    registers = _preferring(registers, ["dc" not in names.words(each.name) for each in registers])
    registers = _preferring(registers, [not np.isnan(each.values).all() for each in registers])
    # Beside a meter's count of energy, its power is only a sample.
    if role in ("import", "export") or len({_stem(each) for each in registers}) == 1:
        registers = _preferring(registers, [_in_energy(each) for each in registers])
    if len({each.meter for each in registers}) > 1:
        by_meter = [
            [each for each in registers if each.meter == meter] for meter in {r.meter: 0 for r in registers}
        ]
        chosen = [_to_add(role, own) for own in by_meter]
        return [each for own in chosen for each in own or ()] if all(chosen) else None
    if total := _total_among(registers):
        return [total]
    if role in ("import", "export") and _differ_by_number(registers):
        return registers
    general = [each for each in registers if not names.says(each.name, vocabulary.CONTROLLED)]
    return registers if len(general) <= 1 or _are_parts(general) or _follow_one_another(general) else None


def _preferring(registers: list[Register], preferred: list[bool]) -> list[Register]:
    return [each for each, wanted in zip(registers, preferred, strict=True) if wanted] or registers


def _in_energy(register: Register) -> bool:
    return any(map(names.is_energy, names.units_in(register.name_and_unit)))


def _is_part(register: Register) -> bool:
    return bool(vocabulary.PART_CODE.search(register.name)) or names.says(register.name, vocabulary.PART)


def _stem(register: Register) -> frozenset[str]:
    """What is left of the name without its tariff or phase."""
    name = vocabulary.PART_CODE.sub(" ", register.name)
    return frozenset(names.other_words(name, vocabulary.PART, vocabulary.PLAIN, vocabulary.TOTAL))


def _are_parts(registers: list[Register]) -> bool:
    return (
        all(map(_is_part, registers))
        and len({names.says(each.name, vocabulary.TOTAL) for each in registers}) == 1
        and len({_stem(each) for each in registers}) == 1
        and len({_in_energy(each) for each in registers}) == 1
        and len({each.name for each in registers}) == len(registers)
    )


def _differ_by_number(registers: list[Register]) -> bool:
    stems = {re.sub("[1-9]", "0", each.name) for each in registers}
    return len(stems) == 1 and len({each.name for each in registers}) == len(registers)


def _follow_one_another(registers: list[Register]) -> bool:
    """Whether they are one register, whose unit changes."""
    return len({(each.column, each.name) for each in registers}) == 1 and not any(
        one.rows[0] < other.rows[0] < one.rows[-1] for one in registers for other in registers
    )


def _total_among(registers: list[Register]) -> Register | None:
    wholes = [
        each for each in registers if not _is_part(each) and not names.says(each.name, vocabulary.CONTROLLED)
    ]
    named = [each for each in registers if names.says(each.name, vocabulary.TOTAL)]
    wholes = [each for each in wholes if each in named] or wholes
    if len(registers) == 1 or len(wholes) != 1:
        return None
    whole, others = wholes[0], [each for each in registers if each is not wholes[0]]
    if named == [whole] and all(map(_is_part, others)):
        return whole
    adds_up = np.isclose(np.nansum(whole.values), sum(np.nansum(each.values) for each in others), rtol=0.005)
    return whole if adds_up and len(others) > 1 else None
