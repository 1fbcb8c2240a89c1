import pytest

import baselines
import mg_env
from mg_env.data import ReadOptions
from mg_env.district.settings import House
from mg_env.settings import flatten


def undescribed(source):
    return [row.key for row in mg_env.describe_settings(source) if not row.description]


@pytest.mark.parametrize("env_id", mg_env.env_ids())
def test_the_rows_of_an_id_are_described_and_rebuild_its_settings(env_id):
    rows, settings = mg_env.describe_settings(env_id), mg_env.make_model(env_id).settings
    assert undescribed(env_id) == []
    assert len(rows) >= len(flatten(settings.model_dump()))
    assert type(settings).from_layers({row.key: row.default for row in rows}) == settings


def test_a_row_has_the_default_of_the_id_or_of_the_class():
    village = {row.key: row.default for row in mg_env.describe_settings("Microgrid-Village-v0")}
    assert (village["battery.max_charge_kw"], village["demand.file"], village["demand.read"]) == (
        13.2,
        None,
        {},
    )
    sddp = baselines.methods("Microgrid-District-v0")["sddp"].options_type
    assert ("time_limit_seconds", 60.0, "The time after which it stops") in mg_env.describe_settings(sddp)


@pytest.mark.parametrize("section", [ReadOptions, House])
def test_the_keys_inside_a_table_are_described(section):
    assert undescribed(section) == []
