"""A pool on a Dask cluster.

Dask cannot end a task, and when one crashes its process it tries it on others. So each task hands its problem to a
child `Worker`, and a crash or an overrun costs what it does on one machine. Files travel as bytes, so the machines
need no shared disk.
"""

from __future__ import annotations

import warnings
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from sparseqp.batch.pool import QUEUED_PER_WORKER
from sparseqp.batch.resources import thread_limits
from sparseqp.batch.source import Parcel, Source
from sparseqp.batch.worker import Worker
from sparseqp.errors import InputError
from sparseqp.result import Result

__all__ = ["ClusterPool"]

_idle: SimpleQueue[Worker] = SimpleQueue()  # in each Dask worker, the children that are between problems


class ClusterPool:
    """Every thread of every worker that a Dask scheduler has."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a cluster needs Dask: pip install "sparseqp[dask]"') from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def submit(self, source: Source, settings: dict[str, Any]) -> Future[Result]:
        parcel = Parcel.of(source) if isinstance(source, Path) else source
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the file is the task
            return self._executor.submit(_solve, parcel, settings)

    def capacity(self) -> int:
        """Asked afresh each time, since workers come and go."""
        threads = 0
        if self._client.status == "running":
            with suppress(OSError):  # a lost scheduler shows as the failure of the problems that it had
                threads = sum(self._client.nthreads().values())
        return QUEUED_PER_WORKER * max(1, threads)

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_dismiss, on_error="ignore")
        self._client.close()


def _solve(source: Source, settings: dict[str, Any]) -> Result:
    try:
        worker = _idle.get_nowait()
    except Empty:
        worker = Worker(thread_limits(1))  # a Dask thread stands for one core
    try:
        return worker.solve(source, settings)
    finally:
        _idle.put(worker)


def _dismiss() -> None:
    """End the idle children, which would hold memory and a GPU for as long as the cluster lives."""
    with suppress(Empty):
        while True:
            _idle.get_nowait().close()
