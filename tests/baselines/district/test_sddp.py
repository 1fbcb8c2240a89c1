import itertools
from pathlib import Path

import numpy as np
import pytest

import baselines
import mg_env
from baselines.district.dadp import DadpOptions, PriceProblem
from baselines.district.programme import step_programme
from baselines.district.reduction import reduced
from baselines.district.stage import Stage

pytestmark = pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")  # Short solves stop early.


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
    assert (solution.details["stopped"], solution.converged, solution.warnings) == ("converged", True, [])
    assert solution.lower_bound == pytest.approx(extensive_form(calm).optimum(), rel=0.015)


def test_it_stops_at_the_time_limit(day):
    assert baselines.solve(day, "sddp", time_limit_seconds=1e-6).solution.details["stopped"] == "time limit"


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


@pytest.mark.parametrize("strata", [1, 7, 20, 1000])
def test_reduced_demands_keep_every_draw_s_probability_and_the_mean(day, strata):
    probabilities, points_kw = reduced(day, 7, strata)
    assert np.tensordot(probabilities, points_kw, 1) == pytest.approx(day.atoms.mean_kw[7])
    assert len(probabilities) <= strata + 9
    for house, draw_kw in itertools.product(range(3), (0.6, 2.4, 4.8)):
        true = day.atoms.weights[7, house] @ np.isclose(day.atoms.demand_kw[7, house, :, 1], draw_kw)
        assert probabilities @ np.isclose(points_kw[:, house, 1], draw_kw) == pytest.approx(true)


def test_nodal_cuts_lie_below_the_cost_to_go(tiny, extensive_form):
    prices = baselines.solve(tiny, "dadp").solution.arrays["prices"]
    lines = PriceProblem(tiny, DadpOptions()).nodal_cuts(prices, 16)[0]
    later = mg_env.make_model(tiny.env_id, **tiny.settings.model_dump() | {"steps": 2, "start_hour": 7})
    seeded = (lines[..., 0] + lines[..., 1] * tiny.stores["initial_kwh"][:, None]).max(axis=1).sum()
    optimum = extensive_form(later).optimum()
    assert 0.5 * optimum < seeded <= optimum


def test_a_few_passes_at_twelve_houses_keep_the_tanks_from_running_dry():
    model = mg_env.make_model("Microgrid-District-v0", nodes=12, steps=16, start_hour=5)
    scorer = baselines.Scorer(model, 60)
    sddp = scorer.score(baselines.solve(model, "sddp", iterations=5), compare=False)
    assert sddp.mean_cost < 1.02 * scorer.score("dadp", compare=False).mean_cost


def test_an_unconverged_solve_says_so_and_is_no_oracle(day, tmp_path):
    with pytest.warns(baselines.AccuracyWarning, match="did not converge.*raise iterations"):
        baselines.solve(day, "sddp", iterations=1).save(tmp_path / "sddp.npz")
    report = baselines.score(baselines.load(tmp_path / "sddp.npz"), day, 2, compare=False)
    assert (report.kind, len(report.warnings)) == ("policy", 1)


def test_a_file_without_nodal_cuts_acts_as_it_did_and_owns_up_to_stopping_early():
    oracle = baselines.load(Path(__file__).with_name("sddp-1.npz"))
    report = baselines.score(oracle, oracle.model, 5, compare=False)
    assert report.mean_cost == pytest.approx(1.1232019, rel=1e-5)
    assert (report.kind, len(report.warnings)) == ("policy", 1)
