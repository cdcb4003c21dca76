"""The Hessian of an augmented Lagrangian, which is known only by its products."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector, lines_of
from sparseqp.linalg import costs
from sparseqp.linalg.operators.matrices import DENSE_SHARE, submatrix

if TYPE_CHECKING:
    from sparseqp.linalg.operators.hessians import Hessian


class SparseRows:
    def __init__(self, C: Sparse) -> None:
        self._C = C
        self._lines = lines_of(C)
        self.product_cost = costs.product(sum(C.shape), 1.5 * C.nnz)

    def weighted_square(self, weights: Vector, vector: Vector) -> Vector:
        """C' diag(weights) C times the vector."""
        return self._lines.weighted_square(weights, vector)

    def columns(self, keep: Indices) -> SparseRows:
        return SparseRows(submatrix(self._C, np.arange(self._C.shape[0]), keep))


class DenseRows:
    def __init__(self, transpose: np.ndarray) -> None:
        self._transpose = transpose
        self.product_cost = 2 * (costs.CALL + costs.DENSE_ENTRY * transpose.size)

    def weighted_square(self, weights: Vector, vector: Vector) -> Vector:
        return np.asarray(self._transpose @ (weights * (vector @ self._transpose)))

    def columns(self, keep: Indices) -> DenseRows:
        return DenseRows(self._transpose.take(keep, axis=0))


def rows_of(C: Sparse) -> SparseRows | DenseRows:
    """What to multiply by for a CSR array. BLAS needs a few rows to be quicker."""
    is_full = DENSE_SHARE * (C.shape[0] + 8) * C.shape[1] < C.nnz
    return DenseRows(C.T.toarray(order="C")) if is_full else SparseRows(C)


class Penalised:
    """H + C' diag(penalties) C, where H acts on the first `size` variables."""

    factor_cost = math.inf  # a long row of C would fill it

    def __init__(self, H: Hessian, size: int, C: SparseRows | DenseRows, penalties: Vector, diagonal: Vector) -> None:
        self._H = H
        self._size = size
        self._C = C
        self._penalties = penalties
        self._diagonal = diagonal
        self.product_cost: float = H.product_cost + C.product_cost

    def __matmul__(self, vector: Vector) -> Vector:
        image = self._C.weighted_square(self._penalties, vector)
        image[: self._size] += self._H @ vector[: self._size]
        return image

    def diagonal(self) -> Vector:
        """With a stand-in where it is zero."""
        return self._diagonal

    def principal(self, keep: Indices) -> Penalised:
        size = int(np.searchsorted(keep, self._size))
        H = self._H if size == self._size else self._H.principal(keep[:size])
        return Penalised(H, size, self._C.columns(keep), self._penalties, self._diagonal[keep])
