import itertools

import numpy as np
import pytest

import baselines
import mg_env
from baselines.district.clearing import Market
from baselines.district.continuation import Continuation
from baselines.district.fitting import Fitter
from baselines.district.relaxation import penalised
from baselines.district.sampling import sampled_demands
from baselines.numerics.estimates import ci95

ID = "Microgrid-District-v0"
HOURLY = {"steps": 24, "step_hours": 1}
HOME_SIZED = {"battery": {"capacity_kwh": 13.5, "power_kw": 5}, "solar": {"peak_kw": 6}}
QUICK = {"samples": 64, "rounds": 1, "bound_episodes": 16}


def values_of(oracle):
    return Continuation(*(oracle.solution.arrays[key] for key in Continuation._fields))


def test_the_bound_the_optimum_and_the_exact_cost_are_in_order_and_close(tiny, extensive_form, exact_cost):
    oracle, optimum = baselines.solve(tiny), extensive_form(tiny).optimum()
    solution, cost = oracle.solution, exact_cost(oracle)
    assert oracle.method == "fvi"
    assert solution.details["price_bound"] < solution.lower_bound <= optimum <= cost + 1e-6
    assert 100 * (cost / solution.lower_bound - 1) <= solution.certified_gap_percent < 1
    assert solution.value == pytest.approx(cost, rel=3e-3)


def test_without_noise_it_closes_on_the_optimum(calm, extensive_form):
    solution, optimum = baselines.solve(calm).solution, extensive_form(calm).optimum()
    assert 0.999 * optimum < solution.lower_bound <= optimum + 1e-5 <= solution.value + 2e-5 < 1.005 * optimum


@pytest.mark.parametrize(
    ("settings", "gap_percent"), [({"nodes": 2}, 1.5), ({"nodes": 3}, 1), (HOME_SIZED, 3)]
)
def test_it_beats_both_decompositions_and_is_near_its_bound(settings, gap_percent):
    model = mg_env.make_model(ID, **HOURLY, **settings)
    oracle, scorer = baselines.solve(model, rounds=1), baselines.Scorer(model, 2000)
    own, dadp, padp = (scorer.score(one, compare=False) for one in (oracle, "dadp", "padp"))
    assert own.mean_cost < min(dadp.mean_cost, padp.mean_cost)
    assert own.certified_gap_percent < gap_percent
    assert own.lower_bound <= own.value == pytest.approx(own.mean_cost, abs=2 * own.ci95)


def test_large_batteries_do_not_make_the_fit_swing_between_full_and_empty():
    battery = {"capacity_kwh": 24, "power_kw": 12, "charge_efficiency": 0.85}
    tariff = {"day_price": 0.11, "night_price": 0.055}
    model = mg_env.make_model(
        ID, nodes=4, steps=13, step_hours=1, start_hour=21, battery=battery, tariff=tariff
    )
    assert baselines.solve(model, rounds=1).solution.certified_gap_percent < 3


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_the_penalty_has_mean_zero_however_poor_the_fit(tiny):
    values = values_of(baselines.solve(tiny, **QUICK))
    values = values._replace(worths=3 * values.worths)
    played = penalised(Market(tiny), values, np.arange(40_000, dtype=np.uint64), 2)
    assert played.slopes.std() > 0.01
    for terms in (played.penalties, played.offsets, *played.slopes.transpose(0, 2, 1).reshape(-1, 40_000)):
        assert abs(terms.mean()) <= 1.8 * ci95(terms)


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
@pytest.mark.parametrize("step", [6, 12, 17, 22])
def test_no_nearby_powers_beat_the_cleared_ones(day, step):
    after, rng = values_of(baselines.solve(day, **QUICK)).after(step), np.random.default_rng(step)
    levels_kwh = rng.uniform(day.stores["min_kwh"], day.stores["max_kwh"], (1, 4))
    demand_kw = day.weather(np.uint64([step]))[:, step]
    best = day.actions_for(Market(day).clear(step, after, levels_kwh, demand_kw).powers_kw)
    actions = (best + np.geomspace(1e-9, 1, 3000)[:, None] ** 0.5 * rng.normal(size=(3000, 4))).clip(-1, 1)
    batch = day.new_batch(3000)
    batch.step, batch.state[:] = step, np.append(levels_kwh, demand_kw[0].T)
    day.advance(batch, actions)

    widths_kwh = (batch.state[:, :4, None] - after.knots_kwh[:, :-1]).clip(0, np.diff(after.knots_kwh))
    base, reserve = np.einsum("rsc,sck->kr", widths_kwh, after.worths)
    grid = np.linspace(0, reserve.max(), 100_000)
    saved = np.interp(grid, after.reserves[0], after.scarcities[0]).cumsum() * grid[1]
    totals = -batch.rewards - base - np.interp(reserve, grid, saved)
    assert totals[0] <= totals.min() + 1e-4


def test_sampled_demands_are_stratified_and_independent_across_houses(day):
    samples_kw = sampled_demands(day, 7, np.arange(4000, dtype=np.uint64), 8).reshape(4000, 8, 6)
    assert samples_kw.mean(axis=(0, 1)) == pytest.approx(day.atoms.mean_kw[7].ravel(), rel=0.02)
    assert abs(np.corrcoef(samples_kw[..., 1].ravel(), samples_kw[..., 3].ravel())[0, 1]) < 0.03
    assert samples_kw[..., 1].mean(axis=1).var() < 0.7 * samples_kw[..., 1].var() / 8


def test_a_gap_above_the_tolerance_gives_a_warning(day):
    with pytest.warns(baselines.AccuracyWarning, match=r"did not certify its tolerance of 0\.01%"):
        oracle = baselines.solve(day, tolerance=1e-4, **QUICK)
    assert oracle.solution.certified_gap_percent > 0.01


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_an_atom_too_rare_for_the_sample_leaves_the_proven_bound():
    atoms = {"weights": [1 - 1e-7, 1e-7], "electricity_kw": [0.01, -6], "hot_water_kw": [0, 0]}
    oracle = baselines.solve(mg_env.make_model(ID, steps=2, houses=[{"name": "a", **atoms}]))
    assert oracle.bound() is None
    assert oracle.solution.lower_bound == oracle.solution.details["price_bound"]
    assert "too rare" in oracle.solution.details["bound_withheld"]


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
def test_ctrl_c_keeps_the_latest_fit_and_says_that_it_is_not_certified(day, monkeypatch):
    calls, improved = itertools.count(), Fitter.improved

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return improved(*arguments)

    monkeypatch.setattr(Fitter, "improved", interrupted)
    with pytest.warns(baselines.AccuracyWarning, match="it was interrupted"):
        oracle = baselines.solve(day)
    assert oracle.solution.interrupted
    assert (oracle.kind, oracle.value, oracle.solution.certified_gap_percent) == ("policy", None, None)
    costs = [baselines.score(one, day, 1000, compare=False).mean_cost for one in (oracle, "dadp")]
    assert oracle.solution.lower_bound < costs[0] < costs[1]
