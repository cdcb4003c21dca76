"""Products with the KKT matrix [P A'; A 0], as the steps of a method that factorises it need them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Vector
from sparseqp.kernels.passes import block_edges
from sparseqp.kernels.products import Lines
from sparseqp.kernels.saddle import Combination, Diagonal, Known, Multiplier, Products, Residual, Rows
from sparseqp.linalg import costs
from sparseqp.linalg.operators.matrices import DiagonalProduct, SharedProduct
from sparseqp.linalg.sparse import HUGE
from sparseqp.machine import threads


class Blocks(NamedTuple):
    P: Multiplier
    At: Multiplier
    A: Multiplier
    edges: Indices


def _sparse_rows(operator: Any) -> Lines | None:
    if isinstance(operator, SharedProduct):
        return operator.lines
    return operator if isinstance(operator, Lines) and not operator.transposed else None


def _entries_before(rows: Lines | None, count: int) -> Indices:
    return np.zeros(count + 1, np.int64) if rows is None else rows.indptr - rows.indptr[0]


class SaddleProducts:
    """P, A and At are what to multiply by. With the sparse `rows_of_A`, a whole product is one pass. A matrix that has
    no sparse rows is multiplied before the pass."""

    def __init__(self, P: Any, A: Any, At: Any, rows_of_A: Lines | None, n: int, m: int) -> None:
        self._P = P
        self._A = A
        self._At = At
        self._n = n
        rows_of_P = _sparse_rows(P)
        rows_of_At = _sparse_rows(At)
        if rows_of_At is None:  # A is dense
            rows_of_A = None
        of_variables = _entries_before(rows_of_P, n) + _entries_before(rows_of_At, n)
        entries = np.concatenate([of_variables[:-1], of_variables[-1] + _entries_before(rows_of_A, m)])
        self._cost = costs.INTERIOR_ENTRY * (n + m) + costs.ENTRY * int(entries[-1])
        self._edges = block_edges(n, m, entries)

        self._P_blocks: Multiplier | None = None if rows_of_P is None else Rows(rows_of_P)
        if isinstance(P, DiagonalProduct):
            self._P_blocks = Diagonal(P.diagonal) if P.diagonal.any() else Multiplier()
        self._At_blocks = None if rows_of_At is None else Rows(rows_of_At)
        self._A_blocks = None if rows_of_A is None else Rows(rows_of_A)

    def _blocks(self, x: Vector, y: Vector) -> Blocks:
        return Blocks(
            self._P_blocks or Known(self._P @ x),
            self._At_blocks or Known(self._At @ y),
            self._A_blocks or Known(self._A @ x),
            self._edges,
        )

    def products(self, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
        """Px, A'y and Ax."""
        return Products(self._blocks(x, y)).of(x, y, threads.sharing(self._cost))

    def residual(self, rhs: Vector, diagonal: Vector, w: Vector) -> tuple[Vector, float, float]:
        """What the matrix plus a diagonal leaves of `rhs` at w = (x, y); and the size of that, beyond rounding, in the
        equations of the variables and of the rows."""
        blocks = self._blocks(w[: self._n], w[self._n :])
        return Residual(blocks).of(rhs, diagonal, w, self._n, HUGE, threads.sharing(self._cost))

    def dual_residual_after(self, residual: Vector, left: float, step: Vector, excess: float) -> tuple[float, float]:
        """The size of left * residual + excess * P step, and that of the residual."""
        P = self._P_blocks or Known(self._P @ step)
        return Combination().sizes_of(residual, left, P, step, excess, self._edges, threads.sharing(self._cost))
