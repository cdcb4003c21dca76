"""A pool on a Dask cluster.

Dask cannot end a task, and when one crashes its process it tries it on others. So each task hands its problem to a
child `Worker`, and a crash or an overrun costs what it does on one machine. Files travel as bytes, so the machines
need no shared disk.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from sparseqp.batch.pool import QUEUED_PER_WORKER
from sparseqp.batch.resources import thread_limits
from sparseqp.batch.source import Source, packed
from sparseqp.batch.worker import Worker
from sparseqp.errors import InputError
from sparseqp.result import Result

__all__ = ["ClusterPool", "Headcount", "send"]

_idle: SimpleQueue[Worker] = SimpleQueue()  # in each Dask worker, the children that are between problems


def send(executor: Executor, task: Callable[..., Result], source: Source, settings: dict[str, Any]) -> Future[Result]:
    """Submit a problem to an executor whose workers may be on other machines."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the file is the task
        return executor.submit(task, packed(source), settings)


class Headcount:
    """Counts the threads of a Dask client's cluster, whose workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._empty = False

    def take(self) -> int:
        """The threads now. Having none is no error, as workers may be on their way, but it gets a warning."""
        if self._client.status != "running":
            return 0
        try:
            threads: int = sum(self._client.nthreads().values())
        except OSError:  # a lost scheduler shows as the failure of the problems that it had
            return 0
        if not threads and not self._empty:
            address = self._client.scheduler.address
            warnings.warn(f"the Dask scheduler at {address} has no workers; waiting for one to join", stacklevel=1)
        self._empty = not threads
        return threads


class ClusterPool:
    """Every thread of every worker that a Dask scheduler has."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a cluster needs Dask: pip install ".[dask]" in the checkout of sparseqp') from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        self._headcount = Headcount(self._client)

    def submit(self, source: Source, settings: dict[str, Any]) -> Future[Result]:
        return send(self._executor, _solve, source, settings)

    def capacity(self) -> int:
        return QUEUED_PER_WORKER * max(1, self._headcount.take())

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
