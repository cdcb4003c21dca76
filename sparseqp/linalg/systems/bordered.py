"""Solve with a principal submatrix whose index set changes by an index or two at a time.

One sparse LU factor serves many steps: the changes since it was made border it, and a small dense Schur complement
absorbs them (Gill, Murray, Saunders and Wright, "A Schur-complement method for sparse quadratic programming").
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sparseqp.arrays import Mask, Sparse, Vector, largest
from sparseqp.linalg.context import Context
from sparseqp.linalg.iterative.refine import TINY
from sparseqp.linalg.operators.matrices import is_dense, lengths, submatrix
from sparseqp.linalg.systems.definite import ALWAYS_DENSE, Operator

MAX_BORDER = 50  # beyond it, the dense work of a step outweighs that step's share of a new factor
BORDER_ENTRIES = 2e7  # and the border never takes more than 160 MB
ACCURATE, SLIPPED = 1e-14, 1e-10  # relative residuals that call for a refinement step, and for a new factor


class Singular(ArithmeticError):
    """The submatrix is singular to working precision."""


def _lu(matrix: Sparse) -> Operator:
    from scipy.sparse.linalg import splu

    if matrix.shape[0] == 0:
        return np.copy
    if matrix.shape[0] <= ALWAYS_DENSE or is_dense(matrix):
        return _dense_lu(matrix.toarray())
    if _structural_rank(matrix) < matrix.shape[0]:  # SuperLU would call BLAS with illegal arguments
        raise Singular
    try:
        solve: Operator = splu(sp.csc_matrix(matrix)).solve
    except RuntimeError:
        raise Singular from None
    return solve


def _structural_rank(matrix: Sparse) -> int:
    """The most entries of a square CSC array that share no row or column.

    That is the largest flow from a source, through the columns and then the rows, to a sink. SciPy's own
    `structural_rank` takes exponential time on the chains of a model with many periods.
    """
    from scipy.sparse.csgraph import maximum_flow

    order = matrix.shape[0]
    lines = np.arange(order)
    source = 2 * order
    sink = source + 1
    heads = np.concatenate([order + matrix.indices, np.full(order, sink), lines], dtype=np.int32)
    degrees = np.concatenate([lengths(matrix), np.ones(order, np.int32), [order, 0]])
    starts = np.concatenate([[0], np.cumsum(degrees)], dtype=np.int32)
    network = sp.csr_matrix((np.ones(heads.size, np.int32), heads, starts), shape=(sink + 1, sink + 1))
    return int(maximum_flow(network, source, sink, method="dinic").flow_value)


def _dense_lu(matrix: np.ndarray) -> Operator:
    factor, pivots, failed = lapack.dgetrf(matrix)
    if failed:
        raise Singular
    return lambda rhs: lapack.dgetrs(factor, pivots, rhs)[0]


class Bordered:
    """Solves with M[members, members] for a symmetric CSC array M. Vectors have M's full order."""

    def __init__(self, matrix: Sparse, members: Mask, context: Context) -> None:
        self.matrix = matrix
        self.members = members.copy()
        self._context = context
        self._room = int(np.clip(BORDER_ENTRIES // members.size, 4, MAX_BORDER))
        self._refactorise()

    def _refactorise(self) -> None:
        self._context.count(0.0)
        self._in_base = self.members.copy()
        self._base = np.flatnonzero(self.members)
        self._solve_base = _lu(submatrix(self.matrix, self._base, self._base))
        self._border = np.zeros(0, dtype=np.intp)
        self._solved = np.empty((self._room, self._base.size))  # the base's inverse times each border column
        self._schur = np.empty((self._room, self._room))

    def column(self, index: int) -> Vector:
        matrix = self.matrix
        full = np.zeros(self.members.size)
        span = slice(matrix.indptr[index], matrix.indptr[index + 1])
        full[matrix.indices[span]] = matrix.data[span]
        return full

    def toggle(self, *indices: int) -> None:
        """Add the indices that are not members, and remove those that are. Only the result must be nonsingular."""
        self.members[list(indices)] ^= True
        if self._border.size + len(indices) > self._room:
            return self._refactorise()
        for index in indices:
            self._shrink(index) if index in self._border else self._grow(index)
        if size := self._border.size:
            try:
                self._solve_schur = _dense_lu(self._schur[:size, :size])
            except Singular:
                self._refactorise()
        return None

    def _grow(self, index: int) -> None:
        """A new index borders with its column of M; a removed one with a unit vector, which forces it to zero."""
        size = self._border.size
        self._border = np.append(self._border, index)
        if self._in_base[index]:
            edge = (self._base == index).astype(np.float64)
            corner = np.zeros(size + 1)
        else:
            column = self.column(index)
            edge = column[self._base]
            corner = column[self._border] * ~self._in_base[self._border]
        self._solved[size] = self._solve_base(edge)
        self._schur[size, : size + 1] = self._schur[: size + 1, size] = corner - self._solved[: size + 1] @ edge

    def _shrink(self, index: int) -> None:
        at = int((self._border == index).argmax())
        last = self._border.size - 1
        self._border[at] = self._border[last]
        self._solved[at] = self._solved[last]
        self._schur[at] = self._schur[last]
        self._schur[:, at] = self._schur[:, last]
        self._border = self._border[:last]

    def _solve_once(self, rhs: Vector) -> Vector:
        solution = np.zeros(rhs.size)
        border = self._border
        inner = rhs[self._base]
        if not border.size:
            solution[self._base] = self._solve_base(inner)
            return solution
        solved = self._solved[: border.size]
        extra = self._solve_schur(rhs[border] - solved @ inner)
        solution[self._base] = self._solve_base(inner) - extra @ solved
        solution[border] = extra * self.members[border]
        return solution

    def solve(self, rhs: Vector) -> tuple[Vector, Vector]:
        """The solution, which is zero off the members, and M times it."""
        rhs = rhs * self.members
        solution = self._solve_once(rhs)
        scale = largest(rhs)
        for allowed in (ACCURATE, SLIPPED):
            product = self.matrix @ solution
            residual = (rhs - product) * self.members
            if largest(residual) <= allowed * max(scale, largest(solution), TINY) < np.inf:
                return solution, product
            solution += self._solve_once(residual)
        if not self._border.size:
            raise Singular
        self._refactorise()
        return self.solve(rhs)
