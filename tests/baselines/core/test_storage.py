import gymnasium as gym
import numpy as np
import pytest

import baselines
import mg_env
from baselines.core import archive, cache

ISLANDED = "Microgrid-Islanded-v0"


@pytest.fixture(scope="module")
def env():
    return gym.make(ISLANDED, steps=12, demand={"mean_kw": 5})


@pytest.mark.parametrize("method", baselines.methods(ISLANDED))
def test_a_loaded_oracle_gives_the_same_report(env, tmp_path, method):
    oracle = baselines.solve(env, method)
    oracle.bound()
    oracle.save(tmp_path / "any name")
    assert baselines.score(baselines.load(tmp_path / "any name", env), env, 20) == baselines.score(
        oracle, env, 20
    )


def test_an_oracle_for_other_settings_is_refused(env, tmp_path):
    baselines.solve(env).save(tmp_path / "dp.npz")
    other = gym.make(ISLANDED, steps=12, demand={"mean_kw": 5}, battery={"capacity_kwh": 14})
    with pytest.raises(mg_env.InputError, match=r"battery.capacity_kwh was 10.0 and is 14.0 here"):
        baselines.load(tmp_path / "dp.npz", other)


def test_cut_foreign_pickled_and_newer_files_are_refused(env, tmp_path, monkeypatch):
    oracle = baselines.solve(env)
    oracle.save(tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:5000])
    (tmp_path / "empty").touch()
    np.savez(tmp_path / "foreign.npz", x=np.ones(3))
    np.savez(tmp_path / "pickled.npz", **np.load(tmp_path / "whole"), extra=np.array([{}]))
    for name in ("cut", "empty", "foreign.npz", "pickled.npz"):
        with pytest.raises(mg_env.InputError, match="not an mg-env oracle, or is damaged"):
            baselines.load(tmp_path / name)
    with monkeypatch.context() as later_release:
        later_release.setattr(archive, "VERSION", 99)
        oracle.save(tmp_path / "newer")
    with pytest.raises(mg_env.InputError, match=r"version 99.*upgrade"):
        baselines.load(tmp_path / "newer")


def test_a_failed_save_leaves_the_earlier_file(env, tmp_path, monkeypatch):
    oracle = baselines.solve(env)
    oracle.save(tmp_path / "dp.npz")
    monkeypatch.setattr(np, "savez", lambda file, **arrays: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        oracle.save(tmp_path / "dp.npz")
    assert baselines.load(tmp_path / "dp.npz").value == oracle.value
    assert [path.name for path in tmp_path.iterdir()] == ["dp.npz"]


def test_the_cache_keeps_oracles_by_settings_and_version(tmp_path, monkeypatch):
    monkeypatch.setenv("MG_ENV_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)

    def in_a_new_process(steps):
        cache._solved.cache_clear()
        return cache.default_solution(mg_env.make_model(ISLANDED, steps=steps)).solution.solve_seconds

    first = in_a_new_process(9)
    assert in_a_new_process(9) == first != in_a_new_process(10)
    monkeypatch.setattr(mg_env, "__version__", "99")
    assert in_a_new_process(9) != first
    for path in tmp_path.rglob("*.npz"):
        path.write_bytes(b"damaged")
    assert in_a_new_process(9) > 0
