import tomllib

import numpy as np
import pytest

from mg_env import InputError
from mg_env.chain import LearntDemand, gaussian_chain
from mg_env.scenarios import consecutive_seeds

SMALL = {
    "mean_kw": [[1, 2], [10, 20]],
    "spread_kw": [[1, 0.5], [1, 2]],
    "levels": [-1, 0, 3],
    "weights": [[[1, 1, 0], [1, 2, 1], [0, 3, 1]], [[0, 1, 0], [3, 0, 1], [1, 1, 2]]],
    "day_kinds": [0, 0, 1],
}


@pytest.mark.parametrize("persistence", [0, 0.6, 0.9999])
def test_the_gaussian_chain_has_the_moments_of_an_ar1_from_every_node(persistence):
    chain = gaussian_chain(np.zeros(3), np.full(3, 2.0), persistence)
    nodes_kw, table = chain.nodes_kw(0), chain.transitions(0)
    assert table.sum(axis=1) == pytest.approx(1)
    assert table @ nodes_kw == pytest.approx(persistence * nodes_kw, abs=1e-12)
    assert table @ nodes_kw**2 - (table @ nodes_kw) ** 2 == pytest.approx(4 * (1 - persistence**2))


def test_a_horizon_follows_the_clock_and_the_kinds_of_day():
    chain = LearntDemand.from_layers(SMALL).chain(6, 12, start_hour=12)
    assert chain.mean_kw.tolist() == [2, 1, 2, 10, 20, 1, 2]
    assert chain.table_of_step.tolist() == [1, 0, 1, 0, 1, 0]
    assert chain.nodes_kw(4).tolist() == [18, 20, 26]
    assert chain.positions(np.array([4, 4, 4]), np.array([0, 23, 99])).tolist() == [0, 1.5, 2]
    assert chain.opening @ chain.transitions(0) @ chain.transitions(1) == pytest.approx(
        chain.opening, abs=1e-4
    )


def test_draws_have_the_stated_probabilities_and_depend_on_the_seed_alone():
    chain, seeds = LearntDemand.from_layers(SMALL).chain(3, 12, 0), consecutive_seeds(0, 40_000)
    paths_kw = chain.paths_kw(seeds)
    nodes = chain.positions(np.arange(3), paths_kw).astype(int)
    expected = chain.opening[:, None, None] * chain.transitions(0)[:, :, None] * chain.transitions(1)
    found = np.bincount(nodes @ [9, 3, 1], minlength=27).reshape(3, 3, 3) / seeds.size
    assert found == pytest.approx(expected, abs=0.008)
    assert not found[expected == 0].any()
    assert np.array_equal(chain.paths_kw(seeds[[17]]), paths_kw[[17]])


def test_it_survives_toml():
    learnt = LearntDemand.from_layers(SMALL, {"levels": [-1e-7, 0.1 + 0.2, 1e22]})
    assert LearntDemand.from_layers(tomllib.loads(learnt.to_toml())["demand"]["learnt"]) == learnt


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spread_kw": [[1, 1]]}, "equally many rows"),
        ({"mean_kw": [[1, 2], [3]]}, "all of one length"),
        ({"spread_kw": [[1, 0], [1, 1]]}, "greater than 0"),
        ({"levels": [0, 0, 1]}, "must ascend"),
        ({"levels": [0, 1]}, "needs 2 rows of 2"),
        ({"weights": [[[1, 0, 0], [0, 0, 0], [0, 0, 1]]]}, "leads nowhere"),
        ({"day_kinds": [2]}, "names kind 2"),
    ],
)
def test_an_impossible_chain_is_named(change, message):
    with pytest.raises(InputError, match=message):
        LearntDemand.from_layers(SMALL, change)


def test_another_step_is_refused():
    with pytest.raises(InputError, match="learnt for steps of 12 h, not 1 h"):
        LearntDemand.from_layers(SMALL).chain(4, 1, 0)
