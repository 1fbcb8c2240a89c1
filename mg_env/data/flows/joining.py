"""Several files as one site: a role's files end to end, and the output on the demand's steps."""

from dataclasses import replace

import numpy as np

from mg_env.data.findings import Findings, listed, setting
from mg_env.data.flows.power import Flow
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.data.text.cells import Integers
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.data.timing.series import Series, Steps, added, aligned
from mg_env.data.timing.zones import NEEDS_ZONE, Clock, zone_offsets_ms
from mg_env.errors import InputError


def joined(flows: list[Flow], options: ReadOptions, findings: Findings) -> Flow:
    """One role's flows from several files. Where they overlap they must agree."""
    first = flows[0]
    if len(flows) == 1:
        return first
    for flow in flows:
        require_one_clock(first, flow, findings)
    changes_ms = np.concatenate([flow.clock.changes_ms for flow in flows])
    offsets_ms = np.concatenate([flow.clock.offsets_ms for flow in flows])
    clock = Clock.through(first.clock.calendar, first.clock.has_offsets, changes_ms, offsets_ms)
    files = listed(flow.findings.file for flow in flows)
    if options.overlap == "sum":
        findings.note(f"Added up the {first.role} in {files}.")
        return replace(first, series=added([flow.series for flow in flows]), clock=clock)
    steps, rows = aligned([flow.series for flow in flows])
    kw, source = rows[0], np.zeros(steps.count, int)
    for number, later in enumerate(rows[1:], 1):
        differs = np.abs(later - kw) > 0.01 * np.abs(kw) + 0.002 * np.nanmean(np.abs(kw))
        if differs.any() and options.overlap is None:
            at = differs.argmax()
            both = f"{flows[source[at]].findings.file} and {flows[number].findings.file}"
            when = clock.label(steps.start_ms + at * steps.step_ms)
            findings.ambiguous(
                f"{both} both give the {first.role}, and differ at {when}: set {setting('overlap', 'last')} "
                f"if the one named later corrects it, or {setting('overlap', 'sum')} for separate meters; "
                "or give a file's name to `solar`, `wind` or `exported`"
            )
            break
        known = ~np.isnan(later)
        kw[known], source[known] = later[known], number
    findings.note(f"Joined the {first.role} in {files}, at a step of {steps.step_ms / 60_000:g} min.")
    return replace(first, series=Series(steps, kw), clock=clock)


def require_one_clock(one: Flow, other: Flow, findings: Findings) -> None:
    files = f"{one.findings.file} and {other.findings.file}"
    if one.clock.calendar != other.clock.calendar:
        raise InputError(f"{files} cannot be matched in time, as only one gives whole dates")
    if one.clock.has_offsets != other.clock.has_offsets:
        findings.ambiguous(f"only one of {files} gives UTC offsets: {NEEDS_ZONE}")


def is_typical_year(source: Flow, demand: Flow, options: ReadOptions) -> bool:
    """Whether a source's output is matched to the demand by month and day."""
    calendars = (source.clock.calendar, demand.clock.calendar)
    if source.clock is demand.clock or calendars[1] == "no date":
        return False
    if calendars[0] == "no date":  # 8,760 hours are a year from 1 January
        return bool(options.typical_year) or round(source.series.steps.stop_ms / DAY_MS) in (365, 366)
    return bool(options.typical_year) or "no year" in calendars


def output_on(steps: Steps, source: Flow, demand: Flow, options: ReadOptions, findings: Findings) -> Floats:
    """A source's power on the demand's steps."""
    typical = is_typical_year(source, demand, options)
    if source.series.steps.step_ms != steps.step_ms:
        findings.note(
            f"Took the {source.role} output to the demand's step of {steps.step_ms / 60_000:g} min."
        )
    starts_ms = None
    if demand.clock.has_offsets and not source.clock.has_offsets:
        starts_ms = _on_the_local_clock(steps, demand, source, options, findings)
    elif not typical:
        require_one_clock(source, demand, findings)
    elif source.clock.has_offsets and not demand.clock.has_offsets:
        findings.ambiguous(f"only {source.findings.file} gives UTC offsets: {NEEDS_ZONE}")
    if typical:
        findings.note(f"Matched the {source.role} output to the demand by month, day and time of day.")
        kw = _by_the_calendar(
            source.series, steps.starts_ms if starts_ms is None else starts_ms, steps.step_ms
        )
    else:
        kw = source.series.on(steps) if starts_ms is None else source.series.over(starts_ms, steps.step_ms)
    if np.isnan(kw).all():
        advice = "" if typical else f": to match it by month and day, set {setting('typical_year', True)}"
        findings.ambiguous(
            f"the {source.role} output ({span(source)}) and the demand ({span(demand)}) share no time{advice}"
        )
    return kw


def span(flow: Flow) -> str:
    return f"{flow.clock.label(flow.series.steps.start_ms)} to {flow.clock.label(flow.series.steps.stop_ms)}"


def _on_the_local_clock(
    steps: Steps, demand: Flow, source: Flow, options: ReadOptions, findings: Findings
) -> Integers:
    """The demand's steps on the clock of a source that gives no UTC offsets."""
    if options.time_zone:  # The source has no year, or it would be in this zone too.
        findings.note(f"A typical year keeps standard time, so it is matched to that of {options.time_zone}.")
        seasons_ms = steps.start_ms + DAY_MS * np.arange(0, 365, 60)
        return steps.starts_ms + zone_offsets_ms(seasons_ms, options.time_zone).min()
    if not demand.clock.offsets_ms.any():
        findings.ambiguous(
            f"{demand.findings.file} is in UTC, and {source.findings.file} may not be: {NEEDS_ZONE}"
        )
    findings.note(
        f"Took the times in {source.findings.file} to be on the demand's clock. If not, set `time_zone`."
    )
    return demand.clock.local_ms(steps.starts_ms)


def _by_the_calendar(series: Series, starts_ms: Integers, step_ms: float) -> Floats:
    """The series at each start's month, day and time, in the first of its own years that has it."""
    months = starts_ms.view("datetime64[ms]").astype("datetime64[M]")
    month = months.astype(np.int64) % 12
    within_ms = starts_ms - months.astype("datetime64[ms]").astype(np.int64)
    within_ms -= DAY_MS * ((month == 1) & (within_ms >= 28 * DAY_MS))  # 29 February repeats the 28th
    ends = np.array([series.steps.start_ms, series.steps.stop_ms], np.int64).view("datetime64[ms]")
    first_year, last_year = ends.astype("datetime64[Y]").astype(np.int64)
    kw = np.full(len(starts_ms), np.nan)
    for year in range(first_year, last_year + 1):
        month_ms = (12 * year + month).astype("datetime64[M]").astype("datetime64[ms]").astype(np.int64)
        kw = np.where(np.isnan(kw), series.over(month_ms + within_ms, step_ms), kw)
    return kw


def where_all_are_known(
    steps: Steps, power: dict[str, Floats], findings: Findings
) -> tuple[Steps, dict[str, Floats]]:
    """Files that cover different times are cut to the time that they share."""
    known = np.flatnonzero(~np.isnan(sum(power.values())))
    if not len(known):
        raise InputError("the files share no time")
    first, count = int(known[0]), int(known[-1] - known[0] + 1)
    if count < steps.count:
        hours = (steps.count - count) * steps.step_ms / HOUR_MS
        findings.note(f"Left out {hours:g} h at the start or end, which not all the files cover.")
    steps = replace(steps, start_ms=steps.start_ms + round(first * steps.step_ms), count=count)
    return steps, {role: kw[first : first + count] for role, kw in power.items()}
