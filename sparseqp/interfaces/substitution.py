"""Take a modelling tool's auxiliary variables out again, where they hide a box or disjoint simplices.

CVXPY poses |Gx - b|^2 as t't with the rows Gx - t = b. A free variable that occurs in one equality and in no other
row is an affine function of the rest, so all the variables are x = Tw + s in the kept ones w. That leaves the
objective 1/2 w'(T'PT)w + (Ps + q)'Tw, and the multiplier of a dropped row follows from its variable's gradient.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Mask, Sparse, Vector, same_matrix
from sparseqp.problem import Problem

# T'PT may hold this many entries, a dense matrix of order 2000, or this multiple of the entries in P and A.
# Beyond both, as in a factor model of many assets, the auxiliary variables are what keeps the problem sparse.
SMALL_HESSIAN = 4_000_000
MOST_GROWTH = 20
DENSE_SHARE = 0.1  # BLAS multiplies a matrix this full faster than the sparse product does


class Substitution:
    """The change of variables for one P and A. With nothing worth removing, it is the identity."""

    def __init__(self, problem: Problem) -> None:
        self._source = problem
        self.rows, self.columns = _removable(problem)
        m, n = problem.A.shape
        self._kept_rows, self._kept = np.delete(np.arange(m), self.rows), np.delete(np.arange(n), self.columns)
        self.matrices = {"P": problem.P, "A": problem.A}
        self._signs = problem.A.data[problem.A.indptr[self.columns]]
        self._T = sp.eye_array(n, format="csr")
        if self.rows.size:
            A = problem.A[:, self._kept].tocsr()
            stacked = sp.vstack([sp.eye_array(self._kept.size), sp.diags_array(-self._signs) @ A[self.rows]], "csr")
            self._T = sp.csr_array(stacked)[np.argsort(np.r_[self._kept, self.columns])]
            self.matrices = {"P": _congruent(problem.P, self._T), "A": A[self._kept_rows]}

    def fits(self, problem: Problem) -> bool:
        """Whether the problem has the same matrices, equalities and free variables as the one this was made for."""
        old = self._source
        return (
            same_matrix(old.P, problem.P)
            and same_matrix(old.A, problem.A)
            and np.array_equal(old.l == old.u, problem.l == problem.u)
            and np.array_equal(_free(old), _free(problem))
        )

    def vectors(self, problem: Problem) -> dict[str, Any]:
        """q and the limits of the smaller problem."""
        return {
            "q": self._T.T @ (problem.P @ self._shift(problem) + problem.q),
            **{"l": problem.l[self._kept_rows], "u": problem.u[self._kept_rows]},
            **{"lb": problem.lb[self._kept], "ub": problem.ub[self._kept]},
        }

    def restore(self, problem: Problem, x: Vector, y: Vector, z: Vector) -> tuple[Vector, Vector, Vector]:
        """A point and multipliers of the smaller problem, as those of the whole."""
        x, y, z = self._T @ x + self._shift(problem), self.restore_proof(y), _spread(z, self._kept, problem.q.size)
        y[self.rows] = -self._signs * (problem.P @ x + problem.q)[self.columns]
        return x, y, z

    def restore_proof(self, y: Vector) -> Vector:
        """Farkas multipliers for all the rows. A row with a free variable of its own has no part in a conflict."""
        return _spread(y, self._kept_rows, self._source.l.size)

    def _shift(self, problem: Problem) -> Vector:
        return _spread(self._signs * problem.u[self.rows], self.columns, problem.q.size)


def _spread(values: Vector, at: Indices, size: int) -> Vector:
    whole = np.zeros(size)
    whole[at] = values
    return whole


def _free(problem: Problem) -> Mask:
    return np.isinf(problem.lb) & np.isinf(problem.ub)


def _removable(problem: Problem) -> tuple[Indices, Indices]:
    """Equalities, and for each a free variable with coefficient +-1 that no other row holds; none unless it pays."""
    A = problem.A
    columns = np.flatnonzero((np.diff(A.indptr) == 1) & _free(problem) & (np.diff(problem.P.indptr) > 0))
    entries = A.indptr[columns]
    defined = (problem.l == problem.u)[A.indices[entries]] & (np.abs(A.data[entries]) == 1)
    rows, first = np.unique(A.indices[entries[defined]], return_index=True)
    columns = columns[defined][first]
    if 0 < columns.size < A.shape[1] and _leaves_simplices(problem, rows) and _stays_sparse(problem, rows, columns):
        return rows, columns
    return rows[:0], columns[:0]


def _leaves_simplices(problem: Problem, rows: Indices) -> bool:
    """Whether the other rows are disjoint equalities and bounds.

    Without any inequality, substituting would only square the condition of a system that is solved directly.
    """
    A, equal = problem.A, problem.l == problem.u
    sums = np.bincount(A.indices, minlength=A.shape[0]) > 1
    sums[rows] = False
    if (equal.all() and _free(problem).all()) or not equal[sums].all():
        return False
    variables = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))[sums[A.indices]]
    return bool((np.diff(variables) > 0).all())


def _stays_sparse(problem: Problem, rows: Indices, columns: Indices) -> bool:
    P, A = problem.P, problem.A
    terms = np.ones(problem.q.size)  # the entries in each row of T
    terms[columns] = np.bincount(A.indices, minlength=A.shape[0])[rows] - 1
    products = terms[P.indices] @ np.repeat(terms, np.diff(P.indptr))
    return bool(min(products, (terms.size - columns.size) ** 2) <= max(SMALL_HESSIAN, MOST_GROWTH * (P.nnz + A.nnz)))


def _congruent(P: Sparse, T: Sparse) -> Any:
    """T'PT, exactly symmetric."""
    used = np.flatnonzero(np.diff(P.indptr))
    P, T = P[:, used].tocsr()[used], T[used]
    if T.nnz > DENSE_SHARE * T.shape[0] * T.shape[1]:
        T = T.toarray()
    product = T.T @ (P @ T)
    return (product + product.T) / 2
