"""OSQP's adjoint derivatives: the gradient of a loss in x and y, with respect to the data.

With A's active rows, let (v, w) solve [P A'; A 0] (v, w) = (dx, dy). The gradient is -v for q, w for the active limits,
-(vx' + xv') / 2 for P, and -(yv' + wx') for A.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, largest
from sparseqp.errors import InputError
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.solver import Solver, solve


class Adjoint(NamedTuple):
    """A solution, and the (v, w) of one loss."""

    result: Result
    v: Vector
    w: Vector

    def vectors(self) -> tuple[Vector, Vector, Vector]:
        """The gradients for q, l and u."""
        sides = self.result.active_rows
        return 0.0 - self.v, np.where(sides < 0, self.w, 0.0), np.where(sides > 0, self.w, 0.0)

    def for_P(self, upper: Sparse, as_triu: bool) -> Sparse:
        """The gradient at the stored entries of P's upper triangle, and perhaps at their mirror images."""
        i, j = _positions(upper)
        if not as_triu:
            i, j = np.concatenate([i, j[i != j]]), np.concatenate([j, i[i != j]])
        x = self.result.x
        v = self.v
        return _matrix(-0.5 * (v[i] * x[j] + x[i] * v[j]), i, j, upper.shape)

    def for_A(self, A: Sparse) -> Sparse:
        """The gradient at the stored entries of A."""
        i, j = _positions(A)
        return _matrix(-(self.result.y[i] * self.v[j] + self.w[i] * self.result.x[j]), i, j, A.shape)


def adjoint(solver: Solver, result: Result, dx: Vector, dy: Vector, threads: int | None) -> Adjoint:
    """`Solver.gradients` gives the part for dx. The system is linear, so the part for dy is added to it."""
    gradients = solver.gradients(dx)
    v = -gradients.q
    w = gradients.l + gradients.u
    active = np.flatnonzero(result.active_rows)
    if scale := largest(dy[active]):
        # The system with dx = 0 states the optimality of: minimise v'Pv / 2 subject to Av = dy.
        face = Problem.equality(solver.problem.P, None, solver.problem.A[active], dy[active] / scale)
        found = solve(face, check_convexity=False, threads=threads)
        if found.status != Status.optimal:
            raise InputError("the active rows are dependent, so y is not unique, and a loss in y has no gradient")
        v += scale * found.x
        w[active] += scale * found.y
    return Adjoint(result, v, w)


def _positions(stored: Sparse) -> tuple[Any, Any]:
    entries = stored.tocoo(copy=True)
    entries.sum_duplicates()
    return entries.row, entries.col


def _matrix(values: Vector, rows: Any, columns: Any, shape: tuple[int, int]) -> Sparse:
    """A SciPy matrix that also has the fields of OSQP's own CSC type."""
    matrix = sp.csc_matrix((values, (rows, columns)), shape=shape)
    vars(matrix).update(x=matrix.data, i=matrix.indices, p=matrix.indptr, m=shape[0], n=shape[1], nzmax=matrix.nnz)
    return matrix
