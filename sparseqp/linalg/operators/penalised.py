"""The Hessian of an augmented Lagrangian, which is known only by its products."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector, lines_of
from sparseqp.linalg import costs
from sparseqp.linalg.operators.matrices import submatrix, with_values

if TYPE_CHECKING:
    from sparseqp.linalg.operators.hessians import Hessian


class Penalised:
    """H + C' diag(penalties) C, where H acts on the first `size` variables, and C is a CSR array."""

    factor_cost = math.inf  # a long row of C would fill it

    def __init__(self, H: Hessian, size: int, C: Sparse, penalties: Vector) -> None:
        self._H, self._size = H, size
        self._C, self._rows, self._penalties = C, lines_of(C), penalties
        self.product_cost: float = H.product_cost + costs.product(sum(C.shape), 1.5 * C.nnz)

    def __matmul__(self, vector: Vector) -> Vector:
        image = self._rows.weighted_square(self._penalties, vector)
        image[: self._size] += self._H @ vector[: self._size]
        return image

    def diagonal(self) -> Vector:
        diagonal = np.asarray(with_values(self._C, self._C.data**2).T @ self._penalties)
        diagonal[: self._size] += self._H.diagonal()
        return diagonal

    def principal(self, keep: Indices) -> Penalised:
        size = int(np.searchsorted(keep, self._size))
        H = self._H if size == self._size else self._H.principal(keep[:size])
        C = submatrix(self._C, np.arange(self._C.shape[0]), keep)
        return Penalised(H, size, C, self._penalties)
