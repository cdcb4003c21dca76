"""Read and write by path: choose the format, and put the file's name in every message."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sparseqp.errors import InputError
from sparseqp.io import formats, lifted, lp, mat, npz, qplib, qps, results, source, unpack
from sparseqp.io.errors import DialectWarning, LineError
from sparseqp.io.text import printable
from sparseqp.problem import Problem, kind_of, unchanged
from sparseqp.result import Result

__all__ = ["read", "read_result", "write", "write_result"]

_TEXT_READERS = {"qps": qps.load, "lp": lp.load, "qplib": qplib.load}


def read(path: str | os.PathLike[str], *, relax: bool = False) -> Problem:
    """Read a problem from QPS, MPS, LP, QPLIB or .mat, plain or compressed with gzip, bzip2 or xz, or from .npz.

    A fault in the file raises `InputError`. What other solvers might read differently gets a `DialectWarning`.
    Integer, binary and semi-continuous variables are refused, unless `relax` asks for the continuous relaxation.
    """
    with _naming(path) as file:
        try:
            problem, doubts = _load(file, relax)
        except InputError as fault:
            formats.refuse_by_ending(file, fault)
            raise
    for doubt in doubts:
        warnings.warn(f"{printable(str(file))}: {doubt}", DialectWarning, stacklevel=2)
    return problem


def _load(path: Path, relax: bool) -> tuple[Problem, list[str]]:
    """The problem in a file, and a warning for each reading that other solvers might not share."""
    if path.suffix.lower() == ".npz":
        return npz.load(path, relax)
    data = unpack.contents(path)
    if formats.ending(path) == ".mat":
        return mat.load(data, Path(formats.unpacked_name(path.name)).stem, relax)
    formats.refuse_binary(data)
    data, garbled = source.as_utf8(data)
    if not data or data.isspace():
        raise LineError(1, "the file is empty")
    problem, doubts = _TEXT_READERS[formats.text_format(path, data)](data, relax)
    if garbled:
        doubts.add("the text is not UTF-8 and is read as Windows-1252; if names look wrong, save as UTF-8", garbled)
    return problem, doubts.warnings()


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem as .qps or .mps (either with .gz) or as .npz, so that `read` returns exactly the same.

    Only .npz holds a least-squares term. The others get an equivalent problem with more variables, and a warning.
    """
    problem = unchanged(problem)
    with _naming(path) as file:
        if problem.G is not None and kind_of(problem.G) == "operator":
            raise InputError("G is an operator, which cannot be saved; make the problem with G as a matrix")
        if file.suffix.lower() == ".npz":
            npz.save(problem, file)
        elif not file.name.lower().removesuffix(".gz").endswith((".qps", ".mps")):
            raise InputError("the name of a problem file must end in .qps, .mps, .qps.gz, .mps.gz or .npz")
        elif problem.G is None:
            qps.save(problem, file)
        else:
            plain, note = lifted.equivalent(problem)
            warnings.warn(f"{printable(str(file))}: {note}; .npz would keep G and b", stacklevel=2)
            qps.save(plain, file, f"Least squares, {note}.")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Load a result that `write_result` saved."""
    with _naming(path) as file:
        return results.load(file)


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Save a result, with its certificate, history and labels, as .npz."""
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
