import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import baselines
from baselines.grid_tied import simplex
from baselines.grid_tied.bound_tightening import tightened_plant
from baselines.grid_tied.cuts import Cuts
from baselines.grid_tied.dp import DynamicProgramme
from baselines.grid_tied.noise import conditional_means
from mg_env import make_model

grid_tied = functools.partial(make_model, "Microgrid-GridTied-v0")


def bound_of(model, scale):
    idle = np.tile([model.plant.initial_kwh, model.plant.initial_kw], (1, model.steps, 1))
    return Cuts(model, tightened_plant(model), scale).tighten(idle, 1e-6 * scale)


@pytest.mark.parametrize("seed", range(20))
def test_the_simplex_method_meets_highs_and_its_cut_holds_in_other_states(seed):
    random = np.random.default_rng(seed)
    others = random.normal(size=(30, 8))
    others[:, 3] = 1  # A large enough last variable satisfies them all.
    rows, costs = np.vstack([np.eye(4, 8), others]), random.uniform(0, 1, 4)
    basis, inverse, x, cut = np.empty(4, np.int64), np.empty((4, 4)), np.empty(4), np.empty(4)
    states = random.normal(size=(4, 3))
    minima = [linprog(costs, -rows[:, :4], -rows[:, 4:] @ [1, *state]).fun for state in states]
    simplex.restart(rows, basis, inverse)
    for state, least in zip(states, minima, strict=True):
        assert simplex.minimise(rows, costs, tuple(state), basis, inverse, x, cut)
        assert (costs @ x, cut @ [1, *state]) == pytest.approx((least, least))
        assert (cut[0] + states @ cut[1:] <= np.add(minima, 1e-9)).all()
    assert not simplex.minimise(rows, costs, tuple(state), basis, 1.01 * inverse, x, cut)


@given(st.floats(0, 30), st.floats(0, 30), st.floats(-1, 1))
def test_conditional_means_understate_the_expected_shortfall_but_barely(first_kw, second_kw, level):
    points = (np.arange(400) + 0.5) / 200 - 1
    reach_kw = first_kw + second_kw
    exact = (np.add.outer(first_kw * points, second_kw * points) - level * reach_kw).clip(min=0).mean()
    nodes, probabilities = conditional_means(np.array([first_kw, 0, second_kw]), 32)
    found = probabilities @ (nodes - level * reach_kw).clip(min=0)
    assert probabilities.sum() == pytest.approx(1)
    assert exact - 2e-3 * reach_kw - 1e-12 <= found <= exact + 1e-5 * reach_kw + 1e-12


def test_the_bound_is_just_below_the_newsvendors_optimum():
    model = grid_tied(
        steps=1,
        weights=(1, 0, 1),
        **{"load.mean_kw": 150, "wind.mean_kw": 0, "battery.capacity_kwh": 0, "generator.cost_per_kwh": 0.25},
        grid={"max_import_kw": 0, "max_export_kw": 0},
    )
    optimum = 0.25 * 157.5 + 7.5**2 / 60
    assert optimum - 0.02 < bound_of(model, optimum) <= optimum


@pytest.mark.parametrize("settings", [{}, {"weights": (1, 0, 1)}, {"generator.ramp_down_kw": 3}])
def test_without_noise_the_cuts_reach_the_linear_programme(settings):
    certain = {f"{source}.variation": 0 for source in ("load", "wind", "solar")}
    model = grid_tied(**settings, **certain, battery={"cost_per_kwh": 0})  # The relaxation is then exact.
    optimum = baselines.score("hindsight", model, 1, compare=False).mean_cost
    assert optimum - 0.003 < bound_of(model, abs(optimum)) <= optimum


def test_the_bound_is_as_tight_over_a_fortnight():
    oracle = DynamicProgramme.coarse(grid_tied(steps=336))
    assert 0.997 * oracle.value < oracle.bound().value < oracle.value
