"""Share a machine's cores and GPUs among workers, through the environment that each one starts with."""

from __future__ import annotations

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from itertools import takewhile
from numbers import Integral

from sparseqp.errors import InputError
from sparseqp.machine.cores import THREAD_VARIABLES, cores, within_environment
from sparseqp.machine.cupy_device import unusable

__all__ = ["THREAD_VARIABLES", "cores", "environments", "thread_limits"]

_VISIBLE = "CUDA_VISIBLE_DEVICES"
_DEVICE = re.compile(r"\d+|(GPU|MIG)-.+")
_COUNT_PROGRAM = """
import sys
sys.path[:] = sys.argv[1:]
try:
    import cupy
    print(cupy.cuda.runtime.getDeviceCount())
except Exception as error:
    sys.exit(f"{type(error).__name__}: {error}")
"""


def thread_limits(threads: int) -> dict[str, str]:
    """Variables that hold every numerical library to `threads`, or to a lower limit that the user has set."""
    return dict.fromkeys(THREAD_VARIABLES, str(within_environment(threads)))


def environments(workers: int | None, gpus: Sequence[int] | None, backend: str) -> list[dict[str, str]]:
    """The variables for each worker: an equal share of the cores, and a GPU of its own or none."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")
    allowed = _granted()
    if allowed is None and backend == "cupy":  # any other back end gets by without a GPU
        allowed = [str(number) for number in range(_count_gpus())]
    devices = allowed if gpus is None else _chosen(gpus, allowed)
    if workers is None:
        one_per_gpu = gpus is not None or backend == "cupy"
        workers = max(1, len(devices or ())) if one_per_gpu else cores()
    if devices is None:  # a number beyond the machine's last GPU shows the worker none
        devices = [str(number) for number in range(workers)]
    if backend == "cupy" and workers > len(devices):
        raise InputError(f'backend "cupy" needs a GPU for each of {workers} worker(s), but may use {len(devices)}')
    limits = thread_limits(max(1, cores() // workers))
    return [{**limits, _VISIBLE: devices[slot] if slot < len(devices) else ""} for slot in range(workers)]


def _granted() -> list[str] | None:
    """The GPUs that a scheduler has granted, or None if there is no limit. CUDA stops at an invalid entry."""
    if _VISIBLE not in os.environ:
        return None
    return list(takewhile(_DEVICE.fullmatch, (entry.strip() for entry in os.environ[_VISIBLE].split(","))))


def _count_gpus() -> int:
    """Ask in another process: once this one has started CUDA, no process that it forks can use a GPU."""
    command = [sys.executable, "-P", "-c", _COUNT_PROGRAM, *map(str, sys.path)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise unusable(done.stderr.strip() or f"counting the GPUs ended with code {done.returncode}")
    if (count := int(done.stdout.split()[-1])) == 0:
        raise unusable("no GPU is visible")
    return count


def _chosen(gpus: Sequence[int], allowed: list[str] | None) -> list[str]:
    """The GPUs with these numbers, counted as CUDA counts them: from 0, among the allowed ones."""
    if not isinstance(gpus, Sequence) or not all(isinstance(gpu, Integral) and gpu >= 0 for gpu in gpus):
        raise InputError(f"gpus must be a list of GPU numbers, such as [0, 1], not {gpus!r}")
    if len(set(gpus)) < len(gpus):
        raise InputError(f"gpus names a GPU twice: {list(gpus)}")
    if allowed is None:
        return [str(gpu) for gpu in gpus]
    if max(gpus, default=-1) >= len(allowed):
        limit = f"{_VISIBLE}={os.environ[_VISIBLE]!r} allows" if _VISIBLE in os.environ else "this machine has"
        raise InputError(f"there is no GPU {max(gpus)}: {limit} {len(allowed)}, and they are numbered from 0")
    return [allowed[gpu] for gpu in gpus]
