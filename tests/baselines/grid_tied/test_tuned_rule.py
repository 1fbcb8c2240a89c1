import numpy as np
import pytest

import baselines
from baselines.grid_tied.tuned_rule import TunedThresholds
from mg_env import make_model


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("Microgrid-GridTied-v0", {}),
        ("Microgrid-GridTiedMO-v0", {"weights": (1, 0.1, 0.06)}),
        ("Microgrid-GridTied-v0", {"battery.capacity_kwh": 0, "steps": 12}),
    ],
)
def test_the_tuned_rule_closes_most_of_the_plain_rules_gap(env_id, settings, monkeypatch, tmp_path):
    monkeypatch.setattr(TunedThresholds, "tuning_steps", lambda model: 4e6)
    model = make_model(env_id, **settings)
    baselines.solve(model, "tuned-rule").save(tmp_path / "rule.npz")
    tuned, plain, best = (
        baselines.score(one, model, 500, compare=False).mean_cost
        for one in (baselines.load(tmp_path / "rule.npz"), "rule", "dp")
    )
    assert -0.02 < (tuned - best) / (plain - best) < 0.25


def test_the_rule_fills_while_cheap_and_otherwise_keeps_its_reserve():
    model = make_model("Microgrid-GridTied-v0", generator={"max_kw": 300, "ramp_up_kw": 300})
    state, numbers = np.array([[100.0, 150]]), np.array([[0.3, 1, 1, 0, 0.5, 3]])

    def charging_kw(step, numbers=numbers):
        action = TunedThresholds.actions(model, numbers, model.batch_at(step, state).observations, None)
        return model.orders_kw(state, action).sum() - model.forecast_kw[step]

    assert charging_kw(12) == pytest.approx(25, abs=1e-3)  # Noon is cheap.
    assert charging_kw(19) == pytest.approx(-25, abs=1e-3)
    assert charging_kw(12, np.array([[0.3, 1, 2, 0, 0.5, 12]])) == pytest.approx(40 + 2 * 23 - 100, abs=1e-3)
