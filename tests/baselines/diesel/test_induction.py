"""Long horizons: shared tables and checkpoints against the plain recursion, which keeps every step."""

import numpy as np
import pytest

import baselines
import mg_env
from baselines.diesel import DynamicProgramme
from baselines.diesel.recursion import DieselRecursion, Grid, induction_on

ISLANDED = "Microgrid-Islanded-v0"
RNG = np.random.default_rng(0)
WEEKLY = {
    "mean_kw": RNG.uniform(0, 4, (2, 24)),
    "spread_kw": RNG.uniform(1, 2, (2, 24)),
    "levels": [-1.3, 0.1, 2.9],
    "weights": RNG.integers(1, 9, (24, 3, 3)),
    "day_kinds": [0, 0, 1, 1, 0, 0, 0],
}
HOLIDAY_KW = np.tile(RNG.uniform(-2, 5, 24), 30) + 3.0 * (np.arange(720) // 24 == 12)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"demand": {"amplitude_kw": 6, "initial_kw": 9}},
        {"demand": {"load_kw": HOLIDAY_KW}},
        {"demand": {"learnt": WEEKLY}, "terminal_cost": 9},
        {
            "demand": {"max_kw": "none", "mean_kw": 3, "volatility": 1},
            "unserved_cost": 1e8,
            "generator.max_kw": 7,
        },
    ],
    ids=["flat", "daily", "holiday", "weekly", "dear blackouts"],
)
def test_steps_share_tables_only_where_these_are_the_same(settings):
    model = mg_env.make_model(ISLANDED, steps=720, step_hours=1, **settings)
    induction = induction_on(model, Grid(21, 1, 0))
    plain, shared = induction.solve(), induction.solve([1, 24, 168])
    assert len(shared.table) < 0.6 * len(plain.table) == 0.6 * 720
    np.testing.assert_allclose(shared.table[shared.rows], plain.table[plain.rows], rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(shared.offsets, plain.offsets, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_checkpoints_give_the_same_oracle_in_less_memory(tmp_path):
    load_kw = np.random.default_rng(1).uniform(-2, 5, 2100)
    model = mg_env.make_model(ISLANDED, steps=2100, step_hours=1, demand={"load_kw": load_kw})
    options = {"charge_nodes": 21, "nodes_per_shock": 1, "bound_episodes": 2, "tolerance": 0.1}
    whole = baselines.solve(model, **options)
    baselines.solve(model, budget_gb=1e-3, **options).save(tmp_path / "dp.npz")
    thinned = baselines.load(tmp_path / "dp.npz")
    assert thinned.continuation.table.nbytes < whole.continuation.table.nbytes / 20
    assert thinned.value == whole.value
    observations = np.random.default_rng(2).uniform(-1, 1, (500, 6)).astype(np.float32)
    observations[:, 2] = observations[:, 2] > 0
    actions = whole.predict(observations)[0]
    assert (thinned.predict(observations)[0] == actions).all()
    assert (thinned.action_values(observations, actions) == whole.action_values(observations, actions)).all()
    assert thinned.bound() == whole.bound() is not None


def test_a_search_that_forgets_dead_ends_still_returns_the_plan_that_it_priced():
    model = mg_env.make_model("Microgrid-Village-v0", steps=1600, step_hours=1)
    report = baselines.score("dp", model, 1, compare=False)
    assert report.mean_cost == pytest.approx(report.value, rel=1e-9)


def test_the_cost_that_checks_a_fixed_grid_without_noise_is_the_environments():
    model = mg_env.make_model("Microgrid-Village-v0", demand={"profile": "winter"})
    oracle = DynamicProgramme.on_grid(model, 201)
    cost = DieselRecursion(model, oracle.options).known_cost(oracle)
    assert cost == pytest.approx(baselines.score(oracle, model, 1, compare=False).mean_cost, rel=1e-9)
    assert oracle.kind == "policy"
