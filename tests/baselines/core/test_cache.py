import os
import subprocess
import sys

import pytest

SOLVER = """
import baselines
from {parts}.law import ANSWER

class Slow(baselines.Oracle):
    method = "slow"

    @classmethod
    def solve(cls, model, options):
        print("solved")
        return cls(model, options, baselines.Solution(value=ANSWER, solve_seconds=9))

baselines.register_methods("diesel", [Slow])
"""


@pytest.mark.parametrize(("module", "parts"), [("solver", "parts"), ("package.solver", "package.parts")])
def test_a_cached_oracle_follows_a_change_in_a_subfolder(tmp_path, module, parts):
    folder = tmp_path.joinpath(*parts.split("."))
    folder.mkdir(parents=True)
    (folder.parent / "solver.py").write_text(SOLVER.format(parts=parts))
    script = (
        f"import {module}, mg_env; from baselines.core.cache import default_solution; "
        "print(default_solution(mg_env.make_model('Microgrid-Islanded-v0')).value)"
    )
    printed = []
    for answer in (1, 1, 22):
        (folder / "law.py").write_text(f"ANSWER = {answer}")
        environment = os.environ | {"MG_ENV_CACHE": str(tmp_path / "cache")}
        printed += subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment
        ).split()
    assert printed == [b"solved", b"1", b"1", b"solved", b"22"]
