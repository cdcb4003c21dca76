import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sparseqp import gallery, solve
from sparseqp.machine import blas, threads

PATIENCE = 60


def blas_threads():
    return {control.read() for control in blas.controls()}


@pytest.fixture
def three_blas_threads():
    blas_threads()  # loads them
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS's threads cannot be set")
        yield


def solve_calling(callback):
    return solve(gallery.control(6, 20), "interior_point", callback=callback)


def test_blas_has_one_thread_during_a_solve_and_its_own_number_after(three_blas_threads):
    during = set()
    solve_calling(lambda _: during.update(blas_threads()))
    assert (during, blas_threads()) == ({1}, {3})


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_blas_gets_its_threads_back_after_an_error(three_blas_threads, error):
    def fail(_):
        raise error

    with pytest.raises(error):
        solve_calling(fail)
    assert blas_threads() == {3}


def test_a_solve_that_ends_within_another_leaves_blas_on_one_thread(three_blas_threads):
    during = set()

    def other_solve(_):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(solve_calling, None).result(PATIENCE)
        solve_calling(None)
        during.update(blas_threads())
        return True

    solve_calling(other_solve)
    assert (during, blas_threads()) == ({1}, {3})


def test_the_last_of_two_overlapping_solves_gives_them_back(three_blas_threads):
    first_began, second_began, after_first = threading.Event(), threading.Event(), set()

    def first(_):
        first_began.set()
        assert second_began.wait(PATIENCE)

    def second(_):
        second_began.set()
        earlier.result(PATIENCE)
        after_first.update(blas_threads())

    with ThreadPoolExecutor(1) as pool:
        earlier = pool.submit(solve_calling, first)
        assert first_began.wait(PATIENCE)
        solve_calling(second)
    assert (after_first, blas_threads()) == ({1}, {3})


def test_the_controls_are_those_of_the_libraries_that_threadpoolctl_sees(three_blas_threads):
    def seen():
        return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]

    before = seen()
    with blas.serial_blas():
        assert before.count(3) - seen().count(3) == len(blas.controls())
    assert seen() == before


def test_the_callers_limit_is_seen_through_the_holds_of_every_thread(three_blas_threads):
    with blas.serial_blas(), blas.serial_blas(), ThreadPoolExecutor(1) as pool:
        assert blas.callers_limit() == 3
        if not any(control.per_thread for control in blas.controls()):
            assert pool.submit(blas.callers_limit).result(PATIENCE) == 3
    with threadpool_limits(1, "blas"), blas.serial_blas():
        assert threads.available() == 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_no_moment_of_an_interrupt_leaves_blas_on_one_thread(three_blas_threads):
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for attempt in range(500):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 2e-5 + 2e-7 * attempt)
                while True:
                    with blas.serial_blas():
                        pass
            assert blas_threads() == {3}
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("forker", ["the solving thread", "another thread"])
def test_a_child_forked_during_a_solve_has_its_threads(three_blas_threads, forker):
    def in_child():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return pool.apply_async(blas_threads).get(PATIENCE)

    with blas.serial_blas(), ThreadPoolExecutor(1) as pool:
        found = in_child() if forker == "the solving thread" else pool.submit(in_child).result(PATIENCE)
        assert (found, blas_threads()) == ({3}, {1})


def threads_that_a_solve_leaves():
    before = len(os.listdir("/proc/self/task"))
    solve(gallery.control(6, 20), threads=1)
    return len(os.listdir("/proc/self/task")) - before


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_solve_in_a_forked_child_does_not_start_the_threads_of_blas(three_blas_threads):
    if not all(isinstance(control.write, partial) for control in blas.controls()):
        pytest.skip("this BLAS does not show its number of threads")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threads_that_a_solve_leaves).get(PATIENCE) == 0


class LikeMKL(threading.local):
    """A thread's own limit, which is 0 while it follows the process's. The setter returns the last one."""

    own = 0

    def read(self):
        return self.own or 6

    def write(self, count):
        before = self.own
        self.own = count
        return before


@pytest.fixture
def like_mkl(monkeypatch):
    library = LikeMKL()
    controls = (blas.Control(library.read, library.write, per_thread=True),)
    monkeypatch.setattr(blas, "controls", lambda: controls)
    return library


def test_overlapping_solves_each_set_and_restore_a_limit_that_is_per_thread(like_mkl):
    first, second = blas.serial_blas(), blas.serial_blas()
    with ThreadPoolExecutor(1) as other:
        with first:
            other.submit(second.__enter__).result(PATIENCE)
            assert like_mkl.read() == other.submit(like_mkl.read).result(PATIENCE) == 1
        assert (like_mkl.own, other.submit(like_mkl.read).result(PATIENCE)) == (0, 1)
        other.submit(second.__exit__, None, None, None).result(PATIENCE)
        assert other.submit(lambda: like_mkl.own).result(PATIENCE) == 0


def test_our_helpers_keep_a_limit_that_is_per_thread(like_mkl):
    together = threading.Barrier(2)

    def limit(*_):
        together.wait(PATIENCE)
        return like_mkl.read()

    def in_a_new_thread():
        with threads.limited(2), blas.serial_blas():
            return threads.shared(limit, 2 * threads.LEAST_CALL)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(in_a_new_thread).result(PATIENCE) == [1, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="needs the C library by name")
def test_an_accelerate_without_the_switch_is_left_alone():
    assert blas._accelerate(ctypes.CDLL(None)) is None
