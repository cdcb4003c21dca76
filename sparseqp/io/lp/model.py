"""What an LP file lists, and the problem that it makes. Terms that repeat are added."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.io.doubts import Doubts
from sparseqp.io.relaxation import Discrete
from sparseqp.io.text import quoted
from sparseqp.io.values import refuse_crossed, widened
from sparseqp.problem import Problem

__all__ = ["Limits", "Model", "Terms"]


@dataclass
class Terms:
    """The entries of a matrix: 16 bytes each, where Python objects would take ten times that."""

    rows: array[int] = field(default_factory=lambda: array("i"))
    columns: array[int] = field(default_factory=lambda: array("i"))
    values: array[float] = field(default_factory=lambda: array("d"))

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def matrix(self, rows: int, columns: int) -> Sparse:
        positions = np.asarray(self.rows), np.asarray(self.columns)
        matrix = sp.csc_array((np.asarray(self.values), positions), shape=(rows, columns))
        matrix.eliminate_zeros()  # writers use `0 x` only to mention x
        return matrix


@dataclass
class Limits:
    """The limits of the rows or of the variables, each pair with the line that last set it."""

    lower: array[float] = field(default_factory=lambda: array("d"))
    upper: array[float] = field(default_factory=lambda: array("d"))
    lines: array[int] = field(default_factory=lambda: array("q"))

    def append(self, lower: float, line: int) -> None:
        self.lower.append(lower)
        self.upper.append(math.inf)
        self.lines.append(line)

    def set(self, index: int, comparison: str, value: float, line: int) -> None:
        """Record that the row or variable is `less` than, `greater` than or `equal` to the value."""
        if comparison != "less":
            self.lower[index] = value
        if comparison != "greater":
            self.upper[index] = value
        self.lines[index] = line

    def checked(self, what: str, names: list[str]) -> tuple[Vector, Vector]:
        lower = widened(np.asarray(self.lower))
        upper = widened(np.asarray(self.upper))
        refuse_crossed(lower, upper, lambda i: (what.format(quoted(names[i])), self.lines[i]))
        return lower, upper


@dataclass
class Model:
    """The objective is constant + costs'x + 1/2 x'Qx, where Q holds each product once."""

    sign: int = 1
    constant: float = 0.0
    costs: Terms = field(default_factory=Terms)
    Q: Terms = field(default_factory=Terms)
    A: Terms = field(default_factory=Terms)
    columns: dict[str, int] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)  # empty for a row that has none
    row_limits: Limits = field(default_factory=Limits)
    bounds: Limits = field(default_factory=Limits)
    discrete: Discrete = field(default_factory=Discrete)
    doubts: Doubts = field(default_factory=Doubts)

    def problem(self, name: str) -> Problem:
        m = len(self.labels)
        n = len(self.columns)
        sign = self.sign
        Q = self.Q.matrix(n, n)
        columns = list(self.columns)
        rows = [label or f"#{i}" for i, label in enumerate(self.labels, 1)]
        self.discrete.relax(np.asarray(self.bounds.lower), np.asarray(self.bounds.upper))
        return Problem(
            0.5 * sign * Q + 0.5 * sign * Q.T,
            sign * self.costs.matrix(1, n).toarray() + 0.0,
            self.A.matrix(m, n),
            *self.row_limits.checked("row {}", rows),
            *self.bounds.checked("variable {} (at least 0 unless Bounds says otherwise)", columns),
            sign * self.constant + 0.0,
            name=name,
            variable_names=columns,
            row_names=rows if any(self.labels) else None,
            objective_sign=sign,
        )
