import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env

ISLANDED = "Microgrid-Islanded-v0"
WITH_DP = [env_id for env_id in mg_env.env_ids() if "dp" in baselines.methods(env_id)]


@pytest.mark.parametrize("env_id", WITH_DP)
def test_the_decisions_regrets_sum_to_a_rules_paired_regret(env_id):
    model = mg_env.make_model(env_id)
    steps = 96 if model.name == "solar_home" else 48  # Its rule errs only at night, and seldom in the first.
    model = mg_env.make_model(env_id, steps=steps) if model.steps > steps else model
    rule = next(name for name, one in baselines.methods(model).items() if one.kind == "rule")
    explanation = baselines.explain(rule, model, 1000)
    report = explanation.report
    # Without noise there is no interval, only the error of the oracle's grid.
    assert explanation.total[0] == pytest.approx(report.regret, abs=1.5 * report.regret_ci95, rel=0.02)
    assert report.regret > 3 * report.regret_ci95
    assert explanation.by_hour().sum() == pytest.approx(explanation.total[0])
    for name in explanation.states:
        assert explanation.by_state(name)[0].sum() == pytest.approx(explanation.total[0])


def test_one_planted_mistake_is_found_and_priced():
    env = gym.make(ISLANDED, steps=8, demand={"volatility": 0})

    def needless_start(observations):
        return np.where(env.model.decode(observations)[0] == 5, 11, 0)

    explanation = baselines.explain(needless_start, env, 3)
    (decision,) = explanation.costliest
    assert decision.regret == pytest.approx(5 + 22.2 / 4) == explanation.by_hour()[1]
    assert decision.in_words("€") == (
        "At hour 1.25, with demand_kw 0, battery_kwh 5, running 0, it chose to start at 6.0 kW; "
        "the oracle would leave the generator off. That costs 10.55 €."
    )
    assert explanation.figures().keys() == {"regret", "control-maps"}


@pytest.mark.parametrize(
    ("steps", "step_hours", "visited"), [(400, 0.25, 24), (70, 0.4, 24), (13, 2.0, 12), (6, 0.25, 2)]
)
def test_a_steady_regret_is_flat_by_hour_however_often_each_hour_is_visited(steps, step_hours, visited):
    explanation = dataclasses.replace(
        baselines.explain("myopic", gym.make(ISLANDED, steps=8, demand={"volatility": 0}), 2),
        model=mg_env.make_model(ISLANDED, steps=steps, step_hours=step_hours, demand={"start_hour": 23}),
        regrets=np.full((steps, 2), 3 * step_hours),
        states=dict.fromkeys("xy", np.arange(2.0 * steps)),
    )
    shown = explanation.to_dict()
    assert sum(shown["by_hour"]) == pytest.approx(3 * steps * step_hours)
    assert len(set(np.round(shown["by_hour"], 9)) - {0}) > 1
    assert [one for one in shown["by_hour_per_visit"] if one is not None] == pytest.approx([3] * visited)
    assert np.nanmax(np.abs(explanation.by_hour_per_visit(3) - 3)) < 1e-9
    heights = np.array([bar.get_height() for bar in explanation.figures()["regret"].axes[0].patches])
    assert heights[heights > 0] == pytest.approx([3] * visited)


def test_the_oracle_has_nothing_to_explain_and_hindsight_cannot_be():
    env = gym.make(ISLANDED, steps=20)
    assert not baselines.explain("dp", env, 50).regrets.any()
    with pytest.raises(mg_env.InputError, match="sees the future"):
        baselines.explain("hindsight", env, 5)
