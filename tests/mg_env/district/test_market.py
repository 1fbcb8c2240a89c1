import itertools

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mg_env.district.market import empty_bids, settle
from mg_env.district.network import incidence, network_of
from mg_env.district.settings import Lines

TARIFF = 0.16


def random_network(rng, line_cost):
    houses = int(rng.integers(1, 30))
    pairs = rng.integers(houses, size=(int(houses * rng.uniform(0.5, 3)), 2))
    edges = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
    return network_of(houses, edges, Lines(cost=line_cost, max_kw=10 ** rng.uniform(-1, 1)))


def settled(network, bids):
    prices, received_kw = np.empty((2, network.rank.size))
    return settle(network, TARIFF, bids, prices, received_kw), prices, received_kw


def least_cost_by_highs(network, loads_kw):
    highs = highspy.Highs()
    highs.silent()
    flows = [highs.addVariable(-network.max_kw, network.max_kw) for _ in network.edges]
    for load_kw, signs in zip(loads_kw, incidence(network).toarray(), strict=True):
        exported = sum(sign * flow for sign, flow in zip(signs.tolist(), flows, strict=True) if sign)
        highs.addConstr(highs.addVariable(obj=TARIFF) - exported >= load_kw)
    columns, lines = highs.getNumCol(), len(flows)
    starts = np.arange(columns).clip(0, lines)
    highs.passHessian(columns, lines, 1, starts, np.arange(lines), np.full(lines, 2 * network.line_cost))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("seed", range(30))
def test_the_settlement_costs_what_highs_finds(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 10 ** rng.uniform(-2.5, -1))
    bids = empty_bids(network.rank.size, 1)
    loads_kw = bids.loads_kw[:, 0] = rng.normal(rng.normal(0, 0.5), 2, network.rank.size)
    line_cost, _, received_kw = settled(network, bids)
    cost = line_cost + TARIFF * (loads_kw - received_kw).clip(0).sum()
    assert cost == pytest.approx(least_cost_by_highs(network, loads_kw), abs=1e-6)


@given(st.integers(0, 2**32), st.sampled_from([1, 8]), st.booleans())
def test_every_house_is_content_at_its_price(seed, stairs, balanced):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        network = random_network(rng, 10 ** rng.uniform(-6, 0))
        bids = empty_bids(network.rank.size, stairs)
        bids.stairs[:] = stairs
        bids.kinks[:, 1:stairs] = np.sort(rng.uniform(0, TARIFF, (network.rank.size, stairs - 1)))
        bids.loads_kw[:] = -np.sort(rng.normal(size=bids.loads_kw.shape))
        bids.loads_kw[:] -= balanced * bids.loads_kw.mean()
        _, prices, received_kw = settled(network, bids)
        for kinks, loads_kw, price, received in zip(*bids[1:], prices, received_kw, strict=True):
            loads_kw = [np.inf, *loads_kw, -np.inf]
            most, least = (loads_kw[np.searchsorted(kinks, price, side)] for side in ("left", "right"))
            assert least - 1e-7 <= received <= most + 1e-7


def test_prices_cross_a_plateau_where_every_line_is_nearly_full():
    network = network_of(3, [(0, 1), (0, 2)], Lines(cost=1e-6, max_kw=0.06))
    bids = empty_bids(3, 1)
    bids.loads_kw[:, 0] = -0.125, 0.059, 0.061
    _, prices, received_kw = settled(network, bids)
    assert received_kw == pytest.approx([-0.119, 0.059, 0.06])
    assert prices == pytest.approx([0, 2e-6 * 0.059, TARIFF])


@pytest.mark.parametrize("line_cost", [1e-6, 1e-5, 1e-4, 1e-2])
def test_loads_that_just_fill_a_line_settle(line_cost):
    for max_kw, share, nudge in itertools.product(
        (0.1, 0.2, 1, 6), (0, -0.5, 0.5, 1), (0, 1e-9, -1e-9, 1e-6)
    ):
        bids = empty_bids(2, 1)
        bids.loads_kw[:, 0] = (share + nudge) * max_kw, -(1 + nudge) * max_kw
        _, _, received_kw = settled(network_of(2, [(0, 1)], Lines(cost=line_cost, max_kw=max_kw)), bids)
        assert received_kw[0] == pytest.approx(np.clip(share, 0, 1) * max_kw, abs=1e-5)
