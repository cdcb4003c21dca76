"""The output folder: a result for each input, and a record of what it was computed from.

A record is written after its result and removed before it, and each write is atomic. So however a run ends, a record
never vouches for a result that is missing, partial or from other data. No two inputs share a file, so several runs
can fill one folder at once.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import stat
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from sparseqp.errors import InputError, SparseQPError
from sparseqp.io import write_result
from sparseqp.io.atomic import DRAFTS, atomic_write
from sparseqp.io.formats import unpacked_name
from sparseqp.result import Result
from sparseqp.settings import Settings

__all__ = ["ERROR", "MEASURES", "PENDING", "RESULT_ENDING", "Fingerprint", "Row", "Store", "location"]

RESULT_ENDING = ".result.npz"
ERROR, PENDING = "error", "pending"  # the statuses of a row without a result
MEASURES = (
    *("objective", "primal_residual", "dual_residual", "duality_gap"),
    *("method", "backend", "iterations", "seconds"),
)
STEM_BYTES = 100  # leaves room for the tag and the ending within a file system's 255 bytes
TAG_DIGITS = 12  # among a million inputs of one name, the odds of any clash are 1 in 500
ABANDONED_SECONDS = 600  # a draft untouched for this long is not being written by another run

Row = dict[str, Any]


def location(path: Path) -> str:
    """One spelling for each input. A link counts as an input of its own, since its name may be what tells it apart."""
    return os.path.normcase(os.path.join(os.path.realpath(path.parent), path.name))


@dataclass(frozen=True)
class Fingerprint:
    """A file's contents as a digest, and the stamp that spares reading it again while it is untouched."""

    stamp: list[int]
    digest: str

    @classmethod
    def of(cls, path: Path) -> Fingerprint:
        stamp = _stamp(path)
        with open(path, "rb") as file:
            return cls(stamp, hashlib.file_digest(file, "sha256").hexdigest())

    def matches(self, path: Path) -> bool:
        return _stamp(path) == self.stamp or Fingerprint.of(path).digest == self.digest


def _stamp(path: Path) -> list[int]:
    facts = path.stat()
    if not stat.S_ISREG(facts.st_mode):
        raise InputError("not a regular file, or a folder that cannot be listed")
    # The change time catches a copy that keeps the size and restores the modification time.
    return [facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_ino]


class Store:
    """The results in one folder, seen by a run of a certain version with certain settings."""

    def __init__(self, folder: Path, settings: dict[str, Any], version: str, relax: bool = False) -> None:
        self.relax = relax  # whether the results are those of the inputs' relaxations
        self.folder = folder
        self._records = folder / ".records"
        self._recipe = {"version": version, "relax": relax, **_decisive(Settings.from_keywords(settings))}
        self._defaults = {"relax": False, **_decisive(Settings())}  # for a setting that is newer than a record
        self._records.mkdir(parents=True, exist_ok=True)
        self._origin = os.path.realpath(folder)
        self._keys: dict[Path, str] = {}
        self._sweep()

    def row(self, path: Path) -> Row:
        """What is known of this input as it is now, under these settings."""
        key = self._key(path)
        try:
            record = json.loads(self._record(key).read_bytes())
            if self._defaults | record["recipe"] == self._recipe and self._holds(record, path, key):
                return dict(record["row"])
        except (OSError, ValueError, KeyError, TypeError):  # a missing or damaged record means only work to do
            pass
        return {"status": PENDING}

    def forget(self, path: Path) -> None:
        key = self._key(path)
        self._record(key).unlink(missing_ok=True)
        self._result(key).unlink(missing_ok=True)

    def save(self, path: Path, fingerprint: Fingerprint | None, outcome: Result | Exception) -> Row:
        """Keep the outcome for an input, whose fingerprint was taken before it was read."""
        key = self._key(path)
        record: dict[str, Any] = {"recipe": self._recipe, "input": fingerprint and asdict(fingerprint)}
        if isinstance(outcome, Exception):
            row = {"status": ERROR, "reason": _reason(outcome)}
        else:
            write_result(outcome, self._result(key))
            record["result_bytes"] = self._result(key).stat().st_size
            row = _result_row(outcome, self._result(key).name)
        with atomic_write(self._record(key)) as file:
            file.write(json.dumps({**record, "row": row}, default=lambda number: number.item()))
        return row

    def _holds(self, record: dict[str, Any], path: Path, key: str) -> bool:
        if record["row"]["status"] == ERROR:  # shown until the next run, which tries it again in any case
            return True
        whole = self._result(key).stat().st_size == record["result_bytes"]
        return whole and Fingerprint(**record["input"]).matches(path)

    def _key(self, path: Path) -> str:
        if path not in self._keys:
            self._keys[path] = self._new_key(path)
        return self._keys[path]

    def _new_key(self, path: Path) -> str:
        """The input's name and a tag for where it is, whatever else is in the run.

        The place is taken relative to this folder, so that inputs and results can be moved together.
        """
        place = location(path)
        with suppress(ValueError):  # on Windows there is no relative path between drives
            place = os.path.relpath(place, self._origin)
        tag = hashlib.sha256(os.fsencode(place)).hexdigest()[:TAG_DIGITS]
        stem = re.sub(r"[^\w.-]", "_", Path(unpacked_name(path.name)).stem).lstrip(".-")
        return f"{stem.encode()[:STEM_BYTES].decode(errors='ignore') or '_'}-{tag}"

    def _record(self, key: str) -> Path:
        return self._records / f"{key}.json"

    def _result(self, key: str) -> Path:
        return self.folder / f"{key}{RESULT_ENDING}"

    def _sweep(self) -> None:
        """Remove the drafts of atomic writes that a killed run left behind."""
        for folder in (self.folder, self._records):
            for draft in folder.glob(DRAFTS):
                with suppress(OSError):
                    if time.time() - draft.stat().st_mtime > ABANDONED_SECONDS:
                        draft.unlink()


def _decisive(settings: Settings) -> dict[str, Any]:
    """The settings on which a result depends, beyond its last bits."""
    names = (field.name for field in fields(settings) if field.name not in ("verbose", "callback", "threads"))
    return {name: getattr(settings, name) for name in names}


_UNFINISHED = {  # for a result without a message
    "time_limit": "the time limit was reached",
    "iteration_limit": "the iteration limit was reached",
    "stopped": "the callback stopped the solve",
    "stalled": "the solver made no more progress",
}


def _result_row(result: Result, name: str) -> Row:
    row = {"status": str(result.status), **{measure: getattr(result, measure) for measure in MEASURES}}
    reason = ""
    if result.status in _UNFINISHED:
        cause = " ".join(result.message.split()).rstrip(".") or _UNFINISHED[result.status]
        reason = f"{cause}; the result holds the best point so far"
    return {**row, "result": name, "reason": reason}


def _reason(error: Exception) -> str:
    if isinstance(error, CancelledError):
        return "the cluster dropped the task; its scheduler may have been lost"
    text = " ".join(str(error).split())
    if text and isinstance(error, SparseQPError):
        return text
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"{type(error).__name__}: {text}".removesuffix(": ")
