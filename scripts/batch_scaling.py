"""Measure `sparseqp batch`: two workers against one, and memory against the number of problems.

Every worker has one thread, and a time covers the whole command. Run nothing else meanwhile. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import sparseqp
from sparseqp import gallery
from sparseqp.batch.resources import cores, thread_limits

FAMILIES = (
    partial(gallery.portfolio, 5000, 50),
    partial(gallery.control, 20, 200),
    partial(gallery.svm, 5000, 100),
    partial(gallery.obstacle, 100),
)
FEWER = 4  # memory is compared with a run on this many times fewer problems
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss

# The command itself, followed by the peak memory of its own process and of its largest worker.
PROGRAM = """
import resource, sys
from sparseqp.cli import main
code = main()
print(*(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))
sys.exit(code)
"""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    parent_megabytes: float
    worker_megabytes: float


def write_problems(folder: Path, count: int) -> list[Path]:
    paths = [folder / f"{index:05}.npz" for index in range(count)]
    for index, path in enumerate(paths):
        sparseqp.write(FAMILIES[index % len(FAMILIES)](seed=index), path)
    return paths


def measure(paths: list[Path], workers: int) -> Measurement:
    with TemporaryDirectory() as out:
        options = ["--out", out, "--workers", str(workers), "--backend", "numpy"]
        command = [sys.executable, "-c", PROGRAM, "batch", *map(str, paths), *options]
        start = time.perf_counter()
        done = subprocess.run(command, env={**os.environ, **thread_limits(1)}, stdout=subprocess.PIPE, text=True)
        seconds = time.perf_counter() - start
    if done.returncode != 0:
        raise SystemExit(f"Not every problem was solved, so the time means nothing.\n{done.stdout}")
    parent, worker = (int(peak) / MEGABYTE for peak in done.stdout.split()[-2:])
    print(f"{len(paths):>8} {workers:>8} {seconds:>8.2f} {parent:>10.1f} {worker:>10.1f}", flush=True)
    return Measurement(seconds, parent, worker)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200, help="how many (default: 200)")
    parser.add_argument("--workers", type=int, default=2, help="how many to compare with one (default: 2)")
    parser.add_argument("--repeats", type=int, default=5, help="how many pairs of runs (default: 5)")
    args = parser.parse_args(arguments)
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    if args.problems < FEWER:
        parser.error(f"--problems must be at least {FEWER}")
    with TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as elsewhere:  # a child inherits its parent's peak memory, so keep this one's low
            paths = elsewhere.submit(write_problems, Path(folder), args.problems).result()
        print(f"{'problems':>8} {'workers':>8} {'seconds':>8} {'parent MB':>10} {'worker MB':>10}")
        few = measure(paths[: len(paths) // FEWER], args.workers)
        pairs = [(measure(paths, 1), measure(paths, args.workers)) for _ in range(args.repeats)]
    ratios, several = sorted(one.seconds / many.seconds for one, many in pairs), pairs[-1][1]
    spread = f"median of {len(ratios)}, from {ratios[0]:.2f} to {ratios[-1]:.2f}"
    print(f"Speed-up of {args.workers} workers on {cores()} cores: {median(ratios):.2f} ({spread})")
    print(
        f"Peak memory with {FEWER} times the problems: "
        f"parent {several.parent_megabytes - few.parent_megabytes:+.1f} MB, "
        f"worker {several.worker_megabytes - few.worker_megabytes:+.1f} MB"
    )


if __name__ == "__main__":
    main()
