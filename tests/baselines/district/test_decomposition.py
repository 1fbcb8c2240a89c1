import itertools

import numpy as np
import pytest
from scipy import optimize

import baselines
import mg_env
from baselines.district.dadp import DadpOptions, PriceProblem
from baselines.district.deterministic import penalised_bounds
from baselines.district.padp import ResourceProblem
from mg_env.district.network import incidence

ID = "Microgrid-District-v0"


def test_the_optimum_lies_between_the_bounds_and_below_the_policies(tiny, extensive_form, exact_cost):
    optimum = extensive_form(tiny).optimum()
    dadp, padp = baselines.solve(tiny, "dadp"), baselines.solve(tiny, "padp")
    assert 0.5 * optimum < dadp.solution.lower_bound <= optimum <= padp.solution.upper_bound < 1.5 * optimum
    assert optimum - 1e-6 <= exact_cost(dadp) < 1.1 * optimum
    assert optimum - 1e-6 <= exact_cost(padp) <= padp.solution.upper_bound


def test_penalised_hindsight_lies_between_the_price_bound_and_the_optimum(tiny, extensive_form):
    solution = baselines.solve(tiny, "dadp").solution
    picks = np.reshape(list(itertools.product(range(2), repeat=6)), (64, 3, 2))
    days = tiny.atoms.demand_kw[np.arange(3)[:, None], np.arange(2), picks]
    bound = penalised_bounds(tiny, days, solution.arrays["prices"], 400).mean()
    assert solution.lower_bound < bound <= extensive_form(tiny).optimum() + 1e-6


def test_without_noise_both_bounds_close_on_the_optimum(calm, extensive_form):
    optimum = extensive_form(calm).optimum()
    lower = baselines.solve(calm, "dadp", grid=281).solution.lower_bound
    upper = baselines.solve(calm, "padp", grid=57, final_grid=225, iterations=150).solution.upper_bound
    assert 0.998 * optimum < lower <= optimum + 1e-5
    assert optimum <= upper < 1.01 * optimum


@pytest.mark.parametrize("unserved_cost", [1.0, 0.13])
def test_for_a_lone_house_with_no_surplus_the_bounds_are_sharp_on_any_grid(extensive_form, unserved_cost):
    atoms = {"weights": [0.7, 0.3], "electricity_kw": [0.7, 1.0], "hot_water_kw": [0.1, 4.0]}
    model = mg_env.make_model(
        ID,
        houses=[{"name": "a", "battery": True, **atoms}],
        steps=6,
        step_hours=0.5,
        start_hour=5.5,
        tank={"unserved_cost": unserved_cost, "terminal_cost": unserved_cost},
    )
    optimum = extensive_form(model).optimum()
    lower = [baselines.solve(model, "dadp", cuts=cuts).solution.lower_bound for cuts in (2, 5, 30, 1000)]
    upper = [baselines.solve(model, "padp", final_grid=grid).solution.upper_bound for grid in (2, 5, 141)]
    assert max(lower) <= optimum + 1e-9 <= min(upper) + 2e-9
    assert lower[-1] == pytest.approx(optimum, rel=1e-5)
    assert upper[-1] == pytest.approx(optimum, rel=2e-3)


def test_the_price_gradient_agrees_with_finite_differences(day):
    rng = np.random.default_rng(0)
    problem, prices = PriceProblem(day, DadpOptions()), rng.uniform(0, 0.125, (24, 3))
    gradient = problem.smoothed(prices, 0.005)[1]
    for direction in rng.normal(size=(5, 24, 3)):
        up, down = (problem.smoothed(prices + size * direction, 0.005)[0] for size in (1e-7, -1e-7))
        assert (up - down) / 2e-7 == pytest.approx((gradient * direction).sum(), rel=1e-5)


def test_the_resource_gradient_agrees_with_finite_differences(day):
    rng = np.random.default_rng(0)
    problem = ResourceProblem(day, 9)
    exports_kw = problem.project(rng.normal(0, 0.4, (24, 3)))
    gradient = problem.upper_bound(exports_kw, 0.1)[1]
    for direction in problem.project(rng.normal(size=(5, 24, 3))):
        up, down = (problem.upper_bound(exports_kw + size * direction, 0.1)[0] for size in (1e-6, -1e-6))
        assert (up - down) / 2e-6 == pytest.approx((gradient * direction).sum(), rel=1e-4)


def test_the_projection_is_onto_the_image_of_the_incidence_matrix():
    houses = [{"name": name} for name in "abcdef"]
    model = mg_env.make_model(ID, houses=houses, edges=[["a", "c"], ["c", "f"], ["d", "b"]])
    matrix = incidence(model.network).toarray()
    assert ResourceProblem(model, 2).project(np.eye(6)) == pytest.approx(matrix @ np.linalg.pinv(matrix))


