import numpy as np
import pytest

import baselines
from baselines.grid_tied import COLUMNS, PolicySearch, emodps, families, load_front, search_front
from baselines.grid_tied.emodps import SearchOptions
from mg_env import InputError, Pool, make_model

ID = "Microgrid-GridTied-v0"
TINY = {"seeds": 1, "generations": 4, "population": 20, "scenarios": 20, "validation_episodes": 300}


def test_the_radial_bases_follow_equations_11_and_12():
    model = make_model(ID, generator={"ramp_up_kw": 200, "ramp_down_kw": 200})
    theta = np.array([[0.3, 1.1, 0.5, 0.2, 1.5, 0.2, 1.0, 0.9], [2.0, 4.0, 0.7, -0.5, 1.8, 0.1, 0.6, 0.4]])
    solution = baselines.Solution({"parameters": theta.reshape(1, -1), "points": np.zeros((1, 4))})
    steps, charges_kwh = np.arange(24), np.linspace(40, 160, 24)
    states = np.column_stack([charges_kwh, np.full(24, 150.0)])
    setpoints_kw = PolicySearch(model, SearchOptions(), solution).decide(steps, states)
    for setpoint_kw, (a1, a2, *bases), low, span in zip(
        setpoints_kw.T, theta, (80, -50), (120, 100), strict=True
    ):
        x, y = np.sin(2 * np.pi * steps / 24 - a1), np.cos(2 * np.pi * steps / 24 - a2)
        level = (charges_kwh - 40) / 120
        z = sum(w * (abs((level - c) / r) + x**2 + y**2) ** 3 for w, c, r in np.reshape(bases, (2, 3)))
        assert setpoint_kw == pytest.approx(low + span * np.clip(z / 16, 0, 1))


@pytest.mark.parametrize(
    "options", [{}, {"bases": 3, "third_objective": "reliability"}, {"policy": "schedule"}]
)
def test_the_search_simulates_what_the_environment_plays(options):
    search = search_front(ID, **TINY, **options)
    for row in (0, len(search.points) - 1):
        metrics = baselines.score(search.pick(row), ID, 300, seed=Pool.VALIDATION, compare=False).metrics
        assert [metrics[column] for column in COLUMNS] == pytest.approx(search.points[row], abs=2e-3)
    costs = (search.points * [-1, 1, 1, -1])[:, [0, 1, 3 if "third_objective" in options else 2]]
    assert (costs[:, None] <= costs).all(axis=2).sum() == len(costs)


def test_a_seed_repeats_a_search():
    first, again, other = (search_front(ID, **TINY, seed=seed).points for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_search_keeps_to_its_shed_limit():
    search = search_front(ID, **TINY, policy="schedule", max_unserved_kwh=20)
    assert 0 < search.points[:, 2].max() < 30


def test_an_interrupted_search_keeps_what_it_found(monkeypatch):
    evolve = emodps._evolve

    def interrupted(*arguments):
        yield next(evolve(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(emodps, "_evolve", interrupted)
    details = search_front(ID, **TINY).solution.details
    assert (details["stopped"], details["evaluations"]) == ("interrupted", 20)
    assert details["policies"] > 0


def test_policies_are_picked_by_weights_or_by_type(search):
    revenue, emissions, shed, _ = search.points.T
    assert search.row == (0.05 * emissions + shed - revenue).argmin()
    assert search.pick(weights=(0, 1, 0)).row == emissions.argmin()
    assert search.pick("7").row == search.pick(np.int64(7)).row == 7
    assert (revenue < revenue[search.pick("high-revenue", weights=(0, 1, 0)).row]).mean() == pytest.approx(
        0.7, abs=0.05
    )
    assert search.policy_types["low-emissions"].mean() == pytest.approx(0.3, abs=0.01)
    assert (shed < shed[search.pick("balanced").row]).mean() <= 0.3


def test_a_picked_policy_is_saved_and_scored(search, tmp_path):
    picked, path = search.pick("low-emissions"), tmp_path / "policy.npz"
    picked.save(path)
    saved, ours, default = (
        baselines.score(one, ID, 9, compare=False) for one in (baselines.load(path), picked, search)
    )
    assert saved.mean_cost == ours.mean_cost != default.mean_cost
    assert load_front(path, make_model(ID, weights=(1, 0, 0))).pick().row == 0
    with pytest.raises(InputError, match=r"battery\.capacity_kwh was 200"):
        load_front(path, make_model(ID, battery={"capacity_kwh": 100}))


@pytest.mark.parametrize(
    ("which", "weights", "message"),
    [
        (10**6, None, "the front has rows 0 to"),
        (-1, None, "picked row must be a whole number"),
        ("balance", None, "did you mean 'balanced'"),
        (3, (1, 1, 1), "not both"),
        (None, (1, 1), "weights: needs 3 numbers"),
    ],
)
def test_a_bad_pick_is_refused(search, which, weights, message):
    with pytest.raises(InputError, match=message):
        search.pick(which, weights=weights)


def test_an_option_of_the_other_family_is_refused():
    with pytest.raises(InputError, match="knots has no effect"):
        search_front(ID, knots=5)


def test_parameters_have_the_papers_limits():
    low, high = families.parameter_limits(families.RBF, bases=2, knots=0)
    assert low == pytest.approx(2 * [0, 0, 0, -2, 0, 0, -2, 0], abs=1e-3)
    assert high == pytest.approx(2 * [2 * np.pi, 2 * np.pi, 1, 2, 2, 1, 2, 2])
