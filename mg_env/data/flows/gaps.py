"""Short gaps are bridged, and all are reported."""

import numpy as np
from numpy.typing import NDArray

from mg_env.data.findings import Findings, listed
from mg_env.data.readings import Floats
from mg_env.data.text.stamps import HOUR_MS
from mg_env.data.timing.series import Steps
from mg_env.data.timing.zones import Clock


def fill_gaps(
    role: str, kw: Floats, steps: Steps, clock: Clock, max_gap_hours: float, findings: Findings
) -> NDArray[np.bool_]:
    """Bridge short gaps in place with straight lines, and return where."""
    missing = np.isnan(kw)
    starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    hours = (stops - starts) * steps.step_ms / HOUR_MS
    short, inside = hours <= max_gap_hours + 1e-9, (starts > 0) & (stops < len(kw))
    filled = np.zeros(len(kw), bool)
    filled[missing] = np.repeat(short & inside, stops - starts)
    if filled.any():
        kw[filled] = np.interp(np.flatnonzero(filled), np.flatnonzero(~missing), kw[~missing])
    for chosen, text in (
        (short & inside, "Filled {} with straight lines"),
        (~short & inside, f"Left {{}} empty, being longer than `max_gap_hours` ({max_gap_hours:g})"),
        (~inside, "Left {} empty, being at the start or end"),
    ):
        if chosen.any():
            places = [
                f"{length:g} h from {clock.label(steps.start_ms + start * steps.step_ms)}" if at < 5 else ""
                for at, (start, length) in enumerate(zip(starts[chosen], hours[chosen], strict=True))
            ]
            gaps = f"{len(places)} gap(s) in {role}, {(stops - starts)[chosen].sum()} row(s) in all,"
            findings.note(f"{text.format(gaps)}: {listed(places, 5)}.")
    return filled
