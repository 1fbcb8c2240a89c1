"""A site's load, solar and wind power, from whichever flows its files measure."""

from dataclasses import replace

import numpy as np

from mg_env.data.findings import Findings, listed, setting
from mg_env.data.flows.joining import is_typical_year, output_on, require_one_clock, span
from mg_env.data.flows.power import Flow
from mg_env.data.names import DEMANDS, SOURCES
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.data.timing.series import Series, Steps, aligned
from mg_env.data.timing.zones import Clock
from mg_env.errors import InputError


def balanced(
    flows: dict[str, Flow], options: ReadOptions, findings: Findings
) -> tuple[Steps, Clock, dict[str, Floats]]:
    """The site's steps and clock, and the power of its load and of each source on those steps."""
    sources = [flows[role] for role in SOURCES if role in flows]
    demand = _demand(flows, bool(sources), findings)
    base = demand or sources[0]
    steps = base.series.steps
    power = {source.role: output_on(steps, source, base, options, findings) for source in sources}
    if demand is None:
        findings.note("There is no load, only output.")
        return steps, base.clock, power
    load_kw = demand.series.kw
    if sources and demand.role != "load" and _is_behind_meter(demand, sources, options, findings):
        findings.note("The meter already holds the output, so the load is what it measures plus the output.")
        load_kw = load_kw + sum(power.values())
    return steps, demand.clock, {"load": load_kw} | power


def _demand(flows: dict[str, Flow], has_sources: bool, findings: Findings) -> Flow | None:
    """The load, or else the flow at the grid connection."""
    demands, export = [flows[role] for role in DEMANDS if role in flows], flows.get("export")
    if len(demands) > 1:
        given = listed(f"{flow.findings.file} gives the {flow.role}" for flow in demands)
        findings.ambiguous(
            f"{given}: if they follow one another, give all their names to one option, such as `load`"
        )
    if not demands:
        if export or not has_sources:
            raise InputError(
                "has no column named as load or demand: set `load` or `residual`, or give its file too"
            )
        return None
    demand = demands[0]
    if export is None:
        return demand
    require_one_clock(demand, export, findings)
    steps, (drawn_kw, fed_kw) = aligned([demand.series, export.series])
    if export.clock is demand.clock:
        drawn_kw, fed_kw = _zero_where_unwritten(drawn_kw, fed_kw), _zero_where_unwritten(fed_kw, drawn_kw)
    if demand.role == "residual" or (
        demand.role == "load" and has_sources and not _stops_while(drawn_kw, fed_kw)
    ):
        findings.note(f"Ignored {export.name}, which follows from the {demand.role} and the output.")
        return demand
    drawn, fed = demand.series.steps, export.series.steps
    if max(drawn.start_ms, fed.start_ms) >= min(drawn.stop_ms, fed.stop_ms):
        raise InputError(f"the import ({span(demand)}) and the export ({span(export)}) share no time")
    net = Series(steps, drawn_kw - fed_kw)
    known = ~np.isnan(net.kw)
    means = (np.nansum(kw[known]) / max(known.sum(), 1) for kw in (drawn_kw, fed_kw))
    findings.note(
        "The residual demand is import, {:.4g} kW on average, less export, {:.4g} kW.".format(*means)
    )
    return replace(demand, role="residual", series=net)


def _zero_where_unwritten(kw: Floats, opposite_kw: Floats) -> Floats:
    """Treat missing readings as zeros, in a file that leaves out a direction's zeros.

    Such a series has few zeros, and its readings are missing while power flows the other way.
    """
    unwritten = np.isnan(kw) & (opposite_kw > 0)
    overlaps = np.count_nonzero((kw > 0) & (opposite_kw > 0)) > np.count_nonzero(kw > 0) / 2
    if overlaps or np.count_nonzero(kw == 0) >= np.count_nonzero(unwritten) / 10:
        return kw
    return np.where(np.isnan(kw) & ~np.isnan(opposite_kw), 0, kw)


def _stops_while(drawn_kw: Floats, fed_kw: Floats) -> bool:
    """Whether a "consumption" is an import, which stops while the site exports. A load goes on."""
    exporting = (fed_kw > 0.25 * np.nanmax(fed_kw)) & ~np.isnan(drawn_kw)
    return bool(exporting.any() and np.median(drawn_kw[exporting]) < 0.25 * np.nanmean(drawn_kw))


def _is_behind_meter(demand: Flow, sources: list[Flow], options: ReadOptions, findings: Findings) -> bool:
    """Return whether the meter's flows already include the renewable output.

    Measured output is behind a meter that counts export. A typical year's output is taken as a new
    installation if nothing is exported.
    """
    if options.behind_meter is not None:
        return options.behind_meter
    typical = [is_typical_year(source, demand, options) for source in sources]
    exports = bool((demand.series.kw < 0).any())
    if all(typical) and not exports:
        findings.note(f"The output is taken as new to the site. If not, set {setting('behind_meter', True)}.")
        return False
    in_one_file = all(source.clock is demand.clock for source in sources)
    if any(typical) or demand.role == "import" or not (exports or in_one_file):
        findings.ambiguous(
            f"{demand.name} is measured at the grid: set {setting('behind_meter', True)} if the output "
            f"already lowers it, or {setting('behind_meter', False)} if the output is new or metered apart"
        )
    return True
