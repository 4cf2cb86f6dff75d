"""The parallel map, whose helper threads outlive each call."""

import multiprocessing
import threading

import pytest

from qbeam.support.threads import parallel_map, thread_count, using_threads


def meet(count=2):
    """Only `count` threads at once get past the barrier."""
    barrier = threading.Barrier(count)
    with using_threads(count):
        return sorted(parallel_map(lambda _: barrier.wait(30), range(count)))


def test_outcomes_keep_their_order_and_nested_maps_run_serially():
    with using_threads(3):
        outcomes = parallel_map(lambda k: (k * k, thread_count()), range(50))
        assert thread_count() == 3
    assert outcomes == [(k * k, 1) for k in range(50)]


def test_a_helpers_error_reaches_the_caller():
    caller, barrier = threading.current_thread(), threading.Barrier(2)

    def fail_in_a_helper(_):
        barrier.wait(30)
        if threading.current_thread() is not caller:
            raise KeyError("helper")

    with using_threads(2), pytest.raises(KeyError, match="helper"):
        parallel_map(fail_in_a_helper, range(2))
    assert meet(4) == [0, 1, 2, 3]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_helpers_of_its_own():
    meet()
    child = multiprocessing.get_context("fork").Process(target=meet)
    child.start()
    child.join()
    assert child.exitcode == 0
