"""Cholesky factors of one symmetric matrix plus a diagonal, in the cheapest form: diagonal, band, dense or sparse."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg.banded import BAND_LIMIT, BandedCholesky, band_of
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense import MAX_SHIFTS, DenseSymmetric
from sparseqp.linalg.ldl import SparseLDL
from sparseqp.linalg.matrices import bandwidth, is_dense, owners, to_dense, upper_triangle

Operator: TypeAlias = Callable[[Vector], Vector]

ALWAYS_DENSE = 150  # up to this order LAPACK is done before a sparse code has ordered the matrix
BAND_WASTE = 4  # a band may hold this many numbers for each stored entry


class Definite:
    """A symmetric sparse matrix that is expected to be definite, once shifted."""

    def __init__(self, matrix: Sparse, context: Context) -> None:
        self.matrix, self._context = matrix, context
        order, self.width = matrix.shape[0], 0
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

    @cached_property
    def _upper(self) -> Sparse:
        return upper_triangle(self.matrix.shape[0], self.matrix.indices, owners(self.matrix), self.matrix.data)

    @cached_property
    def _ldl(self) -> SparseLDL:
        return SparseLDL(self._upper, self._context)

    @cached_property
    def _dense(self) -> DenseSymmetric:
        return DenseSymmetric.of(self._context.backend.device(self.matrix.shape[0]), to_dense(self.matrix))

    def flops(self) -> float:
        """The cost of a factorisation. For a sparse matrix, finding it out takes an ordering."""
        order = self.matrix.shape[0]
        if self.form == "sparse":
            return float(self._ldl.analysis.flops)
        return float(order**3 / 3 if self.form == "dense" else order * (self.width + 1) ** 2)

    def inverse(self, shift: Vector) -> Operator | None:
        """The solver for the matrix plus diag(shift), or None if that is not definite. It ends any earlier one."""
        order = self.matrix.shape[0]
        if self.form == "diagonal":
            diagonal = self.matrix.diagonal() + shift
            return (lambda rhs: rhs / diagonal) if np.all(diagonal > 0) else None
        if self.form == "sparse":
            values = self._upper.data.copy()
            values[self._ldl.diagonal_at] += shift
            return self._ldl.solve if self._ldl.factorise(values) and self._ldl.positive_pivots() == order else None
        self._context.count()
        if self.form == "banded":
            band = band_of(self.matrix, self.width)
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
