"""How many cores this process may use, and how many threads its environment allows."""

from __future__ import annotations

import math
import os

from sparseqp.machine import cgroups

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def cores() -> int:
    """The cores that this process may use, which a scheduler or a container can make fewer than the machine has."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in cgroups.folders("cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # version 2 has the first, version 1 the others
        match [word for name in files for word in cgroups.words(folder / name)]:
            case [quota, period] if quota.isdecimal():  # no quota reads "max" or -1
                count = min(count, math.ceil(int(quota) / int(period)))
    return count


def within_environment(threads: int) -> int:
    """So many threads, or the lowest limit that a variable sets for any numerical library."""
    for name in THREAD_VARIABLES:
        outermost = os.environ.get(name, "").partition(",")[0].strip()  # OpenMP takes a list, for nested levels
        if outermost.isdecimal() and int(outermost) > 0:
            threads = min(threads, int(outermost))
    return threads
