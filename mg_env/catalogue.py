"""The environments that ship with mg-env."""

from mg_env.registry import register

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
register("Microgrid-District-v0", "mg_env.district:DistrictModel", "Houses that share power over a network")
