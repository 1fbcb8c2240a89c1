import threadpoolctl

import baselines
import mg_env
from baselines.core.resources import one_blas_thread


def blas_threads():
    return min(one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas")


def test_a_solution_is_the_same_to_the_bit_on_any_number_of_blas_threads():
    model, tables = mg_env.make_model("Microgrid-FiniteFuel-v0", steps=6), []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads, "blas"):
            arrays = baselines.solve(model).solution.arrays
            tables.append([one.tobytes() for one in arrays.values()])
    assert tables[0] == tables[1]


def test_the_users_thread_count_returns_when_the_last_of_overlapping_limits_ends():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == 1
        second.__exit__(None, None, None)
        assert blas_threads() == before
