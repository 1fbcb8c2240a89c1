import csv

import gymnasium as gym
import pytest

import baselines
import mg_env

ISLANDED = "Microgrid-Islanded-v0"


@pytest.fixture(scope="module")
def env():
    return gym.make(ISLANDED, steps=48, demand={"mean_kw": 1})


def column(study, name):
    return [row[name] for row in study.rows]


def test_battery_sizing_matches_a_day_worked_by_hand():
    # Each day has 12 kWh to spare and then lacks 12 kWh, at 1 € a kWh of diesel.
    env = gym.make(
        ISLANDED,
        steps=96,
        step_hours=1,
        generator={"start_cost": 0},
        fuel={"coefficients": [0, 1]},
        battery={"initial_soc": 0},
        demand={"daily_kw": [-1] * 12 + [1] * 12, "volatility": 0},
    )
    study = baselines.study("battery", env, 2, values=[0, 6, 12, 24], cycle_life=1825)
    assert column(study, "running") == pytest.approx([12 * 3650, 6 * 3650, 0, 0], abs=1)
    assert column(study, "batteries") == pytest.approx([1, 2, 2, 1])
    assert column(study, "purchase") == pytest.approx([0, 4800, 9600, 9600])
    assert study.finding.startswith("Of these, 12 kWh costs least over 10 years: 9,600 €")


def test_faster_noise_of_the_same_size_is_cheaper(env):
    study = baselines.study("penetration", env, 300, values=[2, 4])
    assert column(study, "reversion") == [0.5, 2]
    assert study.rows[1]["dp"] < study.rows[0]["dp"] < study.rows[0]["myopic"]


def test_dearer_starts_are_fewer_and_dearer_curtailment_is_less(env):
    cheap, dear = column(baselines.study("start-cost", env, 300, values=[0, 10]), "starts")
    assert dear < cheap / 1.5
    free, priced = baselines.study("curtailment", env, 300, values=[0, 20]).rows
    assert priced["curtailed_kwh"] < free["curtailed_kwh"]
    assert priced["diesel_cost"] > free["diesel_cost"]


def test_the_stochastic_policy_beats_the_deterministic_one(env):
    (row,) = baselines.study("deterministic", env, 300, values=[5]).rows
    assert row["saving_percent"] == pytest.approx(100 * (1 - row["dp"] / row["forecast"]))
    assert row["saving_percent"] > row["saving_percent_ci95"]


def test_regression_variants_improve_with_their_basis():
    study = baselines.study("regression", gym.make(ISLANDED, steps=24, demand={"mean_kw": 2}), 300)
    later = [row for row in study.rows if row["method"] == "rmc-later"]
    assert later[-1]["regret"] < later[0]["regret"]
    assert later[-1]["stationary_gap_percent"] > later[-1]["gap_percent"]  # It does not see the end coming.


def test_a_larger_tank_leaves_less_unserved():
    env = gym.make("Microgrid-FiniteFuelScarce-v0", steps=24, battery={"capacity_kwh": 2})
    empty, full = baselines.study("tank", env, 200, values=[0, 10]).rows
    assert full["unserved_percent"] < empty["unserved_percent"]
    assert full["cost_with_stock"] == pytest.approx(full["cost"] + 12.5)


def test_a_sweep_gives_the_scorers_costs_and_keeps_text_as_text(env, tmp_path):
    study = baselines.study("sweep", env, 50, key="currency", values=["=A1", "$^$"], methods=["myopic"])
    assert column(study, "myopic") == [baselines.score("myopic", env, 50).mean_cost] * 2
    table, figure = study.save(tmp_path)
    with table.open(encoding="utf-8") as file:
        assert [row["currency"] for row in csv.DictReader(file)] == ["'=A1", "$^$"]
    assert figure.stat().st_size > 1000


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("batery", {}, "did you mean 'battery'"),
        ("tank", {}, "is for environments like Microgrid-FiniteFuelScarce-v0"),
        ("battery", {"price": 1}, "did you mean 'price_per_kwh'"),
        ("battery", {"values": [-1]}, "battery.capacity_kwh"),
        ("sweep", {"values": [1]}, "key is missing"),
        ("sweep", {"key": "battery.size", "values": [1]}, "unknown key 'battery.size'"),
    ],
)
def test_mistakes_name_the_cause(env, name, options, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        baselines.study(name, env, **options)
