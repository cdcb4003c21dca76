"""Classical algebraic multigrid (Ruge and Stüben, "Algebraic multigrid"), on PyAMG's coarsening.
Without PyAMG no matrix suits it, and other methods take over.

The hierarchy is built once, for the whole matrix. On a face, each level keeps the unknowns whose interpolation stays
within the face, so its matrix is still exact.
"""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Sparse, Vector, assembled, lines_of, parts_of
from sparseqp.kernels import iterative
from sparseqp.kernels.graphs import middle_levels
from sparseqp.kernels.products import Lines
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.operators.matrices import diagonal_of, row_product, submatrix, without_zeros
from sparseqp.linalg.systems.definite import Definite, Operator

COARSEST = 1000  # unknowns, which are factorised
LEAST_COARSENING = 0.8  # a level that keeps more of the unknowns than this is not worth having
STRONG = 0.25  # of a row's largest coupling
LAPLACIAN = 0.1  # the mean share of the diagonal, in row sums and in positive couplings, up to which this works
COARSE_SHIFT = 1e-12  # of the diagonal, for a singular matrix
SETUP_PRODUCTS, CYCLE_PRODUCTS = 60, 4  # the cost of a level, in products with its matrix
LEVELS_WEIGH = 2.5  # times the finest, typically


class Level(NamedTuple):
    matrix: Sparse
    lines: Lines
    product: Any
    diagonal: Vector
    cost: float  # of a product


class Transfer(NamedTuple):
    coarse: Indices  # the unknowns that the next level keeps
    up: Any
    down: Lines


def suits(matrix: Sparse) -> bool:
    """Whether PyAMG is installed, and the matrix is large and like a Laplacian."""
    if matrix.shape[0] <= COARSEST or not 0 < matrix.nnz < 2**31:
        return False
    return _is_like_laplacian(matrix) and _has_pyamg()


def _has_pyamg() -> bool:
    try:
        return find_spec("pyamg") is not None
    except ValueError:  # sys.modules holds a stand-in for it
        return False


def _is_like_laplacian(matrix: Sparse) -> bool:
    """Constants cost little, and couplings are negative."""
    diagonal = diagonal_of(matrix)
    if not diagonal.min() > 0:
        return False
    lines = lines_of(matrix)
    ones = np.ones(diagonal.size)
    sums = lines @ ones
    positive = (lines.magnitudes(ones) + sums) / 2 - diagonal
    return bool(np.mean((np.abs(sums) + positive) / diagonal) <= LAPLACIAN)


def diameter(matrix: Sparse) -> float:
    """About how many steps lead across its graph, and so how many a Krylov method without multigrid needs."""
    sizes, separators = middle_levels(*parts_of(matrix)[:2], matrix.shape[0])
    return float((sizes / separators).max(initial=0.0))


def cost(matrix: Sparse, cycles: int) -> float:
    """Of building the hierarchy and running so many cycles."""
    return LEVELS_WEIGH * (SETUP_PRODUCTS + CYCLE_PRODUCTS * cycles) * costs.product(matrix.shape[0], matrix.nnz)


class Hierarchy:
    def __init__(self, matrix: Sparse, context: Context) -> None:
        self._context = context
        self.levels = [_level(matrix)]
        self.transfers = list[Transfer]()
        while (fine := self.levels[-1]).diagonal.size > COARSEST and fine.diagonal.min() > 0:
            context.spend(SETUP_PRODUCTS * fine.cost)
            coarse, up = _interpolation(fine.matrix)
            if not 0 < coarse.size < LEAST_COARSENING * fine.diagonal.size:
                break
            down = up.T.tocsr()
            self.transfers.append(Transfer(coarse, row_product(up), lines_of(up.T)))
            self.levels.append(_level(down @ (fine.matrix @ up)))

    def cycle(self, depth: int = 0, free: Mask | None = None) -> Operator:
        """A V-cycle for the free unknowns of one level. It is zero on the others."""
        level = self.levels[depth]
        context = self._context
        free = np.ones(level.diagonal.size, dtype=bool) if free is None else free
        if depth == len(self.transfers):
            return self._factorised(level, np.flatnonzero(free))
        _, up, down = self.transfers[depth]
        coarse_free = down.magnitudes((~free).astype(np.float64)) == 0
        coarser = self.cycle(depth + 1, coarse_free)
        reciprocals = free / level.diagonal

        def apply(rhs: Vector) -> Vector:
            context.spend(CYCLE_PRODUCTS * level.cost)
            x, residual = iterative.sweep_down(level.lines, reciprocals, rhs)
            iterative.sweep_up(level.lines, reciprocals, rhs, x, up @ coarser(down @ residual))
            return x

        return apply

    def _factorised(self, level: Level, at: Indices) -> Operator:
        if not at.size:
            return np.zeros_like
        shift = COARSE_SHIFT * (np.abs(level.diagonal[at]) + level.diagonal.max())
        inverse = Definite(submatrix(level.matrix, at, at), self._context).regularised_inverse(shift)

        def apply(rhs: Vector) -> Vector:
            x = np.zeros(rhs.size)
            x[at] = inverse(rhs[at])
            return x

        return apply


def _level(matrix: Sparse) -> Level:
    matrix.sum_duplicates()
    return Level(
        matrix, lines_of(matrix), row_product(matrix), diagonal_of(matrix), costs.product(matrix.shape[0], matrix.nnz)
    )


def _interpolation(matrix: Sparse) -> tuple[Indices, Sparse]:
    """The coarse unknowns, and the matrix that interpolates the others from them."""
    from pyamg import amg_core  # its wrappers would take longer than these kernels do

    n = matrix.shape[0]
    indptr = matrix.indptr
    indices = matrix.indices
    data = matrix.data
    indptr = indptr.astype(np.int32, copy=False)
    indices = indices.astype(np.int32, copy=False)
    starts = np.empty_like(indptr)
    columns = np.empty_like(indices)
    values = np.empty_like(data)
    amg_core.classical_strength_of_connection_min(n, STRONG, indptr, indices, data, starts, columns, values)
    strong = assembled("csr", starts, columns[: starts[-1]], values[: starts[-1]], (n, n))
    np.minimum(strong.data, 0.0, out=strong.data)
    strong = without_zeros(strong)  # its diagonal
    transposed = strong.tocsc()
    is_coarse = np.empty(n, np.int32)
    links = strong.indptr, strong.indices
    amg_core.rs_cf_splitting(n, *links, transposed.indptr, transposed.indices, np.zeros(n, np.int32), is_coarse)
    starts = np.empty_like(indptr)
    amg_core.rs_direct_interpolation_pass1(n, *links, is_coarse, starts)
    columns = np.empty(starts[-1], np.int32)
    values = np.empty(starts[-1])
    amg_core.rs_direct_interpolation_pass2(
        n, indptr, indices, data, *links, strong.data, is_coarse, starts, columns, values
    )
    coarse = np.flatnonzero(is_coarse)
    return coarse, assembled("csr", starts, columns, values, (n, coarse.size))
