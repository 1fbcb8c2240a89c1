import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mg_env

ISLANDED, VILLAGE = "Microgrid-Islanded-v0", "Microgrid-Village-v0"

shares = st.floats(0, 1)
plants = st.fixed_dictionaries(
    {
        "steps": st.just(30),
        "step_hours": st.sampled_from([0.25, 1.0, 1 / 6]),
        "actions": st.sampled_from(["levels", "candidates", "continuous"]),
        "curtailment_cost": shares,
        "battery.capacity_kwh": st.just(0.0) | st.floats(0.5, 30),
        "battery.min_soc": st.floats(0, 0.5),
        "battery.taper_soc": shares,
        "battery.max_charge_kw": st.floats(0, 9),
        "battery.max_discharge_kw": st.floats(0, 9),
        "battery.charge_efficiency": st.floats(0.5, 1),
        "battery.discharge_efficiency": st.floats(0.5, 1),
        "generator.min_kw": st.floats(0.1, 10),
        "demand.volatility": st.floats(0, 12),
    }
)


def random_history(envs, seed):
    envs.action_space.seed(seed)
    envs.reset(seed=seed)
    infos = [envs.step(envs.action_space.sample())[4] for _ in range(envs.unwrapped.model.steps)]
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


@given(plants, st.integers(0, 1000))
def test_energy_balances_and_the_battery_keeps_its_limits(plant, seed):
    envs = gym.make_vec(ISLANDED, 8, **plant)
    battery, past = envs.model.settings.battery, random_history(envs, seed)
    supplied_kw = past["generator_kw"] + past["battery_kw"] + past["unserved_kw"] - past["curtailed_kw"]
    assert supplied_kw == pytest.approx(past["demand_kw"], abs=1e-4)
    out_kw, in_kw = past["battery_kw"].clip(0), (-past["battery_kw"]).clip(0)
    gain_kwh = plant["step_hours"] * (
        battery.charge_efficiency * in_kw - out_kw / battery.discharge_efficiency
    )
    assert past["battery_kwh"] == pytest.approx(battery.capacity_kwh / 2 + gain_kwh.cumsum(axis=0), abs=1e-9)
    assert battery.min_soc * battery.capacity_kwh <= past["battery_kwh"].min()
    assert past["battery_kwh"].max() <= battery.capacity_kwh
    assert out_kw.max() <= battery.max_discharge_kw
    assert in_kw.max() <= battery.max_charge_kw


@given(plants, st.integers(0, 1000))
def test_no_blackout_happens_behind_the_mask(plant, seed):
    past = random_history(mg_env.ActionMask(gym.make_vec(ISLANDED, 8, **plant)), seed)
    assert not past["unserved_kw"].any()


@given(st.floats(-12, 10), shares, st.sampled_from(["levels", "candidates"]))
def test_the_mask_forbids_exactly_the_actions_that_black_out(demand_kw, soc, actions):
    count = 20 if actions == "levels" else 6
    envs = gym.make_vec(ISLANDED, count, steps=1, actions=actions, battery={"initial_soc": soc})
    mask = envs.reset(options={"demand_kw": [demand_kw]})[1]["action_mask"][0]
    unserved_kw = envs.step(np.arange(count))[4]["unserved_kw"]
    assert not unserved_kw[mask].any()
    assert (unserved_kw[~mask] > 0).all()


def test_a_short_episode_worked_by_hand():
    env = gym.make(ISLANDED, steps=4, curtailment_cost=2, terminal_cost=3)
    env.reset(options={"demand_kw": [4, 2, -9, 10]})
    steps = [env.step(action) for action in (0, 11, 1, 0)]
    assert [step[4]["battery_kwh"] for step in steps] == [4, 5, 6.5, 5]
    assert [-step[1] for step in steps] == pytest.approx(
        [0, 5 + (0 + 216 + 6) / 40, (-125 + 216 + 1) / 40 + 2 * 4 / 4, 100 * 4 / 4]
    )


def test_demand_beyond_the_plant_leaves_only_full_output():
    env = mg_env.ActionMask(gym.make(ISLANDED, steps=1))
    observation, info = env.reset(options={"demand_kw": [500]})
    assert observation in env.observation_space
    assert np.flatnonzero(info["action_mask"]).tolist() == [19]
    assert env.step(0)[4]["unserved_kw"] == 500 - 10 - 6


def test_the_village_candidates_taper_losses_and_fuel():
    envs = gym.make_vec(VILLAGE, 6, steps=1, battery={"initial_soc": 0.95})
    envs.reset(options={"demand_kw": [50]})
    _, rewards, _, _, info = envs.step(np.arange(6))
    taper_kw = 1320 * 0.05**2
    assert info["generator_kw"] == pytest.approx([0, 5, 120, 50, 50 + taper_kw, 10])
    assert info["battery_kwh"][4] == pytest.approx(0.95 * 123 + 0.85 * taper_kw / 4)
    assert -rewards[3] == pytest.approx(500 * 0.471 * 50**0.9 / 4)  # It is on already.
    assert info["terminal_cost"][5] == pytest.approx(1000 * 40 / 4)
