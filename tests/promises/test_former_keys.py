"""Settings, options and outputs that were renamed still answer to their released names."""

import copy
import pickle
import pkgutil

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env
from agents.leaderboard.boards import Board
from mg_env import InputError, former_names

DISTRICT, GRID_TIED = "Microgrid-District-v0", "Microgrid-GridTied-v0"
RENAMED = [(name, *pair) for name, table in former_names.KEYS.items() for pair in table.items()]


@pytest.mark.parametrize(("section", "former", "current"), RENAMED)
def test_either_name_sets_and_reads_the_key(section, former, current):
    section = pkgutil.resolve_name(section)
    default = section.model_fields[current].default
    value = default + 1 if isinstance(default, int) else (default or 1) / 2
    changed = section.from_layers({current: value})
    assert getattr(changed, former) == getattr(changed, current) == value != default
    assert section.from_layers({former: value}) == section(**{former: value}) == changed
    assert section.from_layers({former: value, current: value}) == changed
    assert section().model_copy(update={former: value}) == changed
    assert changed.model_dump(exclude_defaults=True) == {former: value}
    assert pickle.loads(pickle.dumps(changed)) == copy.deepcopy(changed) == changed
    with pytest.raises(InputError, match=f"{former} is the former name of {current}, and they differ"):
        section.from_layers({former: value, current: value / 2})


@pytest.mark.parametrize(("first", "second"), [("yield", "efficiency"), ("efficiency", "yield")])
def test_a_later_layer_wins_under_either_name(tmp_path, first, second):
    (tmp_path / "site.toml").write_text(f"battery.charge_{first} = 0.5")
    key, houses = f"charge_{second}", [{"name": "a", "battery": {f"charge_{second}": 0.7}}]
    model = mg_env.make_model(DISTRICT, config=tmp_path / "site.toml", battery={key: 0.6})
    assert model.settings.battery.charge_efficiency == 0.6
    assert model.with_settings({f"battery.{key}": 0.8}).settings.battery.charge_efficiency == 0.8
    own = mg_env.make_model(DISTRICT, config=tmp_path / "site.toml", houses=houses).settings
    direct = type(own)(battery={f"charge_{first}": 0.5}, houses=houses)
    assert own.houses[0].battery.charge_efficiency == direct.houses[0].battery.charge_efficiency == 0.7


@pytest.mark.parametrize("key", ["battery.charge_yield", "battery.charge_efficiency"])
def test_an_impossible_value_is_refused_by_the_name_that_it_was_given(key):
    with pytest.raises(InputError, match=f"^{key} should be less than or equal to 1"):
        mg_env.make_model(DISTRICT).with_settings({key: 2})


def test_a_former_name_belongs_to_its_own_model():
    with pytest.raises(InputError, match=r"unknown key 'battery\.charge_yield'"):
        mg_env.make_model("Microgrid-Islanded-v0", battery={"charge_yield": 0.9})


@pytest.mark.parametrize(
    ("action", "former", "current"), [(-1, "shed_kw", "unserved_kw"), (1, "spilled_kw", "curtailed_kw")]
)
def test_an_output_is_given_under_both_names_and_its_cost_only_once(action, former, current):
    env, envs = gym.make(GRID_TIED), gym.make_vec(GRID_TIED, 11)
    env.reset(seed=0), envs.reset(seed=0)
    for _ in range(6):
        _, reward, _, _, info = env.step(np.full(2, action, np.float32))
        infos = envs.step(np.full((11, 2), action, np.float32))[4]
    assert info[former] == info[current] == infos[former][0] > 0
    assert np.array_equal(infos[former], infos[current])
    assert sum(value for key, value in info.items() if key.endswith("_cost")) == pytest.approx(-reward)
    metrics = baselines.score(lambda _: np.full(2, action, np.float32), env, 2, compare=False).metrics
    assert metrics[f"{former}h"] == metrics[f"{current}h"] > 0


HOUSES = [{"name": "a", "battery": {"charge_efficiency": 0.7}}, {"name": "b"}]


# The checksums are those that release 0.1.0 computes for the same settings under their former names.
@pytest.mark.parametrize(
    ("env_id", "settings", "checksum"),
    [
        (DISTRICT, {}, "f86da29d7e79a5e6"),
        (DISTRICT, {"battery.charge_yield": 0.8, "tank.heater_yield": 3}, "88fddcecaa5a7f46"),
        (DISTRICT, {"battery.charge_efficiency": 0.8, "tank.heater_efficiency": 3}, "88fddcecaa5a7f46"),
        (DISTRICT, {"battery.discharge_efficiency": 0.9, "houses": HOUSES}, "4b37d97d4448dfd7"),
        (
            GRID_TIED,
            {"grid.max_import_kw": 70, "grid.max_export_kw": 10, "battery.wear_cost": 0.01},
            "640691eef810035f",
        ),
    ],
)
def test_a_board_with_a_renamed_key_keeps_its_checksum(env_id, settings, checksum):
    assert Board.of(mg_env.make_model(env_id, **settings)).checksum == checksum
