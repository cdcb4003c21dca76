import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

from sparseqp import gallery, solve
from sparseqp.machine import threads

PATIENCE = 60


def blas_threads():
    return {blas.get_num_threads() for blas in threads._libraries()}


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


@pytest.mark.parametrize(("limit", "expected"), [("", 4), ("1", 1), ("0", 4), ("99", 4), ("2,1", 4)])
def test_omp_num_threads_limits_the_lanes(monkeypatch, limit, expected):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert threads.available() == expected


def test_an_error_cancels_the_other_lanes_and_waits_for_them():
    cancelled, ended = threading.Event(), []
    with pytest.raises(ZeroDivisionError):
        threads.in_lanes(lambda lane: ended.append(1 / lane and cancelled.wait(PATIENCE)), 3, cancelled.set)
    assert ended == [True, True]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_factorises_on_threads_after_its_parent(monkeypatch):
    monkeypatch.setattr(threads, "WORTH_SHARING", 0)
    monkeypatch.setattr(threads, "available", lambda: 2)
    problem = gallery.obstacle(10, 3)
    expected = solve(problem, "interior_point").objective
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve, (problem, "interior_point")).get(PATIENCE).objective == expected


def test_a_solve_may_outlive_the_main_thread():
    code = """
import threading, sparseqp
from sparseqp.machine import threads
threads.WORTH_SHARING, threads.available = 0, lambda: 2
problem = sparseqp.gallery.obstacle(20, 3)
def late():
    threading.main_thread().join()
    print(sparseqp.solve(problem, "interior_point").status)
threading.Thread(target=late).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout == "optimal\n", done.stderr
