import numpy as np
import pytest

import baselines
import mg_env
from baselines.diesel.tuned_rule import DieselTunedRule
from baselines.evaluation import tuning


@pytest.mark.parametrize(
    ("env_id", "start", "stop", "action"),
    [
        ("Microgrid-Islanded-v0", -1, -0.2, 16),
        ("Microgrid-IslandedDaily-v0", -1, -0.2, 16),
        ("Microgrid-Village-v0", -0.8, 0.2, 4),
    ],
)
def test_it_beats_three_good_thresholds_and_is_the_scores_zero(env_id, start, stop, action):
    def thresholds(seen):
        return np.where(seen[:, 1] - seen[:, 0] < np.where(seen[:, 2], stop, start), action, 0)

    scorer = baselines.Scorer(env_id, 500)
    tuned, by_hand = scorer.score("tuned-rule"), scorer.score(thresholds)
    assert (tuned.kind, tuned.score, tuned.overrides) == ("rule", pytest.approx(0, abs=1e-6), 0)
    assert 0 <= tuned.gap_percent < by_hand.gap_percent - 1.5
    assert by_hand.score < 0


def test_it_beats_the_fixed_rules_on_scarce_fuel():
    scorer = baselines.Scorer(
        mg_env.make_model("Microgrid-FiniteFuelScarce-v0", steps=72, tank={"capacity_l": 6})
    )
    tuned, reserve = (scorer.score(one, compare=False).mean_cost for one in ("tuned-rule", "fuel-reserve"))
    assert tuned < 0.95 * reserve


def test_it_is_repeatable_and_sees_only_training_scenarios(monkeypatch):
    seen, mean_costs = [], DieselTunedRule.mean_costs

    def watched(model, candidates, seeds):
        seen.extend(seeds.tolist())
        return mean_costs(model, candidates, seeds)

    monkeypatch.setattr(DieselTunedRule, "mean_costs", watched)
    monkeypatch.setattr(tuning.TunedRule, "tuning_steps", lambda model: 1e5)
    model = mg_env.make_model("Microgrid-Islanded-v0", steps=20)
    first, second = (baselines.solve(model, "tuned-rule").solution.details for _ in range(2))
    assert first == second
    assert 0 <= min(seen) < max(seen) < mg_env.Pool.VALIDATION


@pytest.mark.parametrize("env_id", [one for one in mg_env.env_ids() if "District" not in one])
def test_every_id_has_one_with_at_most_six_numbers(env_id):
    assert 0 < len(baselines.methods(env_id)["tuned-rule"].parameters(mg_env.make_model(env_id))) <= 6


@pytest.mark.parametrize(
    "settings",
    [{"battery.capacity_kwh": 0}, {"steps": 1}, {"battery.max_charge_kw": 0}, {"generator.min_kw": 10}],
    ids=str,
)
def test_degenerate_plants_are_tuned_too(settings, monkeypatch):
    monkeypatch.setattr(tuning.TunedRule, "tuning_steps", lambda model: 1e6)
    model = mg_env.make_model("Microgrid-Islanded-v0", **{"steps": 30, "demand.mean_kw": 2} | settings)
    scorer = baselines.Scorer(model, 200)
    tuned, myopic = (
        scorer.score(baselines.solve(model, one), compare=False) for one in ("tuned-rule", "myopic")
    )
    assert tuned.mean_cost <= 1.001 * myopic.mean_cost