@pytest.mark.parametrize("step", [3, 9, 12, 15])
def test_the_online_policy_minimises_equation_23(day, extensive_form, step):
    oracle, stores = baselines.solve(day, "dadp", grid=15, iterations=30), day.stores
    tables = oracle.solution.arrays["separable"][step, stores["house"], 1 - stores["is_tank"]]
    grids_kwh = np.linspace(stores["min_kwh"], stores["max_kwh"], 15).T
    batch = day.new_batch(1)
    day.start(batch)
    for batch.step in range(step):
        day.advance(batch, oracle.act(batch.observations, None).astype(float))
    _, (levels,), (demand_kw,) = day.decode(batch.observations)
    batch.step = step
    day.advance(batch, oracle.act(batch.observations, None).astype(float))
    cost_to_go = sum(map(np.interp, batch.state[0, :4], grids_kwh, tables))

    form = extensive_form(day)
    after = form.play(
        step, 1.0, list(zip(levels[:3].tolist(), [levels[3].item(), None, None], strict=True)), demand_kw
    )
    for level, grid_kwh, table in zip(
        [*(heat for heat, _ in after), after[0][1]], grids_kwh, tables, strict=True
    ):
        value = form.highs.addVariable(-np.inf, obj=1)
        for at, height, slope in zip(grid_kwh, table, np.diff(table) / np.diff(grid_kwh), strict=False):
            if abs(slope) > 1e-9:
                form.highs.addConstr(value - slope.item() * level >= height - slope * at)
        form.highs.addConstr(value >= table.min())
    assert cost_to_go - batch.rewards[0] == pytest.approx(form.solve(), abs=1e-5)


@pytest.mark.parametrize(
    ("method", "problem", "evaluation"),
    [("dadp", PriceProblem, "smoothed"), ("padp", ResourceProblem, "upper_bound")],
)
def test_ctrl_c_keeps_the_best_so_far(day, monkeypatch, method, problem, evaluation):
    calls, evaluate = itertools.count(), getattr(problem, evaluation)

    def interrupted(*arguments, **keywords):
        if next(calls) == 12:
            raise KeyboardInterrupt
        return evaluate(*arguments, **keywords)

    untrained = baselines.solve(day, method, iterations=0).solution
    monkeypatch.setattr(problem, evaluation, interrupted)
    oracle = baselines.solve(day, method)
    solution = oracle.solution
    assert solution.details["stopped"] == "interrupted"
    if method == "dadp":
        assert solution.lower_bound > untrained.lower_bound
    else:
        assert solution.upper_bound < untrained.upper_bound
    assert (
        baselines.score(oracle, day, 50, compare=False).mean_cost
        < baselines.score("rule", day, 50, compare=False).mean_cost
    )


def test_ctrl_c_on_the_final_grid_keeps_the_coarse_result(day, monkeypatch):
    coarse, evaluate = baselines.solve(day, "padp", final_grid=15).solution, ResourceProblem.upper_bound

    def interrupted(problem, *arguments, **keywords):
        if problem.joint.shape[-1] > 15:
            raise KeyboardInterrupt
        return evaluate(problem, *arguments, **keywords)

    monkeypatch.setattr(ResourceProblem, "upper_bound", interrupted)
    solution = baselines.solve(day, "padp").solution
    assert (solution.details["stopped"], solution.upper_bound) == ("interrupted", coarse.upper_bound)


@pytest.mark.parametrize("method", ["dadp", "padp"])
def test_a_search_that_scipy_gives_up_is_no_oracle(tiny, monkeypatch, method):
    assert baselines.solve(tiny, method).kind == "oracle"
    minimize = optimize.minimize

    def misled(objective, *arguments, **keywords):
        def uphill(*point):
            value, gradient = objective(*point)
            return value, -gradient - 1

        return minimize(uphill, *arguments, **{**keywords, "bounds": None, "options": {"maxls": 2}})

    monkeypatch.setattr(optimize, "minimize", misled)
    with pytest.warns(baselines.AccuracyWarning, match="L-BFGS-B failed"):
        oracle = baselines.solve(tiny, method)
    assert (oracle.kind, oracle.solution.details["stopped"]) == ("policy", "failed")


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_an_interrupted_oracle_never_becomes_the_yardstick(monkeypatch):
    calls, evaluate = itertools.count(), PriceProblem.smoothed

    def interrupted(*arguments, **keywords):
        if next(calls) == 0:
            raise KeyboardInterrupt
        return evaluate(*arguments, **keywords)

    monkeypatch.setattr(PriceProblem, "smoothed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        baselines.score("rule", mg_env.make_model(ID, steps=5, start_hour=3), 2)


def test_a_sample_that_would_miss_a_rare_atom_leaves_the_proven_bound():
    atoms = {"weights": [0.997, 0.003], "electricity_kw": [0.01, -6], "hot_water_kw": [0, 0]}
    model = mg_env.make_model(ID, steps=1, houses=[{"name": "a", "tank": {"target_kwh": 0}, **atoms}])
    oracle = baselines.solve(model, "dadp")
    assert oracle.bound() is None
    assert oracle.solution.lower_bound <= 0.997 * 0.01 * 0.25 * 0.1252 + 1e-12


def test_the_policy_acts_where_cheap_lines_are_full():
    lines = {"cost": 1e-6, "max_kw": 0.6}
    model = mg_env.make_model(ID, steps=12, step_hours=1, start_hour=8, lines=lines)
    dadp, rule = (baselines.score(name, model, 300, compare=False) for name in ("dadp", "rule"))
    assert dadp.mean_cost < rule.mean_cost


def test_a_report_on_replayed_demands_claims_nothing_of_the_models_optimum(tiny):
    options = {"demand_kw": np.zeros(tiny.weather_shape)}
    assert baselines.score("dadp", tiny, 2, options=options, compare=False).lower_bound is None
