"""Cholesky factors of one symmetric matrix plus a diagonal, in the cheapest form: diagonal, band, dense or sparse."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sparseqp.arrays import Sparse, Vector, cached, lines_of, parts_of
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense.banded import BAND_LIMIT, BandedCholesky
from sparseqp.linalg.dense.symmetric import MAX_SHIFTS, DenseSymmetric
from sparseqp.linalg.operators.matrices import bandwidth, diagonal_of, is_dense, to_dense
from sparseqp.linalg.sparse import Graph, SparseLDL, Symmetric, first_nodes, guessed_fill

Operator: TypeAlias = Callable[[Vector], Vector]

ALWAYS_DENSE = 150  # up to this order LAPACK is done before a sparse code has ordered the matrix
BAND_WASTE = 4  # a band may hold this many numbers for each stored entry


class Definite:
    """A symmetric sparse matrix that is expected to be definite, once shifted."""

    def __init__(self, matrix: Sparse, context: Context) -> None:
        self.matrix = matrix
        self._context = context
        order = matrix.shape[0]
        self.width = 0
        if order > 1 and is_dense(matrix):
            self.form = "dense"
            return
        self.width = bandwidth(matrix)
        if self.width == 0:
            self.form = "diagonal"
        elif order * (self.width + 1) <= min(BAND_WASTE * matrix.nnz, BAND_LIMIT):
            self.form = "banded"
        else:
            self.form = "dense" if order <= ALWAYS_DENSE else "sparse"

    @cached
    def _ldl(self) -> SparseLDL:
        """Ordered as a KKT system without rows would be, so that the interior method can share the ordering."""
        matrix = Symmetric.of(self.matrix)
        order = matrix.graph.order
        first = first_nodes(matrix.graph, np.zeros(order, dtype=bool), order)
        return SparseLDL(matrix, np.ones(order, dtype=np.int8), self._context, first)

    @cached
    def _dense(self) -> DenseSymmetric:
        return DenseSymmetric.of(self._context.backend.device(self.matrix.shape[0]), to_dense(self.matrix))

    def cost(self) -> tuple[float, float]:
        """Of a factorisation and of a solve. For a sparse matrix, finding them out takes an ordering."""
        order = self.matrix.shape[0]
        if self.form == "sparse":
            return self._ldl.analysis.factor_cost, self._ldl.analysis.solve_cost
        if self.form == "dense":
            return costs.dense_factor(order), costs.dense_solve(order)
        entries = order * self.width
        return costs.sparse_factor(order, entries, entries * self.width), costs.sparse_solve(order, entries)

    def estimate(self) -> tuple[float, float]:
        """A guess at the same that takes no ordering. The cost of one is in it."""
        if self.form != "sparse":
            return self.cost()
        order = self.matrix.shape[0]
        entries, flops = guessed_fill(Graph(*parts_of(self.matrix)[:2]))
        entries = entries + self.matrix.nnz / 2
        ordering = costs.ordering(order, self.matrix.nnz)
        return ordering + costs.sparse_factor(order, entries, flops), costs.sparse_solve(order, entries)

    def inverse(self, shift: Vector) -> Operator | None:
        """The solver for the matrix plus diag(shift), or None if that is not definite. It ends any earlier one."""
        if self.form == "diagonal":
            diagonal = diagonal_of(self.matrix) + shift
            return (lambda rhs: rhs / diagonal) if np.all(diagonal > 0) else None
        if self.form == "sparse":
            self._ldl.factorise(shift)
            return None if self._ldl.doubtful else self._ldl.solve
        self._context.count(self.cost()[0])
        if self.form == "banded":
            band = lines_of(self.matrix).band(self.width)
            band[:, 0] += shift
            banded = BandedCholesky(band)
            return banded.solve if banded.definite else None
        dense = self._dense.cholesky(shift)
        return None if dense is None else dense.solve

    def regularised_inverse(self, shift: Vector) -> Operator:
        """The solver for the first of shift, 100 shift, ... that makes the matrix definite."""
        for _ in range(MAX_SHIFTS):
            if (inverse := self.inverse(shift)) is not None:
                return inverse
            shift = 100 * shift
        raise FloatingPointError("no shift makes the matrix definite")
