"""Project how much quicker a solve would be on more cores than this machine has. The figures are projections.

    python scripts/project_cores.py problem.mat control:100000 obstacle_3d:64000 --lanes 8 32

Each problem is a file, or a family of the benchmarks with its size. It is solved once on one thread. It is then solved
with the work laid out for so many lanes, but with the tasks run one after another and timed. Each task is booked on the
lane that would be free for it, in the crew's own order and with its waits, and a job counts as long as its last lane.

All times are this thread's CPU time, so other work on the machine disturbs them little. The projection leaves out what
cores take from each other, above all the memory's bandwidth, which bounds the solves of a large factor.
"""

from __future__ import annotations

import argparse
import heapq
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import sparseqp
from sparseqp.kernels.crew import Job
from sparseqp.linalg.sparse import SparseLDL, analysis
from sparseqp.machine import threads

WAKING = 5e-5  # seconds until a sleeping helper takes its first task; each one that arrives wakes another
HANDING_OUT = 5e-7  # seconds that a task costs its lane beyond the work

clock = time.thread_time


class Booking(NamedTuple):
    """A lane is busy until `end`, with a task or, if that is -1, with waking up."""

    end: float
    lane: int
    task: int = -1
    outcome: int = 0


class Times(NamedTuple):
    """Seconds of a whole solve, and of its sparse factorisations and their solves."""

    whole: float
    factor: float
    solves: float


def makespan(job: Job, lanes: int) -> float:
    """Do a job on this thread, and return the seconds that it would take in so many lanes."""
    reading = min(-clock() + clock() for _ in range(5))
    bookings = [Booking(WAKING * lane.bit_length(), lane) for lane in range(lanes)]
    free: list[int] = []
    last_end = 0.0
    job.restart()
    while bookings:
        ended = heapq.heappop(bookings)
        if ended.task >= 0:
            job.conclude(ended.task, ended.outcome)
            last_end = ended.end
        free.append(ended.lane)
        while free and (task := job.next_task()) is not None:
            began = clock()
            outcome = job.attempt(task, 0)  # one workspace, as there is one cache
            seconds = clock() - began - reading + HANDING_OUT
            heapq.heappush(bookings, Booking(ended.end + seconds, free.pop(), task, outcome))
    return last_end


class Rehearsal:
    """A clock that runs as the thread's does, except that a shared job takes its makespan."""

    def __init__(self) -> None:
        self._ahead = 0.0
        self.spent: Counter[str] = Counter()

    def now(self) -> float:
        return clock() + self._ahead

    def run(self, job: Job, cost: float, poll: Callable[[], None] | None = None) -> None:
        lanes = min(threads.lanes_for(cost), job.most_lanes, job.task_count)
        if lanes <= 1:
            job.run()
            return
        began = clock()
        projected = makespan(job, lanes)
        self._ahead += projected - (clock() - began)

    def waiting(self, function: Callable) -> Callable:
        """For a function whose work another process does."""

        def waited(*arguments):
            began = time.perf_counter() - clock()
            result = function(*arguments)
            self._ahead += time.perf_counter() - clock() - began
            return result

        return waited

    def counting(self, name: str, function: Callable) -> Callable:
        def counted(*arguments):
            began = self.now()
            result = function(*arguments)
            self.spent[name] += self.now() - began
            return result

        return counted

    def run_by_kind(self, job: Job, cost: float, poll: Callable[[], None] | None = None) -> None:
        self.counting(type(job).__name__, self.run)(job, cost)


def project(problem: sparseqp.Problem, lanes: int, method: str) -> Times:
    rehearsal = Rehearsal()
    with (
        mock.patch.object(threads, "available", lambda: lanes),
        mock.patch.object(threads, "run", rehearsal.run_by_kind),
        mock.patch.object(SparseLDL, "solve", rehearsal.counting("solves", SparseLDL.solve)),
        mock.patch.object(analysis, "nested_dissection", rehearsal.waiting(analysis.nested_dissection)),
    ):
        began = rehearsal.now()
        sparseqp.solve(problem, method)
        return Times(rehearsal.now() - began, rehearsal.spent["Factor"], rehearsal.spent["solves"])


def problem_of(name: str) -> sparseqp.Problem:
    if Path(name).exists():
        return sparseqp.read(name)
    sys.path.insert(0, str(Path(__file__).parents[1] / "asv_bench"))
    from benchmarks import common

    family, _, size = name.partition(":")
    return common.problem_of(family, int(size or 100_000))


def ratio(one: float, many: float) -> str:
    return f"{one / many:.1f}" if many else "-"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="+", help="files, or families as NAME or NAME:SIZE")
    parser.add_argument("--lanes", type=int, nargs="+", default=[8])
    parser.add_argument("--method", default="auto")
    options = parser.parse_args(arguments)

    print("Projected speed over one core's: of the whole solve, the sparse factor, and the solves with it.\n")
    print("| Problem | Seconds on one core | In the factor and its solves | Lanes | Whole | Factor | Solves |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    gains: dict[int, list[float]] = {lanes: [] for lanes in options.lanes}
    for name in options.problems:
        one = project(problem_of(name), 1, options.method)
        for lanes in options.lanes:
            many = project(problem_of(name), lanes, options.method)
            gains[lanes].append(one.whole / many.whole)
            share = (one.factor + one.solves) / one.whole
            cells = [Path(name).stem, f"{one.whole:.3f}", f"{share:.0%}", str(lanes), *map(ratio, one, many)]
            print("|", " | ".join(cells), "|", flush=True)
    print()
    for lanes, found in gains.items():
        print(f"Projected median for whole solves in {lanes} lanes: {statistics.median(found):.1f}")


if __name__ == "__main__":
    main()
