import subprocess
import sys


def test_a_cached_kernel_follows_a_change_in_a_kernel_that_it_imports(tmp_path):
    header = "from mg_env.jit import kernel\n"
    (tmp_path / "solver.py").write_text(header + "import law\n@kernel\ndef answer(): return law.constant()")
    for constant in (1, 22):
        (tmp_path / "law.py").write_text(header + f"@kernel\ndef constant(): return {constant}")
        command = [sys.executable, "-c", "import solver; print(solver.answer())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{constant}\n"
