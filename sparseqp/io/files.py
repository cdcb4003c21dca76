"""Read and write by path: choose the format, and put the file's name in every message."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sparseqp.errors import InputError
from sparseqp.io import results
from sparseqp.io.text import printable
from sparseqp.result import Result

__all__ = ["read_result", "write_result"]


def read_result(path: str | os.PathLike[str]) -> Result:
    """Load a result that `write_result` saved."""
    with _naming(path) as file:
        return results.load(file)


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Save a result, with its certificate and history, as .npz."""
    if not isinstance(result, Result):
        raise InputError(f"result must be a sparseqp.Result, not {type(result).__name__}")
    with _naming(path) as file:
        if file.suffix.lower() != ".npz":
            raise InputError("the name of a result file must end in .npz")
        results.save(result, file)


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}")
    try:
        yield Path(path)
    except InputError as error:
        raise InputError(f"{printable(str(path))}: {error}") from None
