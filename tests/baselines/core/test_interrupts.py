"""Ctrl-C stops a solver, which keeps its best result, marked; and nothing that stopped short is cached."""

import ctypes
import signal
import threading

import numpy as np
import pytest

import baselines
import mg_env
from baselines.core import cache, progress, resources
from baselines.numerics.refinement import Accuracy, Attempt, refine

pytestmark = pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
VILLAGE = "Microgrid-Village-v0"


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def _python_handles_ctrl_c():
    """A shell's background job begins with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """An empty cache that keeps even quick solutions. Gives its files."""
    monkeypatch.setenv("MG_ENV_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1e3)
    cache._solved.cache_clear()
    yield lambda: sorted(tmp_path.rglob("*.npz"))
    cache._solved.cache_clear()


@pytest.fixture
def _ctrl_c_in_ipopt(monkeypatch):
    import casadi

    solve = casadi.Opti.solve

    def solve_until_interrupted(problem):
        timer = threading.Timer(1.0, ctrl_c)
        timer.start()
        try:
            return solve(problem)
        finally:
            timer.cancel()

    monkeypatch.setattr(casadi.Opti, "solve", solve_until_interrupted)


@pytest.mark.usefixtures("_ctrl_c_in_ipopt")
def test_an_interrupted_direct_is_marked_and_never_cached(cached):
    model = mg_env.make_model(VILLAGE, steps=960)
    with pytest.raises(KeyboardInterrupt):
        cache.default_solution(model, "direct")
    assert cached() == []


def test_a_solver_that_gives_up_says_so_and_is_not_cached(cached, monkeypatch):
    model, direct = mg_env.make_model(VILLAGE, steps=8), baselines.methods(VILLAGE)["direct"]
    compute = direct.compute
    monkeypatch.setattr(
        direct, "compute", lambda model, _: compute(model, direct.options_type(max_iterations=2))
    )
    assert "stopped early" in cache.default_solution(model, "direct").solution.warnings[0]
    assert cached() == []
    cache.default_solution(model, "milp")
    assert len(cached()) == 1


def test_an_interrupted_milp_keeps_its_best_plan(monkeypatch):
    import highspy

    run = highspy.Highs.run

    def run_until_interrupted(highs):
        once = iter([threading.Timer(0.05, ctrl_c)])
        highs.cbMipImprovingSolution.subscribe(lambda _: [timer.start() for timer in once])
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_until_interrupted)
    model = mg_env.make_model(VILLAGE, steps=192, actions="continuous")
    try:
        oracle = baselines.solve(model, "milp", gap=0, time_limit_seconds=20)
    except KeyboardInterrupt:
        pytest.fail("the plan was lost")
    assert (oracle.solution.interrupted, oracle.kind) == (True, "policy")
    assert "interrupted" in oracle.solution.warnings[0]
    assert baselines.score(oracle, model, 1, compare=False).mean_cost <= 1.01 * oracle.value


def test_refining_keeps_its_last_attempt_and_does_not_wait_for_the_next():
    released, ended = threading.Event(), []

    def attempt(levels):
        if levels["charge"] == 2:
            ctrl_c()
            ended.append(released.wait(30))  # As a long kernel does, it takes no notice.
        return Attempt(baselines.Solution(value=levels["charge"]), 1.0, {"charge": 0.5})

    solution = refine("dp", attempt, lambda levels: 0, ["charge"], Accuracy())
    assert (solution.value, solution.interrupted, solution.converged, ended) == (1, True, False, [])
    assert solution.estimated_error_percent == 50
    released.set()


@pytest.mark.parametrize("count", [1, 4])
def test_threads_are_not_waited_for_and_end_at_their_next_report(count):
    released, stopped, started = threading.Event(), threading.Event(), []

    def work(item):
        started.append(item)
        if not item:
            ctrl_c()
        released.wait(30)
        try:
            list(progress.track(range(3), "Working"))
        except KeyboardInterrupt:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        resources.thread_map(work, range(count), "Working")
    assert not stopped.is_set()
    released.set()
    assert stopped.wait(30)


def test_hands_that_were_abandoned_finish_before_the_next_ones_write(monkeypatch):
    monkeypatch.setattr(resources, "_cores", lambda: 2)
    table, released = np.zeros(2), threading.Event()

    def stale(rows):
        if rows[0]:
            ctrl_c()
        released.wait(30)
        table[rows] = 1

    with pytest.raises(KeyboardInterrupt):
        resources.spread(stale, 2, 1)
    assert not table.any()
    threading.Timer(0.2, released.set).start()
    resources.spread(lambda rows: table.put(rows, 2), 2, 1)
    assert released.is_set()
    assert table.tolist() == [2, 2]


def test_an_interrupted_tuning_keeps_its_best_rule_and_stops_a_study(monkeypatch):
    model = mg_env.make_model("Microgrid-Islanded-v0", steps=8)
    tuned, calls = baselines.methods(model)["tuned-rule"], iter(range(100))

    def mean_costs(model, candidates, seeds):
        if next(calls) % 2:
            raise KeyboardInterrupt
        return np.abs(candidates).sum(axis=1)

    monkeypatch.setattr(tuned, "mean_costs", mean_costs)
    oracle = baselines.solve(model, "tuned-rule")
    assert oracle.solution.interrupted
    assert baselines.score(oracle, model, 2, compare=False).mean_cost >= 0
    with pytest.raises(KeyboardInterrupt):
        baselines.study("sweep", model, 2, key="curtailment_cost", values=[1], methods=["tuned-rule"])


def test_ctrl_c_is_not_lost_in_a_callback_of_the_compiler():
    callback = ctypes.CFUNCTYPE(None)(
        eval("lambda: ctrl_c()", {"__name__": "llvmlite.binding", "ctrl_c": ctrl_c})
    )

    class Compiling(baselines.Oracle):
        @classmethod
        def compute(cls, model, options):
            callback()
            return baselines.Solution()

    with pytest.raises(KeyboardInterrupt):
        Compiling.solve(mg_env.make_model(VILLAGE), mg_env.Section())


def test_one_huge_oracle_does_not_empty_the_cache(cached, monkeypatch):
    cache.default_solution(mg_env.make_model("Microgrid-Islanded-v0", steps=2))
    (small,) = cached()
    monkeypatch.setattr(cache, "_MOST_BYTES", 3 * small.stat().st_size)
    cache.default_solution(mg_env.make_model("Microgrid-Islanded-v0", steps=50))
    assert cached() == [small]
