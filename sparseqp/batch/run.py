"""Solve problem files into a folder, skipping those that it already holds."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sparseqp.batch.pool import Pool, outcomes
from sparseqp.batch.progress import Progress
from sparseqp.batch.source import Relaxation
from sparseqp.batch.store import ERROR, PENDING, Fingerprint, Row, Store
from sparseqp.batch.summary import write_summary
from sparseqp.result import Result

__all__ = ["Tally", "solve_files"]


@dataclass
class Tally:
    """How a run's own share of the inputs ended."""

    statuses: Counter[str] = field(default_factory=Counter)
    failed: int = 0
    kept: int = 0  # results from an earlier run

    def add(self, row: Row) -> None:
        self.statuses[row["status"]] += 1
        self.failed += bool(row["reason"])


def solve_files(paths: Sequence[Path], store: Store, pool: Pool, settings: dict[str, Any], share: slice) -> Tally:
    """Solve `paths[share]`. The summary covers all the paths, and is written at the start and however the run ends."""
    tally = Tally()
    todo = []
    for path in paths[share]:
        row = store.row(path)
        if row["status"] in (PENDING, ERROR):
            todo.append(path)
        else:
            tally.add(row)
            tally.kept += 1
    write_summary(store, paths)
    try:
        _solve(todo, store, pool, settings, tally)
    except BaseException:
        with suppress(OSError):  # a full disk refuses the summary too, and that must not hide the first failure
            write_summary(store, paths)
        raise
    write_summary(store, paths)
    return tally


def _solve(paths: list[Path], store: Store, pool: Pool, settings: dict[str, Any], tally: Tally) -> None:
    fingerprints: dict[Path, Fingerprint] = {}

    def submit(path: Path) -> Future[Result]:
        store.forget(path)
        fingerprints[path] = Fingerprint.of(path)
        return pool.submit(Relaxation(path) if store.relax else path, settings)

    bar = sys.stderr.isatty() and not settings.get("verbose")
    with (
        closing(Progress(len(paths), sys.stderr, bar)) as progress,
        closing(outcomes(paths, submit, pool.capacity)) as stream,
    ):
        for path, outcome in stream:
            row = store.save(path, fingerprints.pop(path, None), outcome)
            tally.add(row)
            progress.advance(row["reason"] and f"{path}: {row['reason'].removeprefix(f'{path}: ')}")
