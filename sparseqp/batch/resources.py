"""Share a machine's cores and GPUs among workers, through the environment that each one starts with."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from itertools import takewhile
from numbers import Integral
from pathlib import Path

from sparseqp.errors import InputError

__all__ = ["THREAD_VARIABLES", "cores", "environments", "thread_limits"]

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)
_VISIBLE = "CUDA_VISIBLE_DEVICES"
_DEVICE = re.compile(r"\d+|(GPU|MIG)-.+")
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def cores() -> int:
    """The cores that this process may use, which a scheduler or a container can make fewer than the machine has."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or the quota is "max"
        return count
    return min(count, math.ceil(quota / period))


def thread_limits(threads: int) -> dict[str, str]:
    """Variables that hold every numerical library to `threads`, or to a lower limit that the user has set."""
    given = [os.environ.get(name, "") for name in THREAD_VARIABLES]
    lowest = min([threads, *(int(text) for text in given if text.isdecimal() and int(text) > 0)])
    return dict.fromkeys(THREAD_VARIABLES, str(lowest))


def environments(workers: int | None, gpus: Sequence[int] | None, backend: str) -> list[dict[str, str]]:
    """The variables for each worker: an equal share of the cores, and a GPU of its own or none."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")
    devices = _allowed() if gpus is None else _chosen(gpus)
    if workers is None:
        one_per_gpu = gpus is not None or backend == "cupy"
        workers = max(1, len(devices or ())) if one_per_gpu else cores()
    if devices is None:  # a number beyond the machine's last GPU shows the worker none
        devices = [str(number) for number in range(workers)]
    if backend == "cupy" and workers > len(devices):
        raise InputError(f'backend "cupy" needs a GPU for each of {workers} worker(s), but may use {len(devices)}')
    limits = thread_limits(max(1, cores() // workers))
    return [{**limits, _VISIBLE: devices[slot] if slot < len(devices) else ""} for slot in range(workers)]


def _allowed() -> list[str] | None:
    """The GPUs that a scheduler has granted, or None if there is no limit. CUDA stops at an invalid entry."""
    if _VISIBLE not in os.environ:
        return None
    return list(takewhile(_DEVICE.fullmatch, (entry.strip() for entry in os.environ[_VISIBLE].split(","))))


def _chosen(gpus: Sequence[int]) -> list[str]:
    """The GPUs with these numbers, counted as CUDA counts them: from 0, among the allowed ones."""
    if not isinstance(gpus, Sequence) or not all(isinstance(gpu, Integral) and gpu >= 0 for gpu in gpus):
        raise InputError(f"gpus must be a list of GPU numbers, such as [0, 1], not {gpus!r}")
    if len(set(gpus)) < len(gpus):
        raise InputError(f"gpus names a GPU twice: {list(gpus)}")
    allowed = _allowed()
    if allowed is None:
        return [str(gpu) for gpu in gpus]
    if max(gpus, default=-1) >= len(allowed):
        raise InputError(
            f"there is no GPU {max(gpus)}: {_VISIBLE}={os.environ[_VISIBLE]!r} allows {len(allowed)}, "
            "and they are numbered from 0"
        )
    return [allowed[gpu] for gpu in gpus]
