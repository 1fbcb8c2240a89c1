"""Every released name that has since changed, so that one quantity has one name in all models.

A former name keeps working wherever it did:

- A setting or option is accepted under either name, and either is an attribute. `model_dump()` and saved
  files keep the former name, so that boards keep their checksums.
- An output, such as a key of `info` or a metric, is given under both names.

The grid-tied model's `shed_cost` keeps its one name. Under two, a sum over the costs in `info` would count
it twice.
"""

from collections.abc import Mapping
from typing import TypeVar

Value = TypeVar("Value")

# By the class that holds them, each former key and its current name.
KEYS: dict[str, dict[str, str]] = {
    "mg_env.district.settings.Battery": {
        "charge_yield": "charge_efficiency",
        "discharge_yield": "discharge_efficiency",
    },
    "mg_env.district.settings.Tank": {"heater_yield": "heater_efficiency"},
    "mg_env.grid_tied.settings.Battery": {"cost_per_kwh": "wear_cost"},
    "mg_env.grid_tied.settings.Grid": {"max_buy_kw": "max_import_kw", "max_sell_kw": "max_export_kw"},
    "baselines.diesel.direct.DirectOptions": {"max_iterations": "iterations"},
    "baselines.diesel.milp.MilpOptions": {"gap": "tolerance"},
    "baselines.district.dadp.DadpOptions": {"grid": "charge_nodes"},
    "baselines.district.padp.PadpOptions": {"grid": "charge_nodes", "final_grid": "final_charge_nodes"},
    "baselines.district.sddp.SddpOptions": {"time_limit_s": "time_limit_seconds"},
    "baselines.grid_tied.front.SearchOptions": {
        "max_shed_kwh": "max_unserved_kwh",
        "scenarios": "search_episodes",
        "validation_scenarios": "validation_episodes",
    },
}

# Of the grid-tied model: keys of `info`, metrics, and the details of a front.
OUTPUTS: dict[str, str] = {
    "shed_kw": "unserved_kw",
    "spilled_kw": "curtailed_kw",
    "shed_kwh": "unserved_kwh",
    "spilled_kwh": "curtailed_kwh",
    "max_shed_kwh": "max_unserved_kwh",
}


def under_both_names(outputs: Mapping[str, Value]) -> dict[str, Value]:
    """Return the outputs, with each renamed one repeated under its other name."""
    others = OUTPUTS | {current: former for former, current in OUTPUTS.items()}
    return {**outputs, **{others[name]: value for name, value in outputs.items() if name in others}}


def without_repeats(outputs: Mapping[str, Value]) -> dict[str, Value]:
    """Return the outputs without those former names whose current name is there too, for display."""
    return {name: value for name, value in outputs.items() if OUTPUTS.get(name) not in outputs}
