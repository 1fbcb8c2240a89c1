import json
import subprocess
import sys

import pytest

import mg_env
from mg_cli import listing
from mg_env.settings import flatten


def test_the_recorded_list_is_what_the_models_and_solvers_say():
    assert listing.RECORD.read_text("utf-8") == listing.record_text(), "run python -m mg_cli.listing"


def test_an_ids_settings_and_options_are_described_under_their_current_names(capsys):
    listing.list_environments("Microgrid-District-v0")
    text = " ".join(capsys.readouterr().out.split())
    assert "battery.charge_efficiency 0.95 kWh stored for each one taken" in text
    assert "time_limit_seconds 60.0 The time after which it stops" in text
    assert "charge_yield" not in text


@pytest.mark.parametrize("env_id", ["Microgrid-District-v0", "Microgrid-GridTied-v0", "Microgrid-Village-v0"])
def test_the_json_describes_every_key_and_rebuilds_the_settings(env_id, capsys):
    listing.list_environments(env_id, as_json=True)
    shown = json.loads(capsys.readouterr().out)
    assert all(shown["descriptions"][key] for key in flatten(shown["settings"]))
    assert all(one["descriptions"].keys() == one["options"].keys() for one in shown["methods"].values())
    assert mg_env.make_model(env_id, **shown["settings"]).settings == mg_env.make_model(env_id).settings


@pytest.mark.parametrize(("arguments", "shown"), [("list", "sddp"), ("--help", "Record trajectories")])
def test_listing_loads_neither_numba_nor_a_solver(arguments, shown):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        f"from mg_cli import main; main([{arguments!r}])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert shown in done.stdout
    assert not {"numba", "scipy", "highspy", "baselines.core.oracle"} & set(done.stderr.split())
