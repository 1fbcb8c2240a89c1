import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import baselines
import mg_env
from baselines.solar_home import bellman
from mg_env.scenarios import consecutive_seeds
from mg_env.solar_home import physics

HOME = "Microgrid-SolarHome-v0"
LOSSY = {
    "battery": {"capacity_kwh": 3, "min_soc": 0.1, "charge_efficiency": 0.9, "discharge_efficiency": 0.85},
    "battery.max_charge_kw": 1.7,
    "grid": {"max_import_kw": 1.3, "max_export_kw": 0.8, "export_price_per_kwh": 0.06},
}
# Export pays more than import costs at some times, and each price is negative at others.
AWKWARD = {"import_price_per_kwh": [0.1, -0.05, 0.3] * 8, "export_price_per_kwh": [0.25, 0.1, -0.1, 0.2] * 6}


def home(*layers, **settings):
    return mg_env.make_model(HOME, **mg_env.settings.merge(*layers, settings))


def newsvendor(**settings):
    """A kWh costs 1 now and 3 next, when demand is 0, 1 or 4 kWh at odds of 2:2:1. So buy 1, and pay 2.8."""
    learnt = {
        "mean_kw": [[0, 0]],
        "spread_kw": [[1 / 12, 1 / 12]],
        "levels": [0, 1, 4],
        "weights": [[[2, 2, 1]] * 3, [[1, 0, 0]] * 3],
    }
    plant = {"battery": {"capacity_kwh": 4, "initial_soc": 0}, "grid.import_price_per_kwh": [1, 3]}
    return home(plant, steps=2, step_hours=12, demand={"learnt": learnt}, **settings)


def test_dp_solves_a_newsvendor_and_mpc_buys_the_mean():
    model = newsvendor()
    oracle = baselines.solve(model)
    assert (oracle.value, oracle.solution.lower_bound, oracle.solution.upper_bound) == pytest.approx(
        [2.8] * 3
    )
    assert baselines.rollout(oracle, model)["battery_kwh"][0] == pytest.approx(1)
    planner = baselines.solve(model, "mpc", charge_nodes=41)
    assert baselines.rollout(planner, model)["battery_kwh"][0] == pytest.approx(1.2)
    myopic = baselines.solve(model, "mpc", horizon_hours=12)
    assert baselines.rollout(myopic, model)["battery_kwh"][0] == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_backup_finds_the_minimum_and_its_lowered_form_stays_below_it(seed):
    rng, model = np.random.default_rng(seed), home(LOSSY, steps=24, grid=AWKWARD)
    plant, step, demands_kw = model.plant, rng.integers(24), rng.uniform(-3, 3, 8)
    nodes_kwh, fine_kwh = (np.linspace(plant.min_kwh, plant.max_kwh, count) for count in (9, 161))
    continuations = rng.normal(0, 0.1, (8, 9)).cumsum(axis=1)
    exact, lowered = (
        bellman.back_up(plant, model.prices, step, demands_kw, continuations, lower)
        for lower in (False, True)
    )
    for row, demand_kw in enumerate(demands_kw):
        now = physics.situation(model.prices, step, demand_kw)
        powers_kw = np.append(np.linspace(*physics.power_limits_kw(plant, now), 3001), 0)
        costs = np.array([physics.step_cost(plant, now, one) for one in powers_kw])
        ends_kwh = fine_kwh[:, None] + 0.5 * powers_kw * np.where(powers_kw > 0, 0.9, 1 / 0.85)
        tried = (costs + np.interp(ends_kwh, nodes_kwh, continuations[row], np.inf, np.inf)).min(axis=1)
        assert exact[row] == pytest.approx(tried[::20], abs=3e-3)
        assert (exact[row] <= tried[::20] + 1e-12).all()
        assert (np.interp(fine_kwh, nodes_kwh, lowered[row]) <= tried + 1e-12).all()


def textbook_cost(model, demand_kw, importing, charging):
    """The usual linear programme, with each step's direction of grid and battery either free or given."""
    plant, hours, steps = model.plant, model.step_hours, model.steps
    one, sums, (buy, sell) = np.eye(steps), np.tri(steps) * hours, model.prices.T
    # The columns: import, unserved, export, curtailed, charging and discharging.
    most_kw = [
        plant.max_import_kw * (importing != -1),
        (demand_kw - plant.max_import_kw).clip(min=0) * (importing != -1),
        plant.max_export_kw * (importing != 1) * (sell >= 0),
        (-demand_kw).clip(min=0) * (importing != 1),
        plant.max_charge_kw * (charging != -1),
        np.minimum(plant.max_discharge_kw, (demand_kw + plant.max_export_kw * (sell >= 0)).clip(min=0))
        * (charging != 1),
    ]
    stored = np.hstack([0 * one] * 4 + [sums * plant.charge_efficiency, -sums / plant.discharge_efficiency])
    result = linprog(
        hours * np.concatenate([buy, np.full(steps, plant.unserved_cost), -sell, np.zeros(3 * steps)]),
        np.vstack([stored, -stored]),
        np.repeat([plant.max_kwh - plant.initial_kwh, plant.initial_kwh - plant.min_kwh], steps),
        np.hstack([one, one, -one, -one, -one, one]),
        demand_kw,
        [(0, most) for most in np.concatenate(most_kw)],
    )
    return result.fun if result.success else np.inf


