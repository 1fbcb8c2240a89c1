import itertools

import gymnasium as gym
import numpy as np
import pytest

import mg_env  # noqa: F401
from mg_env.district.active_set import elimination_of
from mg_env.district.market import empty_bids, settle
from mg_env.district.network import network_of
from mg_env.district.settings import Lines

DISTRICT = "Microgrid-District-v0"
HOUSES = 40
GRAPHS = {
    "chain": lambda rng: list(itertools.pairwise(range(HOUSES))),
    "tree": lambda rng: [(rng.integers(house), house) for house in range(1, HOUSES)],
    "dense": lambda rng: [pair for pair in itertools.combinations(range(HOUSES), 2) if rng.random() < 0.6],
    "islands": lambda rng: [pair for pair in itertools.combinations(range(HOUSES), 2) if rng.random() < 0.03],
}


def district(graph, lines):
    rng = np.random.default_rng(0)
    houses = [
        {"name": str(house), "battery": house % 3 == 0, "solar": bool(rng.random() < 0.4)}
        for house in range(HOUSES)
    ]
    edges = [(str(first), str(second)) for first, second in GRAPHS[graph](rng)]
    return {"houses": houses, "edges": edges, "lines": lines, "steps": 8, "step_hours": 2, "start_hour": 5}


@pytest.mark.parametrize("lines", [{}, {"max_kw": 1.2}, {"cost": 1e-6}, {"cost": 1.0}])
@pytest.mark.parametrize("graph", GRAPHS)
def test_flows_are_those_of_the_general_method_in_any_batch(graph, lines):
    settings = district(graph, lines)
    envs, alone = gym.make_vec(DISTRICT, 11, **settings), gym.make(DISTRICT, **settings)
    model, batch = envs.model, envs.episodes.batch
    network, stores = model.network, model.stores
    envs.reset(seed=0)
    alone.reset(seed=9)
    envs.action_space.seed(0)
    for tariff in model.tariff:
        before, actions = batch.state.copy(), envs.action_space.sample()
        info, own = envs.step(actions)[4], alone.step(actions[9])[4]
        assert own == {key: info[key][9] for key in own}

        # Each device's power, from what it stored. A tank that ran dry took what it was asked to.
        added_kwh = batch.state[:, : stores.size] - stores["retention"] * before[:, : stores.size]
        added_kwh[:, :HOUSES] += model.step_hours * before[:, -HOUSES:]
        yields = np.where(added_kwh > 0, stores["charge_efficiency"], 1 / stores["discharge_efficiency"])
        asked_kw = (actions.astype(float) + 1) / 2 * stores["max_kw"]
        powers_kw = np.where(
            batch.state[:, : stores.size] == 0, asked_kw, added_kwh / yields / model.step_hours
        )
        for row, demands_kw in enumerate(before[:, stores.size : -HOUSES]):
            bids, (prices, received_kw) = empty_bids(HOUSES, 1), np.empty((2, HOUSES))
            bids.loads_kw[:, 0] = demands_kw + np.bincount(stores["house"], powers_kw[row])
            settle(network, tariff, bids, prices, received_kw)
            flows_kw = np.diff(prices[network.edges]).ravel() / (2 * network.line_cost)
            assert [info[key][row] for key in model.flow_keys] == pytest.approx(
                flows_kw.clip(-network.max_kw, network.max_kw), abs=1e-7
            )


def test_a_tree_is_eliminated_without_fill_in():
    edges = GRAPHS["tree"](np.random.default_rng(1))
    pattern = elimination_of(network_of(HOUSES, edges, Lines()))
    assert sorted(pattern.order) == list(range(HOUSES))
    assert pattern.is_line.tolist() == [1] * len(edges)
