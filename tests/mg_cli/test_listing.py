import subprocess
import sys

import pytest

from mg_cli import listing


def test_the_recorded_list_is_what_the_models_and_solvers_say():
    assert listing.RECORD.read_text("utf-8") == listing.record_text(), "run python -m mg_cli.listing"


@pytest.mark.parametrize(("arguments", "shown"), [("list", "sddp"), ("--help", "Record trajectories")])
def test_listing_loads_neither_numba_nor_a_solver(arguments, shown):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        f"from mg_cli import main; main([{arguments!r}])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert shown in done.stdout
    assert not {"numba", "scipy", "highspy", "baselines.core.oracle"} & set(done.stderr.split())
