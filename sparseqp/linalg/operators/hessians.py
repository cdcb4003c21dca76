"""The Hessian as the projection method needs it: products, principal blocks, and what a factor would cost."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector, cached
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.linalg.operators.design import Design
from sparseqp.linalg.operators.matrices import diagonal_of, is_dense, row_product, submatrix, to_dense
from sparseqp.linalg.operators.penalised import Penalised
from sparseqp.linalg.systems.definite import Definite


class SparseHessian:
    def __init__(self, matrix: Sparse, context: Context) -> None:
        self.matrix = matrix
        self._context = context
        self._lines = row_product(matrix)
        self.product_cost = costs.product(matrix.shape[0], matrix.nnz)

    def __matmul__(self, vector: Vector) -> Vector:
        return self._lines @ vector

    def diagonal(self) -> Vector:
        return diagonal_of(self.matrix)

    def principal(self, keep: Indices) -> SparseHessian:
        return SparseHessian(submatrix(self.matrix, keep, keep), self._context)

    @cached
    def factor_cost(self) -> float:
        return Definite(self.matrix, self._context).estimate()[0]


class FactoredHessian:
    """G'G + P, which is never formed as a whole."""

    def __init__(self, design: Design, rest: SparseHessian, context: Context) -> None:
        self._design = design
        self._rest = rest
        self._context = context
        self.product_cost = design.product_cost + rest.product_cost

    def __matmul__(self, vector: Vector) -> Vector:
        image = self._design.normal_product(vector)
        return image + self._rest @ vector if self._rest.matrix.nnz else image

    def diagonal(self) -> Vector:
        return self._design.column_squares() + self._rest.diagonal()

    def principal(self, keep: Indices) -> Hessian:
        """A block is formed if that makes its products cheaper."""
        block = FactoredHessian(self._design.columns(keep), self._rest.principal(keep), self._context)
        return block.formed() if block._design.is_worth_forming() else block

    @cached
    def factor_cost(self) -> float:
        return self._design.factor_cost()

    def formed(self) -> SparseHessian | DenseSymmetric:
        return hessian_of(sp.csr_array(self._design.gram(self._rest.matrix)), self._context)


Hessian: TypeAlias = SparseHessian | DenseSymmetric | FactoredHessian | Penalised


def hessian_of(P: Sparse, context: Context) -> SparseHessian | DenseSymmetric:
    if not is_dense(P):
        return SparseHessian(P, context)
    return DenseSymmetric.of(context.backend.device(P.shape[0]), np.asarray(to_dense(P)))
