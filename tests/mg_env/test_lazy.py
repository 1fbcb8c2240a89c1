import subprocess
import sys

import pytest

import baselines
import mg_env


def run(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("package", [mg_env, baselines])
def test_every_export_is_listed_and_an_unknown_name_is_not_found(package):
    assert set(package.__all__) <= set(dir(package))
    assert all(getattr(package, name).__name__ == name for name in package.__all__)
    assert not hasattr(package, "no_such_name")


def test_modules_are_reached_by_attribute_and_by_released_name():
    assert run(
        "import sys, mg_env, baselines; print('numba' in sys.modules, mg_env.limits.__name__);"
        "import baselines.oracle; from baselines.core import oracle; print(baselines.oracle is oracle)"
    ) == ["False", "mg_env.limits", "True"]


def test_a_new_process_steps_cached_kernels_without_preparing_the_compiler():
    code = (
        "import sys, gymnasium as gym, mg_env\n"
        "for env_id in mg_env.env_ids():\n"
        "    env = mg_env.ActionMask(gym.make(env_id)); env.reset(); env.step(env.action_space.sample())\n"
        "print('numba.np.arraymath' in sys.modules)"
    )
    assert run(code) == ["False"] or run(code) == ["False"]  # The first run may have had to compile.
