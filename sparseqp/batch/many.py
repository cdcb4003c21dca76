"""Solve many problems from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, overload

from sparseqp.batch.cluster import Headcount, send
from sparseqp.batch.pool import LocalPool, Pool, outcomes
from sparseqp.batch.resources import cores, environments
from sparseqp.batch.source import Source, load
from sparseqp.errors import InputError
from sparseqp.problem import Problem
from sparseqp.result import Result
from sparseqp.settings import Settings
from sparseqp.solver import solve

__all__ = ["solve_many"]

# An executor does not tell its size. This many problems in flight keep a modest cluster busy, and still bound memory.
EXECUTOR_CAPACITY = 128


@overload
def solve_many(
    problems: Iterable[Source],
    executor: Executor | None = ...,
    *,
    return_errors: Literal[False] = ...,
    **settings: Any,
) -> list[Result]: ...
@overload
def solve_many(
    problems: Iterable[Source], executor: Executor | None = ..., *, return_errors: bool, **settings: Any
) -> list[Result | Exception]: ...
def solve_many(
    problems: Iterable[Source],
    executor: Executor | None = None,
    *,
    workers: int | None = None,
    gpus: Sequence[int] | None = None,
    return_errors: bool = False,
    **settings: Any,
) -> list[Any]:
    """The result for each problem or problem file, in order. The other keywords are those of `solve`.

    They run on `executor`, which may be any `concurrent.futures` executor and is left open; or on `workers` new
    processes, one for each of `gpus`; or, given none of these, one after another in this process. A file's name
    always means the file on this machine.

    The first error is raised, unless `return_errors` asks for each error in the place of its problem's result.
    """
    if isinstance(problems, Problem | str | os.PathLike) or not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list or other iterable of problems, not {type(problems).__name__}")
    backend = Settings.from_keywords(settings).backend
    with closing(_pool(executor, workers, gpus, backend)) as pool:
        found = dict(_numbered_outcomes(problems, pool, settings, return_errors))
    return [found[index] for index in range(len(found))]


def _numbered_outcomes(
    problems: Iterable[Source], pool: Pool, settings: dict[str, Any], return_errors: bool
) -> Iterator[tuple[int, Result | Exception]]:
    stream = outcomes(enumerate(problems), lambda item: pool.submit(item[1], settings), pool.capacity)
    with closing(stream):
        for (index, _), outcome in stream:
            if isinstance(outcome, Exception) and not return_errors:
                outcome.add_note(f"This is problem {index} of the batch, counting from 0.")
                raise outcome
            yield index, outcome


def _pool(executor: Executor | None, workers: int | None, gpus: Sequence[int] | None, backend: str) -> Pool:
    if workers is None and gpus is None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {type(executor).__name__}")
        return _ExecutorPool(executor)
    if executor is not None:
        raise InputError("pass either executor, or workers and gpus; an executor has its own workers")
    return LocalPool(environments(workers, gpus, backend))


class _ExecutorPool:
    """The caller's executor, or the calling thread if there is none."""

    def __init__(self, executor: Executor | None) -> None:
        self._executor = executor
        self._capacity = max(EXECUTOR_CAPACITY, 2 * cores())
        client = getattr(executor, "_client", None)  # Dask's executor has no public way to its cluster
        self._headcount = Headcount(client) if hasattr(client, "nthreads") else None

    def submit(self, source: Source, settings: dict[str, Any]) -> Future[Result]:
        if self._executor is None:
            future: Future[Result] = Future()
            future.set_result(_solve(source, settings))
            return future
        if not isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor):  # any other may be far away
            return send(self._executor, _solve, source, settings)
        if isinstance(self._executor, ProcessPoolExecutor) and isinstance(source, str | os.PathLike):
            source = Path(source).absolute()  # its processes keep the working folder that they started in
        return self._executor.submit(_solve, source, settings)

    def capacity(self) -> int:
        if self._headcount is not None:
            self._headcount.take()  # for its warning
        return self._capacity

    def close(self) -> None:
        """The executor is the caller's to shut down."""


def _solve(source: Source, settings: dict[str, Any]) -> Result:
    return solve(load(source), **settings)
