"""Write a problem as free-layout QPS, using only what every established reader takes in the same way."""

from __future__ import annotations

import gzip
import math
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain, islice, pairwise
from pathlib import Path

import scipy.sparse as sp

from sparseqp.arrays import Sparse
from sparseqp.io.atomic import atomic_write
from sparseqp.io.qps import names
from sparseqp.io.qps.syntax import MAXIMIZE_COMMENT, range_text
from sparseqp.problem import Problem

__all__ = ["save"]

FREE_ROW_LIMIT = -1e30  # readers drop a second row of type N, but keep a G row whose limit is infinite
LINES_PER_WRITE = 10_000  # amortises the call, and keeps memory flat
GZIP_LEVEL = 6  # the default of the gzip program; Python's own is much slower for little gain


def save(problem: Problem, path: Path, comment: str = "") -> None:
    lines = chain([f"* {comment}\n"] if comment else [], _lines(problem))
    with atomic_write(path, "wb") as file:
        packed = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0) if packed else nullcontext(file) as stream:
            while text := "".join(islice(lines, LINES_PER_WRITE)):
                stream.write(text.encode())


def _lines(problem: Problem) -> Iterator[str]:
    m, n = problem.A.shape
    title = names.stand_ins([problem.name], 1, "problem")[0] if problem.name else ""
    columns = names.stand_ins(problem.variable_names, n, "x")
    rows = names.stand_ins(problem.row_names, m, "r")
    taken = {*columns, *rows}  # HiGHS misreads a set that is named like a row or a column
    objective = names.unused("objective", taken)
    set_name = names.unused("set", taken)
    limits = [_row(low, high) for low, high in zip(problem.l.tolist(), problem.u.tolist(), strict=True)]

    yield from names.comments("problem", [problem.name], [title])
    yield from names.comments("columns", problem.variable_names, columns)
    yield from names.comments("rows", problem.row_names, rows)
    if problem.maximize:
        yield f"{MAXIMIZE_COMMENT}\n"
    yield f"NAME {title}".rstrip() + "\n"
    if problem.objective_sign < 0:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {objective}\n"
    yield from (f" {kind}  {row}\n" for row, (kind, _, _) in zip(rows, limits, strict=True))
    yield "COLUMNS\n"
    yield from _columns(problem, columns, rows, objective)
    yield "RHS\n"
    if problem.offset:
        yield f"    {set_name}  {objective}  {-problem.objective_sign * problem.offset!r}\n"
    yield from (f"    {set_name}  {row}  {b!r}\n" for row, (_, b, _) in zip(rows, limits, strict=True) if b)
    ranges = (f"    {set_name}  {row}  {text}\n" for row, (_, _, text) in zip(rows, limits, strict=True) if text)
    yield from _section("RANGES", ranges)
    yield from _section("BOUNDS", _bounds(problem, columns, set_name))
    yield from _section("QUADOBJ", _quadratic(problem, columns))
    yield "ENDATA\n"


def _section(heading: str, lines: Iterator[str]) -> Iterator[str]:
    """The section, unless it is empty."""
    if first := next(lines, None):
        yield f"{heading}\n{first}"
        yield from lines


def _row(low: float, high: float) -> tuple[str, float, str]:
    """A row's type, right-hand side and range. A range starts from the smaller limit, whose digits it would drown."""
    if low == high:
        return "E", low, ""
    if high == math.inf:
        return "G", max(low, FREE_ROW_LIMIT), ""
    if low == -math.inf:
        return "L", high, ""
    return ("G", low, range_text(low, high)) if abs(low) <= abs(high) else ("L", high, range_text(high, low))


def _by_column(matrix: Sparse) -> Iterator[Iterator[tuple[int, float]]]:
    for start, end in pairwise(matrix.indptr.tolist()):
        yield zip(matrix.indices[start:end].tolist(), matrix.data[start:end].tolist(), strict=True)


def _columns(problem: Problem, columns: list[str], rows: list[str], objective: str) -> Iterator[str]:
    costs = (problem.objective_sign * problem.q + 0.0).tolist()
    for column, cost, entries in zip(columns, costs, _by_column(problem.A), strict=True):
        lines = [f"    {column}  {rows[i]}  {value!r}\n" for i, value in entries]
        if cost or not lines:  # a column exists only through its entries
            yield f"    {column}  {objective}  {cost!r}\n"
        yield from lines


def _bounds(problem: Problem, columns: list[str], set_name: str) -> Iterator[str]:
    for column, low, high in zip(columns, problem.lb.tolist(), problem.ub.tolist(), strict=True):
        if low == high:
            yield f" FX {set_name}  {column}  {low!r}\n"
            continue
        if low == -math.inf:
            yield f" {'FR' if high == math.inf else 'MI'} {set_name}  {column}\n"
        elif low:
            yield f" LO {set_name}  {column}  {low!r}\n"
        if high < math.inf:
            yield f" UP {set_name}  {column}  {high!r}\n"


def _quadratic(problem: Problem, columns: list[str]) -> Iterator[str]:
    lower = sp.tril(problem.objective_sign * problem.P, format="csc")
    for column, entries in zip(columns, _by_column(lower), strict=True):
        yield from (f"    {column}  {columns[i]}  {value!r}\n" for i, value in entries)
