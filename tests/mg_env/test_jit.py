import subprocess
import sys

import pytest

HEADER = "import numpy as np\nfrom mg_env.jit import kernel\n"


@pytest.mark.parametrize(
    ("law", "imports", "answer"),
    [
        ("@kernel\ndef constant(): return {}", "import law", "law.constant()"),
        ("CONSTANT = {}", "from law import CONSTANT", "CONSTANT"),
        ("TABLE = np.array([{}])", "import law", "law.TABLE[0]"),
    ],
)
def test_a_cached_kernel_follows_a_change_in_what_it_imports(tmp_path, law, imports, answer):
    (tmp_path / "solver.py").write_text(f"{HEADER}{imports}\n@kernel\ndef answer(): return {answer}")
    for constant in (1, 22):
        (tmp_path / "law.py").write_text(HEADER + law.format(constant))
        command = [sys.executable, "-c", "import solver; print(solver.answer())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{constant}\n"
