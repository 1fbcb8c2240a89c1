import functools
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines.grid_tied import accuracy, programme
from mg_env import make_model

grid_tied = functools.partial(make_model, "Microgrid-GridTied-v0")
score = functools.partial(baselines.score, compare=False)

CERTAIN = {"load.variation": 0, "wind.variation": 0, "solar.variation": 0}
RELEASED_GRID = {"charge_nodes": 121, "supply_nodes": 221, "noise_nodes": 48}
SAVED = Path(__file__).parents[2] / "promises" / "saved" / "grid-tied-dp-1.npz"


@pytest.mark.filterwarnings("error::baselines.AccuracyWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"generator.max_kw": 1e4},
        {"generator": {"max_kw": 1e6, "ramp_up_kw": 1e6, "ramp_down_kw": 1e6}},
        {"battery": {"capacity_kwh": 2e4, "max_charge_kw": 500, "max_discharge_kw": 500}},
        {"grid": {"max_import_kw": 1e4, "price_per_kwh": [-0.03] + 5 * [0.03]}},
        {"weights": (1, 0.05, 1e6)},
        {"weights": (1e-9, 5e-11, 1e-9)},
        {"load.mean_kw": 60, "grid.max_export_kw": 0},  # The surplus is certain, and so is its wear.
        CERTAIN | {"weights": (1, 0, 0)},  # Only the programme with binaries gives a tight bound.
        CERTAIN | {"battery.capacity_kwh": 7, "load.mean_kw": 171.3},
    ],
)
def test_dp_is_certified_far_from_the_defaults(settings):
    model = grid_tied(steps=6, **settings)
    oracle = baselines.solve(model)
    solution, report = oracle.solution, score(oracle, model, 2000)
    allowed = 0.0025 * max(abs(report.mean_cost), accuracy.least_scale(model))
    assert solution.certified_gap_percent < 0.25
    assert solution.lower_bound <= oracle.value <= solution.lower_bound + allowed
    assert -2 * report.ci95 <= report.mean_cost - solution.lower_bound <= allowed + 2 * report.ci95
    assert oracle.bound().value == solution.lower_bound


def test_a_tighter_tolerance_refines_the_grid():
    model = grid_tied(steps=4, **{"battery.capacity_kwh": 20, "load.mean_kw": 171.3}, **CERTAIN)
    loose, tight = (baselines.solve(model, tolerance=one).solution for one in (0.01, 0.0001))
    assert tight.estimated_error_percent <= 0.01 < loose.estimated_error_percent
    assert tight.details["supply_nodes"] > loose.details["supply_nodes"]
    assert tight.value < loose.value


@pytest.mark.parametrize(("option", "size"), [("budget_seconds", 1e-4), ("budget_gb", 1e-6)])
def test_a_spent_budget_is_warned_of_and_the_bound_still_holds(option, size):
    model = grid_tied(steps=6)
    with pytest.warns(baselines.AccuracyWarning, match=f"raise {option}"):
        hurried = baselines.solve(model, **{option: size}).solution
    assert hurried.estimated_error_percent > 0.25
    assert hurried.lower_bound <= baselines.solve(model).value


def test_a_given_grid_is_kept_and_has_its_released_value():
    oracle = baselines.solve(grid_tied(), **RELEASED_GRID)
    assert oracle.value == pytest.approx(82.51, abs=0.005)
    with pytest.warns(baselines.AccuracyWarning, match="the grid that was given"):
        wide = baselines.solve(grid_tied(steps=4, generator={"max_kw": 1e4}), **RELEASED_GRID)
    assert wide.solution.details == RELEASED_GRID | {"spacing_kw": pytest.approx(10_020 / 220)}


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_grids_that_agree_because_both_are_too_coarse_are_found_out():
    # Two nodes have no coarser grid to differ from.
    model = grid_tied(steps=12)
    blind = baselines.solve(model, charge_nodes=2)
    assert "the grid that was given" in blind.solution.warnings[0]
    loss = np.divide(*(score(one, model, 500).mean_cost for one in (blind, "dp"))) - 1
    assert 0.25 < 100 * loss < 1.1 * blind.solution.estimated_error_percent
    assert blind.solution.certified_gap_percent == pytest.approx(100 * loss, rel=0.2)


def test_the_control_variate_keeps_a_policys_mean_and_narrows_its_interval():
    model = grid_tied(steps=8)
    oracle, rule = baselines.solve(model), baselines.solve(model, "rule")
    cost, margin, _ = accuracy.simulate(model, oracle.plant, oracle.tables, rule.decide)
    plain = score(rule, model, 20_000)
    assert cost == pytest.approx(plain.mean_cost, abs=1.5 * (margin + plain.ci95))
    assert cost > oracle.value + 10 * margin


def test_a_released_file_gets_a_bound():
    oracle = baselines.load(SAVED)
    bound, best = oracle.bound().value, baselines.solve(oracle.model).value
    assert 0.9975 * best < bound < best
    assert oracle.solution.certified_gap_percent > 0


def test_a_bound_that_fails_its_check_is_withheld(monkeypatch):
    monkeypatch.setattr(accuracy.Cuts, "tighten", lambda self, paths, negligible: -np.inf)
    oracle = baselines.solve(grid_tied(steps=2))
    assert oracle.bound() is oracle.solution.lower_bound is oracle.solution.certified_gap_percent is None
    assert "no cut passed" in oracle.solution.details["bound_withheld"]


def test_hindsight_that_stops_short_warns_and_keeps_a_true_bound(monkeypatch):
    model = grid_tied(steps=6, weights=(1, 0, 0), **{"battery.cost_per_kwh": 0.03})
    weather, hindsight = model.weather(np.arange(3, dtype=np.uint64)), baselines.solve(model, "hindsight")
    exact = hindsight.plan(weather)
    monkeypatch.setattr(programme, "_MOST_NODES", 0)
    hurried = hindsight.plan(weather)
    assert not exact.warnings
    assert "did not reach its tolerance" in hurried.warnings[0]
    assert (hurried.costs - hurried.allowances <= exact.costs).all()


@pytest.mark.parametrize("method", ["dp", "expected", "conservative", "rule", "hindsight"])
@pytest.mark.parametrize("size", [0.01, 1, 1000])
def test_rounding_is_no_blackout(method, size):
    usual = grid_tied().settings.model_dump()
    scaled = {
        f"{section}.{key}": size * np.array(value)
        for section in ("battery", "generator", "grid", "load", "wind", "solar")
        for key, value in usual[section].items()
        if key.endswith("_kw") or key == "capacity_kwh"
    }
    model = grid_tied(**CERTAIN, **{key: value.tolist() for key, value in scaled.items()})
    assert score(method, model, 1).blackouts == 0


@pytest.mark.parametrize("max_import_kw", [50, 1e9])
def test_a_small_real_shortfall_is_a_blackout(max_import_kw):
    settings = {"load.mean_kw": 200.05, "wind.mean_kw": 0, "battery.capacity_kwh": 0, "grid.max_export_kw": 0}
    model = grid_tied(steps=1, **CERTAIN, **settings, **{"grid.max_import_kw": max_import_kw})
    assert score(lambda _: np.array([1.0, -1.0]), model, 1).blackouts == 1
