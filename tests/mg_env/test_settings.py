import gymnasium as gym
import numpy as np
import pytest

import mg_env
from mg_env.settings import parse_assignments

ISLANDED = "Microgrid-Islanded-v0"


def test_one_key_keeps_the_other_defaults_of_its_section_and_id():
    settings = gym.make("Microgrid-Village-v0", battery={"capacity_kwh": np.int64(14)}).model.settings
    assert (settings.battery.capacity_kwh, settings.battery.max_charge_kw) == (14, 13.2)


def test_keywords_toml_and_assignments_are_the_same_keys(tmp_path):
    (tmp_path / "site.toml").write_text('steps = 8\n[battery]\ncapacity_kwh = 14\n[demand]\nmax_kw = "none"')
    assigned = parse_assignments(["steps=8", "battery.capacity_kwh = 14", "demand.max_kw=none"])
    expected = mg_env.make_model(ISLANDED, steps=8, battery={"capacity_kwh": 14}, demand={"max_kw": None})
    assert mg_env.make_model(ISLANDED, config=tmp_path / "site.toml").settings == expected.settings
    assert mg_env.make_model(ISLANDED, **assigned).settings == expected.settings
    assert mg_env.make_model(ISLANDED, config=tmp_path / "site.toml", steps=9).steps == 9


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_toml_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "site.toml").write_bytes(f'currency = "€"{newline}steps\xa0= 8{newline}'.encode(encoding))
    model = mg_env.make_model("Microgrid-Village-v0", config=tmp_path / "site.toml")
    assert (model.currency, model.steps) == ("€", 8)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"steps = 8\n# \x80", "line 2, is not UTF-8"),
        (b"steps = 1,5", "not valid TOML.*line 1.*steps = 1,5"),
        (None, "cannot read"),
    ],
)
def test_unreadable_toml_names_the_cause(tmp_path, content, cause):
    if content:
        (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(mg_env.InputError, match=cause):
        mg_env.make_model(ISLANDED, config=tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"battery": {"capacity": 3}}, "unknown key 'battery.capacity'; did you mean 'battery.capacity_kwh'"),
        ({"batery": {}}, "did you mean 'battery'"),
        ({"battery": {"capacity_kwh": -1}}, "battery.capacity_kwh should be greater than or equal to 0"),
        ({"demand": {"volatility": float("nan")}}, "demand.volatility should be a finite number"),
        ({"generator": {"min_kw": 11}}, r"min_kw \(11\) is above max_kw \(10\)"),
        ({"battery": {"min_soc": 0.6}}, "min_soc .* is above initial_soc"),
        ({"battery": 3}, "battery is a section"),
        ({"steps": True}, "steps: cannot be True"),
        ({"steps": 2.5}, "steps should be a valid integer"),
        ({"demand": {"reversion": 5}}, "demand.reversion .* at most 4"),
        ({"fuel": {"coefficients": [0, -1]}}, "fuel.coefficients"),
        ({"fuel": {"exponent": 0.8}}, "exponent has no effect"),
        ({"render_mode": "rgb"}, "did you mean 'rgb_array'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(mg_env.InputError, match=cause):
        gym.make(ISLANDED, **settings)


def test_an_unknown_id_gets_the_nearest_one():
    with pytest.raises(mg_env.InputError, match=f"did you mean '{ISLANDED}'"):
        mg_env.make_model("Microgrid-Island-v0")


@pytest.mark.parametrize("text", ["steps", "=3", "steps="])
def test_an_assignment_needs_a_key_and_a_value(text):
    with pytest.raises(mg_env.InputError, match="expected key=value"):
        parse_assignments([text])


def test_several_files_in_a_config_are_found_beside_it(tmp_path):
    (tmp_path / "a.csv").write_text("time,load_kw\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n")
    (tmp_path / "b.csv").write_text("time,load_kw\n2024-01-01 02:00,3\n2024-01-01 03:00,5\n")
    (tmp_path / "site.toml").write_text('steps = 4\nstep_hours = 1\ndemand.file = ["a.csv", "b.csv"]\n')
    model = mg_env.make_model("Microgrid-Islanded-v0", config=tmp_path / "site.toml")
    assert model.demand.forecast_kw[:4].tolist() == [1, 2, 3, 5]
