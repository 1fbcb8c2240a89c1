"""Tells a meter's running totals from readings of the energy in each step."""

import numpy as np

from mg_env.data import names
from mg_env.data.findings import Findings, listed, setting
from mg_env.data.meaning.registers import Register
from mg_env.data.meaning.units import Units
from mg_env.data.readings import Floats
from mg_env.data.text.stamps import DAY_MS
from mg_env.data.timing.times import Times

_RISES_TO_SUSPECT = 12
_RISES_TO_BE_SURE = 24


def find_totals(units: Units, times: Times, cumulative: bool | None, findings: Findings) -> set[Register]:
    """The registers that are running totals."""
    if cumulative is False:
        return set()
    energies = [each for each, unit in units.items() if names.is_energy(unit) or unit in ("", "?")]
    changes = {each: _changes(each, times) for each in energies}
    if cumulative:
        # Another file's energy in each step rises as often as it falls.
        totals = {each for each in energies if _falls(changes[each]) <= max(2, _rises(changes[each]) / 3)}
        if unitless := [each for each in energies if each in totals and not units[each]]:
            problem = f"`cumulative` needs a unit of energy for {listed(unitless)}"
            findings.ambiguous(f"{problem}: set {setting('unit', 'kWh', 'Wh')}")
        return totals
    rising = [
        each for each in energies if _keeps_rising(changes[each]) or _restarts_daily(each, units[each], times)
    ]
    if not rising:
        return set()
    sure = sum(_rises(changes[each]) for each in rising) >= _RISES_TO_BE_SURE and all(
        names.is_energy(units[each]) and _falls(changes[each]) <= _rises(changes[each]) / 90
        for each in rising
    )
    if not sure:
        advice = f"set {setting('cumulative', True, False)}"
        if not all(units[each] for each in rising):
            advice += f", and with it {setting('unit', 'kWh', 'Wh')}"
        findings.ambiguous(f"{listed(rising)} keeps rising, like a meter's running total: {advice}")
    # A register that is seldom used stands still beside them.
    return {*rising, *(each for each in energies if units[each] and not _falls(changes[each]))}


def energy_between(totals: Floats) -> Floats:
    """The energy from each total to the next. There is no reading where the meter was reset."""
    totals = totals.copy()
    totals[1:-1][(totals[1:-1] < totals[:-2]) & (totals[2:] >= totals[:-2])] = np.nan  # a misread total
    totals[1:-1][(totals[1:-1] > totals[2:]) & (totals[2:] >= totals[:-2]) & (totals[:-2] > 0)] = np.nan
    energy = np.diff(totals, append=np.nan)
    energy[energy < 0] = np.nan
    return energy


def _in_order(register: Register, times: Times) -> tuple[np.ndarray, Floats]:
    instants_ms = times.written_ms - (0 if times.offset_ms is None else times.offset_ms)
    instants_ms, values = instants_ms[register.rows], register.values
    order = np.argsort(instants_ms, kind="stable")
    order = order[~np.isnan(values[order])]
    return instants_ms[order], values[order]


def _changes(register: Register, times: Times) -> Floats:
    return np.diff(_in_order(register, times)[1])


def _rises(changes: Floats) -> int:
    return int(np.count_nonzero(changes > 0))


def _falls(changes: Floats) -> int:
    return int(np.count_nonzero(changes < 0))


def _keeps_rising(changes: Floats) -> bool:
    """Allowing for a rare reset."""
    return _rises(changes) >= _RISES_TO_SUSPECT and _falls(changes) <= _rises(changes) / 20


def _restarts_daily(register: Register, unit: str, times: Times) -> bool:
    """Whether it falls only once a day, and then to nearly nothing, as an inverter's "yield today" does."""
    if not names.is_energy(unit):
        return False
    instants_ms, values = _in_order(register, times)
    falls = np.flatnonzero(np.diff(values) < 0)
    return bool(
        len(falls) >= 2
        and _rises(np.diff(values)) >= 6 * len(falls)
        and np.diff(instants_ms[falls]).min() > 0.7 * DAY_MS
        and (values[falls + 1] < values[falls] / 4).all()
    )
