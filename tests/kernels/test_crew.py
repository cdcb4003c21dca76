import threading
from contextlib import contextmanager

import pytest

from sparseqp.kernels.crew import Calls, Crew

PATIENCE = 60


@contextmanager
def crew_of(helpers):
    crew = Crew()
    serving = [threading.Thread(target=crew.serve, daemon=True) for _ in range(helpers)]
    for thread in serving:
        thread.start()
    try:
        yield crew
    finally:
        crew.dismiss()
    for thread in serving:
        thread.join(PATIENCE)
        assert not thread.is_alive()


def test_helpers_that_never_come_are_not_waited_for():
    calls = Calls(lambda piece, _: piece, 20)
    Crew().run(calls, 8)
    assert calls.results == list(range(20))


def test_a_stalled_lane_holds_up_only_its_own_task():
    others = threading.Semaphore(0)

    def work(piece, pieces):
        if piece:
            return others.release()
        return all(others.acquire(timeout=PATIENCE) for _ in range(pieces - 1))

    with crew_of(1) as crew:
        crew.run(calls := Calls(work, 30), 2)
    assert calls.results[0] is True


def test_no_more_threads_work_than_there_are_lanes():
    inside, together = threading.BoundedSemaphore(3), threading.Barrier(3)

    def work(*_):
        entered = inside.acquire(blocking=False)
        together.wait(PATIENCE)
        inside.release()
        return entered

    with crew_of(6) as crew:
        crew.run(calls := Calls(work, 30), 3)
    assert calls.results == [True] * 30


def test_every_task_of_many_short_jobs_is_done_once():
    done = []
    with crew_of(3) as crew:
        for job in range(500):
            crew.run(Calls(lambda piece, _, job=job: done.append((job, piece)), 4), 2 + job % 3)
    assert sorted(done) == [(job, piece) for job in range(500) for piece in range(4)]


def test_a_poll_that_raises_ends_the_job_after_the_tasks_that_have_begun():
    polled, begun, ended = threading.Event(), [], []
    leader = threading.current_thread()

    def work(piece, _):
        begun.append(piece)
        if threading.current_thread() is not leader:
            polled.wait(PATIENCE)
        ended.append(piece)

    def poll():
        polled.set()
        raise KeyboardInterrupt

    with crew_of(2) as crew:
        with pytest.raises(KeyboardInterrupt):
            crew.run(calls := Calls(work, 100_000), 3, poll, 5)
        assert calls.failed and sorted(begun) == sorted(ended) and len(begun) < 100_000
        crew.run(calls := Calls(lambda piece, _: piece, 3), 3)
    assert calls.results == [0, 1, 2]


def test_a_poll_may_run_another_job():
    inner = Calls(lambda piece, _: piece, 3)
    with crew_of(1) as crew:
        crew.run(outer := Calls(lambda piece, _: piece, 4), 2, lambda: crew.run(inner, 2), 1)
    assert (inner.results, outer.results) == ([0, 1, 2], [0, 1, 2, 3])


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_job_that_is_running_is_not_started_again(lanes):
    calls = Calls(lambda piece, _: piece, 4)
    with crew_of(1) as crew:
        with pytest.raises(RuntimeError, match="already running"):
            crew.run(calls, lanes, calls.run, 1)
        crew.run(calls, lanes)
    assert calls.results == [0, 1, 2, 3]
