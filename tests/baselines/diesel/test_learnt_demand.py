"""The diesel methods on a Markov chain of demand."""

import numpy as np
import pytest

import baselines
import mg_env
from baselines.diesel import DynamicProgramme, path_bound
from benchmarks.learnt_demand import fitted, weekly_costs

ISLANDED = "Microgrid-Islanded-v0"
pytestmark = pytest.mark.filterwarnings("error::baselines.AccuracyWarning")


def tiny(seed, actions="levels", round_numbers=False, steps=4):
    rng = np.random.default_rng(seed)
    digits = 0 if round_numbers else 4
    learnt = {
        "mean_kw": rng.uniform(0, 4, (1, 24)).round(digits),
        "spread_kw": rng.uniform(0.6, 2, (1, 24)).round(digits),
        "levels": [-1, 0, 3],
        "weights": rng.integers(1, 9, (24, 3, 3)),
    }
    battery = {"capacity_kwh": 7} if round_numbers else {"charge_efficiency": 0.9, "taper_soc": 0.7}
    settings = {"curtailment_cost": 0.3, "terminal_cost": 4, "generator.levels": 4, "battery": battery}
    return mg_env.make_model(
        ISLANDED, steps=steps, step_hours=1, actions=actions, demand={"learnt": learnt}, **settings
    )


def least_expected_cost(model):
    """By enumerating every action after every history, through the environment's own step."""
    chain, choices = model.chain, model.action_space.n

    def values(step, stores):
        """By row of (charge, running), and by node."""
        if step == model.steps:
            return np.zeros((len(stores), 3))
        row, node, action = np.indices((len(stores), 3, choices)).reshape(3, -1)
        batch = model.batch_at(step, np.column_stack([chain.nodes_kw(step)[node], stores[row]]))
        admissible = batch.masks[np.arange(action.size), action]
        model.advance(batch, action)
        later = (chain.transitions(step)[node] * values(step + 1, batch.state[:, 1:])).sum(axis=1)
        return np.where(admissible, later - batch.rewards, np.inf).reshape(-1, 3, choices).min(axis=2)

    return chain.opening @ values(0, np.array([[model.plant.initial_kwh, 0.0]]))[0]


@pytest.mark.parametrize("round_numbers", [False, True])
@pytest.mark.parametrize("actions", ["levels", "candidates"])
@pytest.mark.parametrize("seed", range(3))
def test_dp_and_its_bound_meet_the_optimum_by_enumeration(seed, actions, round_numbers):
    model = tiny(seed, actions, round_numbers)
    oracle, optimum = baselines.solve(model), least_expected_cost(model)
    assert oracle.value == pytest.approx(optimum, rel=1e-3)
    assert 0.99 * optimum < oracle.bound().value <= optimum + 1e-9
    assert oracle.solution.upper_bound == pytest.approx(optimum, rel=1e-3)
    # With a target that is too high, nothing but its own recursion keeps the bound low.
    assert 0.99 * optimum < path_bound.chain_bound(model, 2 * optimum, 0.0) <= optimum + 1e-9


@pytest.fixture(scope="module")
def skewed(tmp_path_factory):
    """A log-normal AR(1) on a daily cycle, learnt from 200 days."""
    rng, hours = np.random.default_rng(0), np.arange(4800)
    logs = [0.0]
    for shock in rng.normal(0, 0.4, hours.size - 1):
        logs.append(0.8 * logs[-1] + shock)
    load_kw = (2 + np.sin(2 * np.pi * hours / 24)) * np.exp(logs)
    times = np.datetime64("2021-01-01T00:00") + 60 * hours
    lines = [f"{time},{value:.4f},1.5" for time, value in zip(times, load_kw, strict=True)]
    file = tmp_path_factory.mktemp("site") / "site.csv"
    file.write_text("\n".join(["time,load_kw,wind_kw", *lines]))
    demand = {"learn_from": {"file": file}}
    return mg_env.make_model(ISLANDED, steps=48, step_hours=1, unserved_cost=10, demand=demand)


def test_on_a_skewed_process_the_bound_holds_and_no_method_beats_dp(skewed):
    oracle, scorer = baselines.solve(skewed), baselines.Scorer(skewed, 2000)
    finer = DynamicProgramme.on_grid(skewed, 1281)
    assert oracle.value == pytest.approx(finer.value, rel=oracle.solution.estimated_error_percent / 100)
    assert 0.99 * finer.value < oracle.bound().value < finer.value
    assert oracle.bound().samples > 1
    own = scorer.score(oracle, compare=False)
    assert own.mean_cost == pytest.approx(oracle.value, abs=1.5 * own.ci95)
    for method in ("forecast", "cycle-charging", "load-following", "myopic"):
        assert own.mean_cost < scorer.score(method, compare=False).mean_cost
    few = baselines.Scorer(skewed, 16)
    hindsight, dp, mpc, myopic = (
        few.score(one, compare=False) for one in ("hindsight", oracle, "mpc", "myopic")
    )
    assert (hindsight.costs < 1.0025 * dp.costs).all()
    assert mpc.mean_cost < myopic.mean_cost


def test_between_and_beyond_the_nodes_it_acts_safely_and_is_saved(skewed, tmp_path):
    oracle = baselines.solve(skewed)
    oracle.save(tmp_path / "dp.npz")
    options = {"demand_kw": np.random.default_rng(0).uniform(-20, 10, (50, 48))}
    own, loaded = (
        baselines.score(one, skewed, 50, options=options, compare=False)
        for one in (oracle, baselines.load(tmp_path / "dp.npz", skewed))
    )
    assert own.blackouts == own.overrides == 0
    assert (own.costs == loaded.costs).all()


def test_explain_accounts_for_a_rules_regret(skewed):
    found = baselines.explain("myopic", skewed, episodes=500).to_dict()
    assert found["decisions_regret"] == pytest.approx(found["regret"], abs=1.5 * found["regret_ci95"])
    assert found["decisions_regret"] > 2 * found["regret_ci95"]


def test_mpc_forecasts_the_chains_conditional_mean():
    model = tiny(0)
    paths_kw = model.weather(np.arange(100_000, dtype=np.uint64))
    from_top_kw = paths_kw[paths_kw[:, 1] == model.chain.nodes_kw(1)[2], 1:].mean(axis=0)
    assert baselines.solve(model, "mpc")._forecast_kw(1, 2.0, 3) == pytest.approx(from_top_kw, abs=0.05)


@pytest.mark.parametrize("method", ["rmc-grid", "rmc-now", "rmc-later", "milp", "direct"])
def test_other_methods_are_refused_with_one_to_use(method):
    with pytest.raises(mg_env.InputError, match=f"{method} does not apply here: .*use dp"):
        baselines.solve(tiny(0), method)


def test_an_option_for_gaussian_demand_is_refused():
    with pytest.raises(mg_env.InputError, match="nodes_per_shock has no effect"):
        baselines.solve(tiny(0), nodes_per_shock=4)


@pytest.mark.parametrize(("file", "most"), [("rye.csv", 954), ("ouessant.csv", 82_206)])
def test_the_cost_of_a_measured_sites_held_out_weeks(measured_data, file, most):
    learnt, _, weeks_kw = fitted(measured_data / file)
    assert weekly_costs("dp", learnt, weeks_kw).mean() <= most
