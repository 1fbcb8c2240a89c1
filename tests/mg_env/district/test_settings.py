from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mg_env
from mg_env.district.network import components

ID = "Microgrid-District-v0"
EXAMPLE = Path(__file__).parents[3] / "examples" / "district.toml"
PAIR = [{"name": "a"}, {"name": "b"}]


def with_atoms(**changes):
    atoms = {"weights": [0.5, 0.5], "electricity_kw": [1, 2], "hot_water_kw": [0, 1]}
    return {"houses": [{"name": "a", **atoms, **changes}]}


@pytest.mark.parametrize(("nodes", "edges"), [(3, 3), (6, 7), (12, 16), (24, 33), (48, 69)])
def test_the_paper_s_sizes(nodes, edges):
    model = mg_env.make_model(ID, nodes=nodes)
    assert len(model.network.edges) == edges
    assert model.action_space.shape == (4 * nodes // 3,)
    assert sum(house.solar is not None for house in model.houses) == nodes // 3


@pytest.mark.parametrize("nodes", [1, 2, 4, 5, 7, 13, 48, 100])
def test_generated_districts_are_connected_with_each_panel_next_to_a_battery(nodes):
    model = mg_env.make_model(ID, nodes=nodes)
    network = model.network
    assert len(components(network)) == 1
    for node, house in enumerate(model.houses):
        nearby = network.neighbours[network.offsets[node] : network.offsets[node + 1]]
        assert not house.solar or any(model.houses[other].battery for other in nearby)


def test_daily_energies():
    daily_kwh = mg_env.make_model(ID).atoms.mean_kw.sum(axis=0) / 4
    assert daily_kwh == pytest.approx(np.array([[8, 3], [10 - 20.5, 4.5], [12, 6]]), abs=0.03)


def test_a_user_s_district_from_toml():
    model = gym.make(ID, config=EXAMPLE, battery={"retention": 0.99}).model
    assert [house.name for house in model.houses] == ["mill", "forge", "cottage", "shed"]
    assert len(components(model.network)) == 2
    assert model.stores[4][["house", "max_kwh", "max_kw", "retention"]].item() == (1, 6.0, 1.5, 0.99)
    assert model.atoms.mean_kw[17, 3] == pytest.approx([0.16, 0.125])
    assert mg_env.make_model(ID, **model.settings.model_dump(mode="json")).settings == model.settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"houses": PAIR, "edges": [["a", "c"]]}, "unknown house 'c'"),
        ({"houses": PAIR, "edges": [["a", "a"]]}, "self-loop.*'a'"),
        ({"houses": PAIR, "edges": [["a", "b"], ["b", "a"]]}, "given twice"),
        ({"houses": PAIR, "edges": [["a"]]}, "must name two houses"),
        ({"houses": PAIR, "nodes": 3}, "nodes is 3, but there are 2"),
        ({"houses": PAIR * 2}, "two houses are named 'a'"),
        ({"houses": []}, "houses is empty"),
        ({"houses": [{"name": "a", "batery": True}]}, "houses.0.batery"),
        ({"edges": [["0", "1"]]}, "edges need houses"),
        ({"nodes": 0}, "nodes"),
        (with_atoms(weights=[0.5, 0.4]), "weights of house 'a' sum to 0.9,"),
        (with_atoms(weights=[]), "weights of house 'a' sum to 0,"),
        (with_atoms(weights=[1.5, -0.5]), "weights of house 'a' has the negative"),
        (with_atoms(weights=None), "weights of house 'a' is missing"),
        (with_atoms(electricity_kw=[1, 2, 3]), "electricity_kw of house 'a' has 3 values"),
        (with_atoms(hot_water_kw=[[0, 1]] * 95), "hot_water_kw of house 'a' has 95 rows"),
        (with_atoms(hot_water_kw=[0, -1]), "hot_water_kw of house 'a' has the negative"),
        ({"tank": {"terminal_cost": 2}}, "terminal_cost .* above unserved_cost"),
        ({"battery": {"retention": 0.5}}, "battery leaks"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(mg_env.InputError, match=message):
        mg_env.make_model(ID, **settings)
