import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import mg_env
from baselines.diesel import bellman
from baselines.diesel.backing_up import back_up
from mg_env.diesel import physics


def round_or_any(low, high):
    return st.integers(int(np.ceil(low)), int(high)).map(float) | st.floats(low, high)


plants = st.fixed_dictionaries(
    {
        "actions": st.sampled_from(["levels", "candidates", "continuous"]),
        "curtailment_cost": round_or_any(0, 3),
        "battery.capacity_kwh": round_or_any(0.1, 30),
        "battery.min_soc": round_or_any(0, 0.5),
        "battery.taper_soc": round_or_any(0, 1),
        "battery.max_charge_kw": round_or_any(0, 9),
        "battery.max_discharge_kw": round_or_any(0, 9),
        "battery.charge_efficiency": round_or_any(0.5, 1),
        "battery.discharge_efficiency": round_or_any(0.5, 1),
        "generator.min_kw": round_or_any(0.1, 10),
    }
)


@numba.njit
def node_by_node(plant, outputs, demand_kw, ahead):
    values = np.empty_like(ahead)
    spacing_kwh = (plant.max_kwh - plant.min_kwh) / (ahead.shape[1] - 1)
    for node in range(ahead.shape[1]):
        now = physics.situation(plant, demand_kw, min(plant.min_kwh + node * spacing_kwh, plant.max_kwh))
        choice = bellman.compare(plant, outputs, now, ahead, ahead, 0.0, bellman.NO_FUEL)
        for running in range(2):
            values[running, node] = bellman.least_cost(plant, choice, float(running))
    return values


@settings(max_examples=300)
@given(plants, st.sampled_from([2, 3, 41, 161]))
def test_backing_up_by_runs_equals_node_by_node(changes, nodes):
    plant = mg_env.make_model("Microgrid-Islanded-v0", steps=1, **changes).plant
    ahead, quick = np.random.default_rng(nodes).uniform(0, 10, (2, nodes)), np.empty((2, nodes))
    for demand_kw in (*np.arange(-12, 22, 0.5), *np.linspace(-11.9, 21, 30)):
        back_up(plant, 3, demand_kw, 0.0, ahead, quick)
        np.testing.assert_allclose(quick, node_by_node(plant, 3, demand_kw, ahead), atol=1e-4)
        back_up(plant, 3, demand_kw, 0.0, ahead.astype(np.float32), single := quick.astype(np.float32) + 1)
        np.testing.assert_allclose(single, quick, rtol=1e-6)


def test_a_cell_of_demands_gives_each_side_of_the_jump_its_share():
    # A free generator leaves only the start, which is needed by the part of the cell beyond the battery.
    plant = mg_env.make_model("Microgrid-Islanded-v0", steps=1, fuel={"price_per_l": 0}).plant
    values = np.empty((2, 401))
    back_up(plant, 0, 2.0, 1.0, np.zeros_like(values), values)
    battery_kw = np.linspace(0, 10, 401) / 0.25
    np.testing.assert_allclose(values[0], 5 * (2.5 - battery_kw).clip(0, 1), atol=1e-9)
