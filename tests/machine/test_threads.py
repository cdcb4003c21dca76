import gc
import multiprocessing
import subprocess
import sys
import threading

import numpy as np
import pytest

from sparseqp import gallery, solve
from sparseqp.machine import threads

PATIENCE = 60


def test_the_pieces_of_shared_calls_do_not_depend_on_the_threads():
    found = []
    for count in (1, 2, 7):
        with threads.limited(count):
            found.append(threads.shared(lambda piece, pieces: (piece, pieces), 5 * threads.LEAST_CALL))
    assert found == [[(piece, 4) for piece in range(4)]] * 3


@pytest.mark.parametrize("count", [1, 3])
def test_an_error_in_any_piece_reaches_the_caller(count):
    with threads.limited(count), pytest.raises(ZeroDivisionError):
        threads.shared(lambda piece, _: 1 / (piece - 2), 4 * threads.LEAST_CALL)


def test_more_than_eight_threads_work_at_once_and_end_with_their_leader():
    together, seen = threading.Barrier(16), set()

    def meet(*_):
        seen.add(threading.current_thread())
        together.wait(PATIENCE)

    def lead():
        with threads.limited(16):
            threads.shared(meet, 16 * threads.LEAST_CALL)

    leader = threading.Thread(target=lead)
    leader.start()
    leader.join(PATIENCE)
    gc.collect()
    for thread in seen:
        thread.join(PATIENCE)
    assert len(seen) == 16 and not any(thread.is_alive() for thread in seen)


def test_a_job_is_done_when_no_thread_can_be_started(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads._caller, "team", None)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    with threads.limited(4):
        assert threads.shared(lambda piece, _: piece, 4 * threads.LEAST_CALL) == [0, 1, 2, 3]


@pytest.mark.parametrize("method", ["interior_point", "projection"])
def test_the_number_of_threads_changes_no_bit_of_an_answer(monkeypatch, method):
    monkeypatch.setattr(threads, "WORTH_SHARING", 0)
    monkeypatch.setattr(threads, "LEAST_CALL", 2e-6)
    answers = []
    for count in (1, 2, 5):
        with threads.limited(count):
            answers.append(solve(gallery.obstacle(10, 3), method).x)
    np.testing.assert_array_equal(answers, [answers[0]] * 3)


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
