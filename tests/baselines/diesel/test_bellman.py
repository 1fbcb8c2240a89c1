import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import mg_env
from baselines.diesel import bellman


def round_or_any(low, high):
    return st.integers(int(np.ceil(low)), int(high)).map(float) | st.floats(low, high)


plants = st.fixed_dictionaries(
    {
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


@settings(max_examples=300)
@given(plants, st.sampled_from([2, 3, 41, 161]))
def test_backing_up_level_by_level_equals_node_by_node(changes, nodes):
    plant = mg_env.make_model("Microgrid-Islanded-v0", steps=1, **changes).plant
    ahead = np.random.default_rng(nodes).uniform(0, 10, (2, nodes))
    quick, plain = np.empty((2, 2, nodes))
    for demand_kw in (*np.arange(-12, 22, 0.5), *np.linspace(-11.9, 21, 30)):
        bellman.back_up(plant, 0, demand_kw, ahead, quick)
        bellman.back_up_by_node(plant, 0, demand_kw, ahead, plain)
        np.testing.assert_allclose(quick, plain, atol=1e-4)
