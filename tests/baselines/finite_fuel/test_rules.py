import numpy as np
import pytest

import baselines
import mg_env
from mg_env.finite_fuel.physics import ACTION_NAMES

ENV = "Microgrid-FiniteFuelScarce-v0"


@pytest.mark.parametrize(
    ("method", "state", "expected"),
    [
        ("battery-first", (-1, 9, 20), "charge"),
        ("battery-first", (-1, 18, 20), "spill"),
        ("battery-first", (3, 9, 20), "battery, full"),
        ("battery-first", (3, 2, 20), "battery, limited"),
        ("battery-first", (3, 0, 20), "generator, full"),
        ("battery-first", (3, 0, 1), "generator, limited"),
        ("battery-first", (3, 0, 0), "wait"),
        ("generator-first", (3, 9, 20), "generator, full"),
        ("generator-first", (3, 9, 0), "battery, full"),
        ("fuel-reserve", (1.2, 9, 20), "battery, full"),
        ("fuel-reserve", (1.2, 0, 20), "generator, full"),
        ("fuel-reserve", (0.2, 0, 20), "wait"),  # Cheaper than running.
        ("fuel-reserve", (1.2, 0, 5), "wait"),  # Below the reserve.
        ("fuel-reserve", (3, 0, 5), "generator, full"),  # A peak.
    ],
)
def test_each_rule_decides_as_documented(method, state, expected):
    rule = baselines.solve(ENV, method)
    batch = rule.model.batch_at(48, np.array([state], float))
    assert ACTION_NAMES[rule.predict(batch.observations[0], action_masks=batch.masks[0])[0]] == expected


def test_reports_give_the_unserved_share_and_the_fuel_left():
    # One litre serves the first of four equal hours.
    demand = {"volatility": 0, "daily_kw": [1.0]}
    model = mg_env.make_model(
        ENV, steps=4, demand=demand, tank={"capacity_l": 1}, battery={"capacity_kwh": 0}
    )
    report = baselines.score("generator-first", model, 2)
    assert report.metrics["unserved_share"] == pytest.approx(0.75)
    assert report.metrics["fuel_left_l"] == pytest.approx(0.15)
    assert report.blackouts == 2 * 3
    assert report.mean_cost == pytest.approx(1.5 * 0.85 + 3 * 2.3 - 1.25 * 0.15)
    assert report.mean_cost - report.regret == pytest.approx(4 * 2.3 - 1.25)  # The oracle sells the litre.
