import itertools

import numpy as np
import pytest

import baselines
import mg_env
from baselines.district.programme import step_programme
from baselines.district.quantisation import k_means, quantise
from baselines.district.stage import Stage


def test_sddp_converges_to_the_optimum(tiny, extensive_form, exact_cost):
    optimum = extensive_form(tiny).optimum()
    oracle = baselines.solve(tiny, "sddp", iterations=150, check_every=1000, line_tangents=60)
    assert optimum - 1e-4 < oracle.solution.lower_bound <= optimum + 1e-6
    assert exact_cost(oracle) == pytest.approx(optimum, abs=2e-4)


def test_coarse_noise_lines_and_cuts_still_give_a_bound(tiny, extensive_form):
    oracle = baselines.solve(tiny, "sddp", samples=2, line_tangents=3, max_cuts=4, iterations=30)
    assert 0 < oracle.solution.lower_bound < extensive_form(tiny).optimum()
    assert np.bincount(oracle.solution.arrays["cut_steps"]).max() <= 4


def test_the_bound_holds_in_any_unit_of_money():
    unit = 1e-4
    model = mg_env.make_model(
        "Microgrid-District-v0",
        steps=24,
        nodes=1,
        start_hour=4,
        tariff={"day_price": 0.1593 * unit, "night_price": 0.1252 * unit},
        tank={"unserved_cost": unit, "terminal_cost": unit},
        demand={"volatility": 0},
    )
    oracle = baselines.solve(model, "sddp", check_episodes=2, iterations=20, tolerance=0, warm_up=20)
    played = baselines.score(baselines.solve(model, "hindsight", tolerance=1e-9), model, 2, compare=False)
    assert 0.999 * played.mean_cost < oracle.solution.lower_bound <= (1 + 1e-6) * played.mean_cost


def test_a_line_limit_that_never_binds_changes_nothing():
    def bound(max_kw):
        settings = {"lines": {"cost": 0.1, "max_kw": max_kw}, "demand": {"volatility": 0}}
        model = mg_env.make_model("Microgrid-District-v0", steps=8, step_hours=3, **settings)
        return baselines.solve(model, "sddp", check_episodes=2).solution.lower_bound

    assert bound(1000) == pytest.approx(bound(6), rel=0.01)


def test_it_stops_when_the_gap_closes(calm, extensive_form):
    solution = baselines.solve(calm, "sddp", check_episodes=2).solution
    assert solution.details["stopped"] == "converged"
    assert solution.lower_bound == pytest.approx(extensive_form(calm).optimum(), rel=0.015)


def test_it_stops_at_the_time_limit(day):
    assert baselines.solve(day, "sddp", time_limit_s=1e-6).solution.details["stopped"] == "time limit"


def test_ctrl_c_keeps_the_cuts_so_far(tiny, monkeypatch):
    calls, solve = itertools.count(), Stage.solve

    def interrupted(*arguments):
        if next(calls) == 40:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(Stage, "solve", interrupted)
    solution = baselines.solve(tiny, "sddp").solution
    assert solution.details["stopped"] == "interrupted"
    assert solution.lower_bound > 0
    assert len(solution.arrays["cuts"]) > 0


def test_a_cut_that_is_highest_nowhere_is_dropped(tiny):
    stage = Stage(tiny, step_programme(tiny), 0, 3)
    for level, value, slope in ((0, 1.0, -1.0), (1, 0.5, 0.0), (0, 2.0, -2.0)):
        stage.add_cut(np.full(3, level), value, np.array([slope, 0, 0]), most=10)
    assert stage.active == [1, 2]


def test_k_means_finds_plain_clusters():
    masses, centres, variance = k_means(np.full(4, 0.25), np.array([[0, 0], [0, 2], [9, 0], [9, 2.0]]), 2)
    assert (masses.tolist(), centres.tolist(), variance) == ([0.5, 0.5], [[0, 1], [9, 1]], 1)


@pytest.mark.parametrize("most", [1, 7, 100, 1000])
def test_quantised_demands_obey_jensen_s_inequality(day, most):
    atoms = day.atoms.weights[7], day.atoms.demand_kw[7]
    chances, points_kw = quantise(*atoms, most)
    picks = np.array(list(itertools.product(range(10), repeat=3)))
    all_chances, all_kw = atoms[0][range(3), picks].prod(axis=1), atoms[1][range(3), picks]
    assert len(chances) <= most
    assert np.tensordot(chances, points_kw, 1) == pytest.approx(day.atoms.mean_kw[7])
    for direction in np.random.default_rng(0).normal(size=(20, 3, 2)):
        coarse = chances @ np.tensordot(points_kw, direction).clip(0.5)
        exact = all_chances @ np.tensordot(all_kw, direction).clip(0.5)
        assert coarse <= exact + 1e-12
        assert most < 1000 or coarse == pytest.approx(exact)