def test_hindsight_equals_the_textbook_programme():
    model, free = home(LOSSY, steps=72, demand={"volatility": 2.5}), np.zeros(72)
    report = baselines.score("hindsight", model, 5, seed=0, compare=False)
    wanted = [textbook_cost(model, path, free, free) for path in model.weather(consecutive_seeds(0, 5))]
    assert report.costs == pytest.approx(wanted, abs=1e-6)
    assert report.blackouts > 0


@pytest.mark.parametrize("demand_kw", [(0.3, -0.4, 0.5), (-1.5, 0.2, 0.9)])
def test_hindsight_equals_enumeration_where_the_cost_is_not_convex(demand_kw):
    model, demand_kw = home(LOSSY, steps=3, step_hours=1, grid=AWKWARD), np.array(demand_kw)
    directions = np.array(list(itertools.product((-1, 1), repeat=6))).reshape(-1, 2, 3)
    wanted = min(textbook_cost(model, demand_kw, *one) for one in directions)
    report = baselines.score("hindsight", model, 1, options={"demand_kw": demand_kw}, compare=False)
    assert report.mean_cost == pytest.approx(wanted, abs=1e-7)
    assert textbook_cost(model, demand_kw, np.zeros(3), np.zeros(3)) < wanted - 0.01


def test_hindsight_beats_dp_in_every_week_under_a_feed_in_tariff():
    model = home(LOSSY, {"grid.export_price_per_kwh": 0.3})
    best, oracle = (baselines.score(method, model, 4, compare=False) for method in ("hindsight", "dp"))
    assert (best.costs < oracle.costs).all()
    assert not best.warnings


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
@pytest.mark.parametrize("tariff", [{}, AWKWARD], ids=["convex", "not convex"])
def test_without_noise_the_bounds_enclose_hindsight_on_any_grid_and_close_in(tariff):
    model = home(LOSSY, steps=48, grid=tariff, demand={"volatility": 0})
    optimum = baselines.score("hindsight", model, 1, compare=False).mean_cost
    for nodes in (2, 7, 30, None):
        oracle = baselines.solve(model, charge_nodes=nodes)
        solution, cost = oracle.solution, baselines.score(oracle, model, 1, compare=False).mean_cost
        assert solution.lower_bound <= optimum <= cost + 1e-6
        assert solution.upper_bound == pytest.approx(cost, abs=1e-5)
        assert bool(solution.warnings) == (solution.estimated_error_percent > 0.25)
    assert solution.certified_gap_percent <= 0.25


def test_the_bound_holds_on_demand_that_was_learnt_from_a_skewed_site(tmp_path):
    demand_kw = np.random.default_rng(0).exponential(0.6, 1000) + np.cos(np.arange(1000) * np.pi / 12)
    np.savetxt(tmp_path / "site.csv", demand_kw, header="residual_kw", comments="")
    history = {"file": tmp_path / "site.csv", "read": {"step_hours": 1}}
    model = home(LOSSY, steps=24, step_hours=1, demand={"learn_from": history}, grid={"max_import_kw": 3})
    baselines.solve(model).save(tmp_path / "dp.npz")
    (tmp_path / "site.csv").unlink()
    oracle = baselines.load(tmp_path / "dp.npz", model)
    report = baselines.score(oracle, model, 20_000, compare=False)
    assert report.lower_bound <= report.value == pytest.approx(report.mean_cost, abs=1.5 * report.ci95)
    assert report.lower_bound <= baselines.solve(model, charge_nodes=1500).value
    assert report.certified_gap_percent <= 0.25


def test_the_methods_rank_as_they_should_and_the_rule_learns_to_trade():
    tariff = {"max_export_kw": 3, "export_price_per_kwh": [0.02, 0.02, 0.02, 0.18]}
    scorer = baselines.Scorer(home(steps=96, grid=tariff), 100)
    order = ("hindsight", "dp", "mpc", "tuned-rule", "self-consumption")
    costs = [scorer.score(method, compare=False).mean_cost for method in order]
    assert costs == sorted(costs)
    assert costs[3] - costs[1] < 0.4 * (costs[4] - costs[1])


@pytest.mark.parametrize(
    "settings",
    [
        {"battery.capacity_kwh": 0},
        {"battery.max_discharge_kw": 0},
        {"steps": 1},
        {"grid.max_import_kw": 0},
        {"grid.import_price_per_kwh": 0},
        {"demand": {"daily_kw": [0], "volatility": 0}},
        {
            "battery.capacity_kwh": 8e6,
            "demand": {"daily_kw": [1e6, -1e6], "volatility": 1e5},
            "grid.max_import_kw": None,
        },
    ],
    ids=str,
)
def test_degenerate_homes_are_solved(settings):
    scorer = baselines.Scorer(home({"steps": 30}, settings), 8)
    best, oracle, planner, plain = (
        scorer.score(method, compare=False) for method in ("hindsight", "dp", "mpc", "self-consumption")
    )
    assert (best.costs <= np.minimum.reduce([oracle.costs, planner.costs, plain.costs]) + 1e-6).all()
    assert not oracle.warnings


def test_an_explanation_names_the_mistake_in_physical_units():
    explanation = baselines.explain("self-consumption", newsvendor(), 20)
    decision = explanation.costliest[0]
    assert (decision.action, decision.oracle_action) == ("leave the battery idle", "charge at 0.0833 kW")
    assert decision.regret == pytest.approx(3.6 - 2.8)
    assert set(explanation.figures()) == {"regret", "control-maps"}
