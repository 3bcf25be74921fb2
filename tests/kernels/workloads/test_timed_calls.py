"""Threads meet, read the clock and run their kernels without Python."""

from functools import partial

import pytest

from dsukernels.native import timed_call
from dsukernels.native.compiling import cached_kernel
from dsukernels.native.thread_pool import ThreadPool


@cached_kernel
def weighted_sum(pair, last):
    if last < 0:
        raise ValueError
    return pair[0] + 10 * pair[1] + 100 * last


@pytest.mark.parametrize("asleep", [False, True])
@pytest.mark.parametrize(
    "third", [partial(max, 4, 5), partial(weighted_sum, (5, 0), 0)], ids=["python", "native"]
)
def test_each_thread_gets_its_own_arguments_and_result(asleep, third):
    weighted_sum((0, 0), 0)
    calls = [partial(weighted_sum, (1, 2), 3), None, third, partial(weighted_sum, (6, 7), 8)]
    with ThreadPool([None] * 4) as pool, pool.waiting_asleep(asleep):
        for _ in range(3):
            spans = pool.time(calls)
            assert [span.returned for span in spans] == [321, 0, 5, 876]
            assert all(span.began <= span.ended for span in spans)


def test_an_exception_in_a_kernel_reaches_the_caller_and_the_pool_goes_on():
    weighted_sum((0, 0), 0)
    with ThreadPool([None] * 2) as pool:
        with pytest.raises(RuntimeError, match="raised"):
            pool.time([None, partial(weighted_sum, (0, 0), -1)])
        assert pool.time([None, partial(weighted_sum, (1, 0), 0)])[1].returned == 1


def test_a_kernel_is_entered_from_native_code_and_not_through_its_python_wrapper(monkeypatch):
    weighted_sum((0, 0), 0)
    monkeypatch.setattr(timed_call, "_through_python", None)
    with ThreadPool([None] * 2) as pool:
        assert [span.returned for span in pool.time([partial(weighted_sum, (1, 2), 3)] * 2)] == [321, 321]
