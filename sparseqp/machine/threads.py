"""Our own threads: how many a solve may use, and running a job on them.

Each thread that solves has a crew of helpers, started when a job first needs them. A lane is a place for one thread in
a job, with its workspace. The number of lanes changes the time that a job takes, and never its result.
"""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

from sparseqp.kernels import hold
from sparseqp.kernels.crew import Calls, Crew, Job
from sparseqp.machine import blas, cores
from sparseqp.machine.blas import serial_blas as serial_blas

T = TypeVar("T")

ASLEEP = 100  # below this order BLAS wakes no threads, so a solve need not take the time to tell it

# Costs are in the seconds of `linalg.costs`: counted, and never measured.
WORTH_SHARING = 1.2e-4  # the least job for two lanes: a sleeping helper takes less than half of that to arrive
LEAST_CALL = 2.5e-4  # the least piece that is worth a call from Python, with the GIL changing hands twice
PIECES_PER_LANE = 4  # of a plain pass, so that the others can make up for a lane that comes late
MOST_CALLS = 64
POLL_EVERY = 0.01


class _Team:
    """A crew with its helper threads, which end when this object does."""

    def __init__(self) -> None:
        self.crew = Crew()
        self.helpers = 0
        weakref.finalize(self, _dismiss, self.crew, os.getpid()).atexit = False

    def grow(self, helpers: int) -> None:
        blas.controls()  # found here, once, and not by every new helper
        while self.helpers < helpers:
            try:
                threading.Thread(target=_help, args=(self.crew,), name="sparseqp", daemon=True).start()
            except RuntimeError:  # the system has no more threads, or Python is shutting down: fewer will do
                return
            self.helpers += 1


def _help(crew: Crew) -> None:
    blas.keep_this_thread_serial()
    crew.serve()


def _dismiss(crew: Crew, process: int) -> None:
    if os.getpid() == process:  # a forked child has none of the helpers, and may have inherited their lock held
        crew.dismiss()


class _Caller(threading.local):
    """What belongs to one thread that solves."""

    chosen: int | None = None
    team: _Team | None = None
    default = 1
    default_for: hold.Hold | None = None  # the solve during which the default was found


_caller = _Caller()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_caller, "team", None))


def available() -> int:
    """The threads that the caller chose; or else the cores, within the limits of the environment and of BLAS."""
    if _caller.chosen is not None:
        return int(_caller.chosen)
    solve = hold.innermost()
    if solve is None or solve is not _caller.default_for:
        allowed = cores.within_environment(cores.cores())
        _caller.default = min(allowed, blas.callers_limit() or allowed)
        _caller.default_for = solve
    return _caller.default


@contextmanager
def limited(count: int | None) -> Iterator[None]:
    """The calling thread's solves use this many threads. None stands for the default."""
    before = _caller.chosen
    try:
        _caller.chosen = count
        yield
    finally:
        _caller.chosen = before


def lanes_for(cost: float) -> int:
    """The lanes that a job of this cost repays."""
    if cost < WORTH_SHARING:
        return 1
    lanes = available()
    return lanes if 2 * cost >= lanes * WORTH_SHARING else int(2 * cost / WORTH_SHARING)


def run(job: Job, cost: float, poll: Callable[[], None] | None = None) -> None:
    """Do a job in as many lanes as it repays. `poll` is called on this thread now and then, and may raise."""
    if cost < WORTH_SHARING:
        job.run()
        return
    tasks = job.task_count
    period = tasks + 1 if poll is None or cost <= POLL_EVERY else max(int(tasks * POLL_EVERY / cost), 1)
    most = min(job.most_lanes, tasks)
    lanes = min(lanes_for(cost), most) if most > 1 else 1
    if lanes == 1:
        job.run(poll, period)
        return
    if _caller.team is None:
        _caller.team = _Team()
    team = _caller.team
    team.grow(lanes - 1)
    team.crew.run(job, lanes, poll, period)


class Sharing(NamedTuple):
    """How a plain pass is shared, whose result does not depend on its number of pieces."""

    pieces: int
    run: Callable[[Job], None]


def sharing(cost: float) -> Sharing:
    lanes = lanes_for(cost)
    return Sharing(1, Job.run) if lanes == 1 else Sharing(PIECES_PER_LANE * lanes, partial(run, cost=cost))


def shared(work: Callable[[int, int], T], cost: float) -> list[T]:
    """The result of work(piece, pieces) for each piece. Their number depends on the cost alone, so sums over them
    are the same with any number of threads."""
    pieces = 1
    while pieces < MOST_CALLS and cost >= 2 * pieces * LEAST_CALL:
        pieces *= 2
    if pieces == 1:
        return [work(0, 1)]
    calls = Calls(work, pieces)
    run(calls, cost)
    if calls.error is not None:
        raise calls.error
    return calls.results
