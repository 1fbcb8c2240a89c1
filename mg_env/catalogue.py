"""The environments that ship with mg-env."""

from typing import Any

from mg_env.registry import register


def _village() -> dict[str, Any]:
    from mg_env.diesel.village import VILLAGE  # Late, as its package brings in numba.

    return VILLAGE


register("Microgrid-Islanded-v0", "mg_env.diesel:DieselModel", "Diesel and a battery against random demand")
register(
    "Microgrid-IslandedDaily-v0",
    "mg_env.diesel:DieselModel",
    "Islanded, with a daily cycle in demand",
    {"demand": {"amplitude_kw": 6.0}},
)
register(
    "Microgrid-IslandedContinuous-v0",
    "mg_env.diesel:DieselModel",
    "Islanded, with any generator output",
    {"actions": "continuous"},
)
register(
    "Microgrid-Village-v0", "mg_env.diesel:DieselModel", "Two days of a solar and diesel village", _village
)
register(
    "Microgrid-VillageContinuous-v0",
    "mg_env.diesel:DieselModel",
    "Village, with any generator output",
    lambda: _village() | {"actions": "continuous"},
)
register("Microgrid-FiniteFuel-v0", "mg_env.finite_fuel:FiniteFuelModel", "A week on one tank of fuel")
register(
    "Microgrid-FiniteFuelScarce-v0",
    "mg_env.finite_fuel:FiniteFuelModel",
    "FiniteFuel, undiscounted, so that the tank binds",
    {"discount_rate": 0.0, "discomfort_cost": 2.3},
)
register("Microgrid-District-v0", "mg_env.district:DistrictModel", "Houses that share power over a network")
register(
    "Microgrid-GridTied-v0",
    "mg_env.grid_tied:GridTiedModel",
    "Trade with the grid, weighing revenue, emissions and shed load",
)
register(
    "Microgrid-GridTiedMO-v0",
    "mg_env.grid_tied:GridTiedModel",
    "GridTied, with the three objectives as a vector reward",
    entry_point="mg_env.grid_tied:MultiObjectiveEnv",
    vector_entry_point="mg_env.grid_tied:MultiObjectiveVectorEnv",
)
register(
    "Microgrid-SolarHome-v0", "mg_env.solar_home:SolarHomeModel", "Solar panels and a battery behind a meter"
)
