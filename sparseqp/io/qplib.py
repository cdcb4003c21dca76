"""QPLIB's format: counts and values in a fixed order with no headings, where the type says which parts are there.

See the appendix of Furini and others, "QPLIB: a library of quadratic programming instances" (2019). In the library's
files the objective is c0 + c'x + 1/2 sum v x_i x_j over the listed entries (i, j, v), so that one off the diagonal is
twice the Hessian's: (x - y)^2 is listed as 2, -4 and 2.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.inputs import INFINITE
from sparseqp.io import source
from sparseqp.io.doubts import Doubts
from sparseqp.io.errors import LineError
from sparseqp.io.limits import largest_claim
from sparseqp.io.relaxation import CONTINUOUS_ONLY, Discrete
from sparseqp.io.text import quoted
from sparseqp.io.values import SENSES, coefficient, number, refuse_crossed, widened
from sparseqp.problem import Problem

__all__ = ["load"]

BYTES_PER_INDEX = 64  # about what a variable or a row costs in memory, even if the file never mentions it
MAX_DIGITS = 18  # a count or an index with more would not fit in 64 bits
BINARY = 2  # among the types of the variables

_COMMENT = "#!%"
_TYPE = re.compile("[LDCQ][CBMIG][NBLDCQ]")  # the objective, the variables and the constraints
_NUMERIC = re.compile(r"[-+]?\.?\d")
_LIBRARY_FILE = re.compile(rb"(?i)QPLIB_\d|quadratic\s+terms\s+in\s+objective")  # its names, or its annotation


def load(text: bytes, relax: bool = False) -> tuple[Problem, Doubts]:
    """The problem in a UTF-8 text, and the readings that other solvers might not share."""
    reader = _Reader(text)
    doubts = Doubts()
    try:
        return _problem(reader, doubts, relax), doubts
    except LineError:
        raise
    except InputError as error:
        raise LineError(reader.line, str(error)) from None


def _problem(reader: _Reader, doubts: Doubts, relax: bool) -> Problem:
    name = re.split(r"\s[#!%]", reader.next_line("the problem's name"), maxsplit=1)[0].strip()
    kind = _kind(reader, relax)
    sign = _sense(reader)
    has_rows = kind[2] == "L"
    n = reader.size("the number of variables")
    if n == 0:
        raise InputError("a problem needs at least one variable")
    m = reader.size("the number of constraints") if has_rows else 0
    P = sp.csc_array((n, n)) if kind[0] == "L" else _hessian(reader, n, doubts)
    q = reader.vector("linear coefficients of the objective", n, coefficient)[0]
    offset = coefficient(*reader.fields("the objective's constant"))
    A = reader.matrix("linear terms of the constraints", m, n) if has_rows else sp.csc_array((0, n))
    infinite = min(number(*reader.fields("the value for infinity")), INFINITE)
    if infinite <= 0:
        raise InputError("the value for infinity must be positive")
    l, u = _limits(reader, "constraint", m, infinite) if has_rows else (None, None)
    lb, ub = _bounds(reader, kind[1], n, infinite)
    reader.vector("starting values", n)
    if has_rows:
        reader.vector("starting multipliers of the constraints", m)
    reader.vector("starting multipliers of the bounds", n)
    variable_names = reader.names("variable names", n, "x")
    row_names = reader.names("constraint names", m, "c") if has_rows or reader.more() else None
    if reader.more():
        raise InputError(f"{quoted(reader.next_line(''))} follows the end of the problem")
    return Problem(
        *(sign * P, sign * q + 0.0, A, l, u, lb, ub, sign * offset + 0.0),
        name=name,
        variable_names=variable_names,
        row_names=row_names,
        objective_sign=sign,
    )


def _kind(reader: _Reader, relax: bool) -> str:
    kind = reader.fields("the problem's type")[0].upper()
    if not _TYPE.fullmatch(kind):
        raise InputError(f"expected QPLIB's three letters for the problem's type, such as QCL, not {quoted(kind)}")
    if kind[1] != "C" and not relax:
        raise InputError(f"the type {kind} has binary or integer variables; {CONTINUOUS_ONLY}")
    if kind[2] not in "NBL":
        raise InputError(f"the type {kind} has quadratic constraints, which sparseqp does not take")
    return kind


def _sense(reader: _Reader) -> int:
    (word,) = reader.fields("minimize or maximize")
    if word.upper() not in SENSES:
        raise InputError(f"expected minimize or maximize, but found {quoted(word)}")
    return SENSES[word.upper()]


def _hessian(reader: _Reader, n: int, doubts: Doubts) -> Sparse:
    terms = reader.matrix("quadratic terms of the objective", n, n)
    if terms.count_nonzero() > np.count_nonzero(terms.diagonal()) and not _LIBRARY_FILE.search(reader.text):
        choice = (
            "a term v off the diagonal adds v x_i x_j / 2 to the objective, as in QPLIB's own files; "
            "if these terms are one triangle of a symmetric matrix, double those off the diagonal"
        )
        doubts.add(choice, reader.line)
    return 0.5 * terms + 0.5 * terms.T


def _bounds(reader: _Reader, variables: str, n: int, infinite: float) -> tuple[Vector, Vector]:
    """A file of binary variables lists no bounds. One of mixed variables lists their types after the bounds."""
    if variables == "B":
        return np.zeros(n), np.ones(n)
    lower, upper = _limits(reader, "variable", n, infinite)
    if variables in "MG":
        types, lines = reader.vector("types of the variables", n, _variable_type)
        Discrete(binary=np.flatnonzero(types == BINARY).tolist()).relax(lower, upper)
        refuse_crossed(lower, upper, lambda j: (f"binary variable {j + 1}", int(lines[j])))
    return lower, upper


def _variable_type(text: str) -> float:
    if text not in ("0", "1", "2"):
        raise InputError(f"expected 0 (continuous), 1 (integer) or 2 (binary), but found {quoted(text)}")
    return float(text)


def _limits(reader: _Reader, what: str, size: int, infinite: float) -> tuple[Vector, Vector]:
    lower, lower_lines = reader.vector(f"lower limits of the {what}s", size)
    upper, upper_lines = reader.vector(f"upper limits of the {what}s", size)
    lower = widened(lower, infinite)
    upper = widened(upper, infinite)
    refuse_crossed(lower, upper, lambda i: (f"{what} {i + 1}", int(max(lower_lines[i], upper_lines[i]))))
    return lower, upper


class _Reader:
    """Takes the lines in order. Comments are skipped, and so are words after the fields of a line."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.line = 1
        lines = ((at, line.strip().rstrip(source.PADDING)) for at, line in enumerate(source.lines(text), 1))
        self._lines = ((at, line) for at, line in lines if line.strip() and line[0] not in _COMMENT)
        self._ahead = next(self._lines, None)

    def more(self) -> bool:
        return self._ahead is not None

    def next_line(self, what: str) -> str:
        if self._ahead is None:
            raise InputError(f"the file ends before {what}, so it may be cut off")
        self.line, line = self._ahead
        self._ahead = next(self._lines, None)
        return line

    def fields(self, what: str, count: int = 1) -> list[str]:
        """One number too many means that a count was wrong, and that all the rest would be misread."""
        line = self.next_line(what)
        fields = line.partition("#")[0].split(None, count)
        if len(fields) < count or (len(fields) > count and _NUMERIC.match(fields[count])):
            raise InputError(f"expected {what}, but found {quoted(line)}")
        return fields[:count]

    def count(self, what: str) -> int:
        (text,) = self.fields(what)
        if not text.isdecimal() or len(text) > MAX_DIGITS:
            raise InputError(f"expected {what}, but found {quoted(text)}")
        return int(text)

    def size(self, what: str) -> int:
        size = self.count(what)
        if size * BYTES_PER_INDEX > largest_claim(len(self.text)):
            raise InputError(f"{what} is given as {size}, which is too many for a file of this size")
        return size

    def vector(self, what: str, size: int, parse: Callable[[str], float] = number) -> tuple[Vector, Vector]:
        """A default and its exceptions: the values, and the line of each."""
        values = np.full(size, parse(*self.fields(f"the default for the {what}")))
        lines = np.full(size, float(self.line))
        for i, text in self._exceptions(what, size, partial(self.fields, count=2)):
            values[i] = parse(text)
            lines[i] = self.line
        return values, lines

    def names(self, what: str, size: int, prefix: str) -> list[str] | None:
        given = dict(self._exceptions(what, size, self._index_and_name))
        return [given.get(i, f"{prefix}{i + 1}") for i in range(size)] if given else None

    def matrix(self, what: str, rows: int, columns: int) -> Sparse:
        row_of = array("i")
        column_of = array("i")
        values = array("d")
        entry = f"two indices and a value for one of the {what}"
        for _ in range(self.count(f"the number of {what}")):
            i, j, value = self.fields(entry, 3)
            row_of.append(_index(i, rows))
            column_of.append(_index(j, columns))
            values.append(coefficient(value))
        return sp.csc_array((np.asarray(values), (np.asarray(row_of), np.asarray(column_of))), shape=(rows, columns))

    def _index_and_name(self, what: str) -> list[str]:
        line = self.next_line(what)
        fields = re.split(r"\s[#!%]", line, maxsplit=1)[0].strip().split(None, 1)
        if len(fields) != 2:
            raise InputError(f"expected {what}, but found {quoted(line)}")
        return fields

    def _exceptions(self, what: str, size: int, take: Callable[[str], list[str]]) -> Iterator[tuple[int, str]]:
        seen = bytearray(size)
        entry = f"an index and one of the {what}"
        for _ in range(self.count(f"the number of {what} that are listed")):
            index, text = take(entry)
            i = _index(index, size)
            if seen[i]:
                raise InputError(f"index {i + 1} is listed twice among the {what}")
            seen[i] = True
            yield i, text


def _index(text: str, size: int) -> int:
    if text.isdecimal() and len(text) <= MAX_DIGITS and 1 <= (index := int(text)) <= size:
        return index - 1
    raise InputError(f"expected an index from 1 to {size}, but found {quoted(text)}")
