"""A meter behind a current transformer sees only a fraction of the energy, and states a multiplier."""

from dataclasses import replace

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import setting
from mg_env.data.flows.power import Flow
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.options import ReadOptions


def multiplied(flows: list[Flow], file: MeterFile, options: ReadOptions) -> list[Flow]:
    """Apply `multiplier` to all but solar and wind output. A file never says if it was applied already."""
    if options.multiplier is None:
        for register in () if options.as_first_release else file.registers:
            if names.says(register.column.name, vocabulary.MULTIPLIER):
                factors = np.unique(register.values[register.values > 0]).tolist()
                if factors and factors != [1]:
                    file.findings.ambiguous(
                        f"{register.column} is a meter multiplier: set {setting('multiplier', factors[-1])} "
                        f"to apply it, or {setting('multiplier', 1)} if the readings already include it"
                        if len(factors) == 1
                        else f"{register.column} is a meter multiplier that changes: apply it in the "
                        f"file, unless the readings already include it, and set {setting('multiplier', 1)}"
                    )
        return flows
    return [
        flow
        if flow.role in names.SOURCES
        else replace(flow, series=replace(flow.series, kw=options.multiplier * flow.series.kw))
        for flow in flows
    ]
