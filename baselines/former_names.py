"""The modules that have moved, by the names that they were released with.

Renamed settings, options and outputs are in `mg_env.former_names`.
"""

_MOVED_TO = {
    "core": "cache oracle progress registry resources storage",
    "numerics": "estimates quadrature",
    "evaluation": "backtesting datasets explaining policies regret_figure report scoring simulation "
    "sources tables",
}

MODULES = {
    "baselines.district.allotted": "baselines.district.resource_subproblem",
    "baselines.district.planner": "baselines.district.pdhg",
    "baselines.district.priced": "baselines.district.price_subproblem",
    "baselines.grid_tied.geometry": "baselines.grid_tied.pareto",
    "baselines.grid_tied.narrowing": "baselines.grid_tied.bound_tightening",
} | {
    f"baselines.{name}": f"baselines.{folder}.{name}"
    for folder, names in _MOVED_TO.items()
    for name in names.split()
}
