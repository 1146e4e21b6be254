from threading import Event, get_ident

import numba
import pytest

from tscm_spark.algorithms.threads import parallel


@pytest.fixture
def threads(monkeypatch):
    return lambda count: monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)


def test_results_keep_their_order_though_the_first_ends_last(threads):
    threads(2)
    last_is_done = Event()

    def square(number):
        if number == 0:
            assert last_is_done.wait(60)
        if number == 4:
            last_is_done.set()
        return number**2

    assert parallel(square, range(5)) == [0, 1, 4, 9, 16]


def test_one_thread_is_the_callers_own(threads):
    threads(1)
    assert parallel(lambda _: get_ident(), range(3)) == [get_ident()] * 3


@pytest.mark.parametrize("count", [1, 3])
def test_an_error_reaches_the_caller_and_no_items_give_nothing(threads, count):
    threads(count)
    assert parallel(str, []) == []
    with pytest.raises(ZeroDivisionError):
        parallel(lambda number: 1 / number, [2, 0, 1])
