"""Workers on this machine, and the loop that keeps any pool fed without queueing every problem at once."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeVar

from sparseqp.batch.resources import cores, environments
from sparseqp.batch.source import Source
from sparseqp.batch.worker import Worker
from sparseqp.result import Result
from sparseqp.settings import Settings

__all__ = ["LocalPool", "Pool", "local_pool", "outcomes"]

QUEUED_PER_WORKER = 2  # one being solved and one waiting, so that a worker never idles while its result is stored
POLL_SECONDS = 1.0  # between looks at a pool while no problem finishes: soon enough for a person who is watching

Item = TypeVar("Item")


class Pool(Protocol):
    """Somewhere to solve problems."""

    def submit(self, source: Source, settings: dict[str, Any]) -> Future[Result]: ...

    def capacity(self) -> int:
        """How many problems to have submitted at once. It is asked throughout a run, and may change."""

    def close(self) -> None: ...


class LocalPool:
    """One worker process for each environment."""

    def __init__(self, environments: list[dict[str, str]]) -> None:
        self._workers = [Worker(environment) for environment in environments]
        self._threads = ThreadPoolExecutor(len(self._workers))
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, source: Source, settings: dict[str, Any]) -> Future[Result]:
        return self._threads.submit(self._solve, source, settings)

    def capacity(self) -> int:
        return QUEUED_PER_WORKER * len(self._workers)

    def close(self) -> None:
        for worker in self._workers:
            worker.interrupt()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def _solve(self, source: Source, settings: dict[str, Any]) -> Result:
        worker = self._idle.get()
        try:
            return worker.solve(source, settings)
        finally:
            self._idle.put(worker)


def local_pool(workers: int | None, gpus: Sequence[int] | None, settings: Settings) -> LocalPool:
    """Workers on this machine. If their number is left open, each gets as many cores as it will run threads."""
    if workers is None and gpus is None and settings.backend != "cupy" and settings.threads is not None:
        workers = max(1, cores() // settings.threads)
    return LocalPool(environments(workers, gpus, settings.backend))


def outcomes(
    items: Iterable[Item], submit: Callable[[Item], Future[Result]], capacity: Callable[[], int]
) -> Generator[tuple[Item, Result | Exception], None, None]:
    """Each item with its result or its error, as they finish. Items are drawn only as there is room for them."""
    running: dict[Future[Result], Item] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()

    def collect() -> Iterator[tuple[Item, Result | Exception]]:
        """The next outcome, if one comes soon."""
        try:
            future = finished.get(timeout=POLL_SECONDS)
        except Empty:
            return
        yield running.pop(future), _outcome(future)

    try:
        for item in items:
            try:
                future = submit(item)
            except Exception as error:
                yield item, error
                continue
            running[future] = item
            future.add_done_callback(finished.put)
            while len(running) >= capacity() or not finished.empty():
                yield from collect()
        while running:
            capacity()  # so that a cluster can tell of losing its last worker
            yield from collect()
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Future[Result]) -> Result | Exception:
    try:
        return future.result()
    except Exception as error:
        return error
