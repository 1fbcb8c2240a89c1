import itertools

import numpy as np
import pytest

import baselines
from baselines.core import resources
from baselines.plant_design import search
from baselines.plant_design.dispatch import evaluate
from baselines.plant_design.loading import load_problem
from baselines.plant_design.settings import Sizes
from mg_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each day has 12 kWh to spare and then lacks 12 kWh.
SQUARE_DAYS = {"residual_kw": np.tile([-1.0] * 12 + [1.0] * 12, 14)}
COSTS = {
    "years": 10,
    "discount_rate": 0,
    "max_unserved_share": 0,
    "generator": {"price_per_kw": 100, "upkeep_per_kw_hour": 0, "life_hours": "none", "life_years": 10},
    "battery": {"upkeep_per_kwh_year": 0, "life_cycles": "none", "life_years": 10},
}


@pytest.mark.parametrize(
    ("price", "sizes", "npc"),
    [(1000, (0, 12), 12_000), (2000, (1, 0), 100 + 0.5 * 12 * 3650)],  # A kWh of battery saves 1,825 €.
)
def test_the_search_finds_the_optimum_of_a_day_worked_by_hand(site, price, sizes, npc):
    problem = load_problem(site(SQUARE_DAYS), {"design": COSTS, "design.battery.price_per_kwh": price})
    best = search.search(search.Trials(problem), "myopic")
    assert (best.sizes[:2], best.npc) == (sizes, pytest.approx(npc))


def test_a_search_of_long_lists_finds_what_enumeration_does(site, readings):
    lists = {"generator_kw": range(3, 9), "battery_kwh": range(0, 140, 20), "solar_kw": range(0, 42, 6)}
    problem = load_problem(site(readings(14)), {"design.sizes": {k: list(v) for k, v in lists.items()}})
    every = [
        evaluate(problem, Sizes(*map(float, one)), "myopic") for one in itertools.product(*lists.values())
    ]
    trials = search.Trials(problem)
    assert search.search(trials, "myopic") == search.cheapest(every)
    assert len(trials.under("myopic")) < len(every)
    assert min(one.npc for one in every) < search.cheapest(every).npc  # So the limit binds.


def test_the_result_is_the_same_on_any_number_of_cores(site, readings, monkeypatch):
    config, reports = site(readings(14)), []
    monkeypatch.setattr(search, "_PLANNING_EFFORT", (3, 2, 0))
    monkeypatch.setattr(search, "_RULE_EFFORT", (3, 2, 0))
    for cores in (1, 3):
        monkeypatch.setattr(resources, "_cores", lambda cores=cores: cores)
        found = baselines.design(config, sizes={"generator_kw": 8, "solar_kw": 20})
        reports.append(found.to_csv())
    assert reports[0] == reports[1]
    assert min(row["npc"] for row in found.around if row["meets_limit"]) == found.npc
    assert found.designs_tried > 12


def test_an_impossible_limit_is_an_error_unless_all_sizes_are_pinned(site, readings):
    config = site(readings(14))
    with pytest.raises(InputError, match=r"design.max_unserved_share = 0.001.*generator_kw=2, battery_kwh=5"):
        baselines.design(config, sizes={"generator_kw": {"max": 2}, "battery_kwh": [0, 5], "solar_kw": 0})
    found = baselines.design(config, "myopic", {"generator_kw": 2, "battery_kwh": 0, "solar_kw": 0})
    assert found.unserved_share == pytest.approx(1 - 2 / readings(14)["load_kw"].mean())
    assert (found.meets_limit, found.designs_tried, found.around) == (False, 1, [])
    assert "above the limit of 0.1%" in found.warnings[-1]


@pytest.mark.parametrize(
    ("choice", "size", "advice"),
    [({"max": 5}, 5, "larger"), ([20, 30], 20, "smaller"), ([5, 12, 20], 12, None)],
)
def test_a_size_at_the_edge_of_its_range_gets_a_warning(site, choice, size, advice):
    found = baselines.design(
        site(SQUARE_DAYS), "myopic", {"generator_kw": 1, "battery_kwh": choice}, design=COSTS
    )
    edges = [warning for warning in found.warnings if "edge" in warning]
    assert found.sizes["battery_kwh"] == size
    assert [f"A {advice} size" in warning for warning in edges] == [True] * bool(advice)


def test_other_prices_change_the_cost_and_the_best_size(site):
    costs = {**COSTS, "battery.price_per_kwh": 1500}
    found = baselines.design(
        site(SQUARE_DAYS), "myopic", {"generator_kw": 1, "battery_kwh": [0, 12]}, design=costs
    )
    rows = {(row["price"], row["factor"]): row for row in found.sensitivity}
    figures = ("npc", "resized_npc", "battery_kwh")
    assert [rows["battery", 1.5][key] for key in figures] == pytest.approx([27_100, 22_000, 0])
    assert [rows["fuel", 0.5][key] for key in figures] == pytest.approx([18_100, 11_050, 0])
    assert [rows["fuel", 1.5][key] for key in figures] == pytest.approx([18_100, 18_100, 12])


@pytest.mark.parametrize("planned", [0, 1, 12])
def test_ctrl_c_keeps_the_best_design_so_far(site, readings, monkeypatch, planned):
    done = []

    def evaluate_until_interrupted(problem, sizes, name):
        if name == "dp" and sum(one.method == "dp" for one in done) >= planned:
            raise KeyboardInterrupt
        done.append(evaluate(problem, sizes, name))
        return done[-1]

    monkeypatch.setattr(resources, "_cores", lambda: 1)
    monkeypatch.setattr(search, "evaluate", evaluate_until_interrupted)
    config, sizes = site(readings(14)), {"generator_kw": 8, "solar_kw": 20}
    if not planned:
        with pytest.raises(KeyboardInterrupt):
            baselines.design(config, sizes=sizes)
        return
    found = baselines.design(config, sizes=sizes)
    assert (found.interrupted, found.npc) == (True, search.cheapest(done).npc)
    assert "The work was interrupted" in found.to_html()
