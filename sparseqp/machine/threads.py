"""Our own threads, and keeping BLAS's asleep.

BLAS's threads spin while they wait, which slows every other job on the machine, and gain nothing on the small blocks
that most of our calls have. So BLAS is held to one thread during a solve, and large factors are shared out here.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

MAX_THREADS = 8  # the elimination tree of a typical KKT matrix keeps no more busy
ASLEEP = 100  # below this order BLAS wakes no threads, and telling it so would start them in a forked process
WORTH_SHARING = 5e-4  # seconds that must be saved, as waking a thread costs up to a fifth of that


def available() -> int:
    """The cores that this process may use, within the limit of OMP_NUM_THREADS."""
    if (chosen := getattr(_process.local, "chosen", None)) is not None:
        return int(chosen)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, MAX_THREADS, int(limit) if limit.isdecimal() and int(limit) else cores)


@contextmanager
def limited(count: int | None) -> Iterator[None]:
    """The calling thread's solves use this many threads. None stands for the default."""
    before = getattr(_process.local, "chosen", None)
    _process.local.chosen = count
    try:
        yield
    finally:
        _process.local.chosen = before


def may_start() -> bool:
    """Once the main thread has ended, executors take no more work."""
    return threading.main_thread().is_alive()


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads its BLAS)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(blas: Any, count: int) -> None:
    """threadpoolctl 3.8 heeds only the first thread that set OpenBLAS's number, but any may begin or end a solve."""
    getattr(blas, "_real_set_num_threads", blas.set_num_threads)(count)


class _Process:
    """What the solves of one process share. A forked child has none of its threads, and starts afresh."""

    def __init__(self) -> None:
        self.lock, self.solves = threading.Lock(), 0
        self.limits: list[tuple[Any, int]] = []
        self.local = threading.local()


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Process.__init__(_process))


@contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS runs on one thread until the last of the solves that overlap has ended."""
    with _process.lock:
        if not _process.solves:
            _process.limits = [(blas, count) for blas in _libraries() if (count := blas.get_num_threads()) != 1]
            for blas, _ in _process.limits:
                _set_threads(blas, 1)
        _process.solves += 1
    try:
        yield
    finally:
        with _process.lock:
            _process.solves = max(_process.solves - 1, 0)
            for blas, count in () if _process.solves else _process.limits:
                _set_threads(blas, count)


def shared(work: Callable[[int, int], T], cost: float) -> list[T]:
    """Each lane's result of work(lane, lanes), in as many lanes as work of this cost repays."""
    if cost < WORTH_SHARING:
        return [work(0, 1)]
    lanes, results = available(), dict[int, T]()
    in_lanes(lambda lane: results.update({lane: work(lane, lanes)}), lanes)
    return [results[lane] for lane in range(lanes)]


def in_lanes(work: Callable[[int], object], lanes: int, cancel: Callable[[], None] = lambda: None) -> None:
    """Run work(0) here and the other lanes beside it. If this one raises, `cancel` tells the others to end."""
    if lanes == 1 or not may_start():
        for lane in range(lanes):
            work(lane)
        return
    if not hasattr(_process.local, "pool"):
        _process.local.pool = ThreadPoolExecutor(MAX_THREADS - 1, "sparseqp")
    others = [_process.local.pool.submit(work, lane) for lane in range(1, lanes)]
    try:
        work(0)
        for other in others:
            other.result()
    except BaseException:
        cancel()
        wait(others)
        raise
