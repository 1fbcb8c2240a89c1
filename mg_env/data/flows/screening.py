"""Wild readings, which become gaps, and flows whose sign or size cannot be right."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mg_env.data.findings import listed, setting
from mg_env.data.flows.power import Flow
from mg_env.data.names import DEMANDS, SOURCES
from mg_env.data.options import ReadOptions, unit_key
from mg_env.data.readings import Floats
from mg_env.data.timing.series import Series

_HOUSE_KW = 35.0  # Any house may draw this for a moment, however quiet it is otherwise.
_WILD_RATIO = 5.0
_FEWEST_READINGS = 24


class _Range(NamedTuple):
    """How far a series goes below and above zero, but for isolated readings."""

    low_kw: float
    high_kw: float


def screened(flows: list[Flow], options: ReadOptions) -> list[Flow]:
    """The flows without their wild readings, and with export positive."""
    flows = [_export_positive(flow) for flow in flows]
    ranges = [_Range(_level_kw(-flow.series.kw), _level_kw(flow.series.kw)) for flow in flows]
    demand_kw = max(
        (max(usual) for flow, usual in zip(flows, ranges, strict=True) if flow.role in DEMANDS), default=0.0
    )
    if not any(flow.unit == "?" for flow in flows):
        for flow, usual in zip(flows, ranges, strict=True):
            _require_plausible(flow, usual, demand_kw, options)
    return [
        _without_wild(flow, usual, demand_kw, options.keep_wild)
        for flow, usual in zip(flows, ranges, strict=True)
    ]


def _wild_readings(role: str, kw: Floats, usual: _Range, demand_kw: float) -> NDArray[np.bool_]:
    """Where one or two readings in a row lie far beyond all that the series otherwise reaches."""
    if np.count_nonzero(~np.isnan(kw)) < _FEWEST_READINGS:
        return np.zeros(len(kw), bool)
    low_kw, high_kw = usual
    # A site may export, or a turbine run, only now and then. Panels show their size on any bright day.
    floor_kw = 0.0 if role == "solar" and high_kw else max(_HOUSE_KW, demand_kw)
    upper_kw = max(_WILD_RATIO * high_kw, low_kw, floor_kw)
    # A source at rest draws a little, and nothing like its own output.
    lower_kw = max(_WILD_RATIO * low_kw, high_kw, 0.0 if role in SOURCES and high_kw else floor_kw)
    return (kw > upper_kw) | (kw < -lower_kw)


def _level_kw(kw: Floats) -> float:
    """The highest power that a series holds for three readings, or reaches too often for chance faults."""
    kw = np.fmax(kw, 0)
    if len(kw) < _FEWEST_READINGS or not kw.any():
        return float(kw.max())
    held_kw = np.minimum(np.minimum(kw[:-2], kw[1:-1]), kw[2:]).max()
    peaks_kw = np.sort(kw[kw > held_kw])[::-1]

    def reached(times: int) -> float:
        return float(peaks_kw[times - 1] if times <= len(peaks_kw) else held_kw)

    # A fault's code may recur more often, but is then far larger still.
    return min(reached(int(np.clip(len(kw) // 16, 3, 12))), 10 * reached(max(12, len(kw) // 100)))


def _export_positive(flow: Flow) -> Flow:
    kw = flow.series.kw
    if flow.role != "export" or np.count_nonzero(kw < 0) <= 20 * np.count_nonzero(kw > 0):
        return flow
    flow.findings.note(f"{flow.name} is written with a minus sign.")
    return replace(flow, series=Series(flow.series.steps, -kw))


def _without_wild(flow: Flow, usual: _Range, demand_kw: float, keep: bool) -> Flow:
    steps, kw = flow.series.steps, flow.series.kw
    if not (wild := np.flatnonzero(_wild_readings(flow.role, kw, usual, demand_kw))).size:
        return flow
    places = [
        f"{kw[at]:.4g} kW at {flow.clock.label(steps.start_ms + at * steps.step_ms)}" for at in wild[:12]
    ]
    found = f"{len(wild)} wild reading(s) in {flow.role}"
    places += [""] * (len(wild) - len(places))
    if keep:
        flow.findings.note(f"Kept {found}: {listed(places, 12)}.")
        return flow
    flow.findings.note(
        f"Took {found} as gaps: {listed(places, 12)}. To keep them, set {setting('keep_wild', True)}."
    )
    kw = kw.copy()
    kw[wild] = np.nan
    return replace(flow, series=Series(steps, kw))


def _require_plausible(flow: Flow, usual: _Range, demand_kw: float, options: ReadOptions) -> None:
    kw, ambiguous = flow.series.kw, flow.findings.ambiguous
    if flow.role in ("residual", "import"):
        return
    low_kw, high_kw = usual
    mean_kw = np.nanmean(kw.clip(-low_kw, high_kw))
    if flow.role == "load":
        if mean_kw < 0 and not options.load:
            ambiguous(f"{flow.name} is mostly negative: give it as `residual`, or change its sign")
    elif flow.role == "export":
        if low_kw > 0.1 * max(high_kw, demand_kw):
            ambiguous(f"{flow.name} has both signs, so it is no export alone: `ignore` it, or split it")
    elif mean_kw < -0.02 * max(demand_kw, high_kw) or low_kw > max(high_kw, 0.1 * demand_kw):
        ambiguous(f"{flow.name} is mostly negative, and output must be positive: change its sign")
    elif not flow.unit and high_kw > 20 * demand_kw > 0:
        advice = setting(unit_key(flow.role), "W", "kW")
        ambiguous(f"{flow.name} peaks at over 20 times the load: set {advice}, or `ignore` it")
