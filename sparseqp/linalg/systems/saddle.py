"""The quasi-definite system behind every Newton step and every face:

    [ P + diag(h)      A'    ] [x]   [f]
    [      A       -diag(d)  ] [y] = [g]        h > 0, d > 0.

Its `diagonal` is (h, -d). An h or d of `HUGE` removes that variable or row, so one pattern serves every active set.
The system is factorised whole, or condensed to a dense matrix in the rows or in the variables.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sparseqp.arrays import Mask, Sparse, Vector, compact, parts_of
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense import gram
from sparseqp.linalg.operators.matrices import (
    diagonal_of,
    is_dense,
    lengths,
    products,
    submatrix,
    uncoupled,
    with_values,
)
from sparseqp.linalg.sparse import Graph, SparseLDL, Symmetric, first_nodes, guessed_fill
from sparseqp.linalg.systems.definite import Operator
from sparseqp.machine.device import CPU

TINY_ORDER = 110  # up to here a pivoted dense factor is both the fastest and the most accurate
FULL = 0.25  # of a dense factor's flops: from here a GPU gets the dense one


class Form(Protocol):
    def cost(self, factorisations: int) -> tuple[float, float]:
        """Of one factorisation and of one solve, once it is ordered for so many factorisations."""

    def inverse(self, diagonal: Vector) -> Operator | None:
        """The map from (f, g) to (x, y), or None if the factorisation broke down. It ends any earlier one."""


class Tiny:
    """Dense LU of the full matrix."""

    def __init__(self, matrix: np.ndarray, context: Context) -> None:
        self._matrix = matrix
        self._context = context
        self._costs = 2 * costs.dense_factor(len(matrix)), costs.dense_solve(len(matrix))

    def cost(self, factorisations: int) -> tuple[float, float]:
        return self._costs

    def inverse(self, diagonal: Vector) -> Operator | None:
        self._context.count(self._costs[0])
        matrix = self._matrix.copy()
        matrix.ravel()[:: len(matrix) + 1] += diagonal
        factor, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
        return None if failed else lambda rhs: lapack.dgetrs(factor, pivots, rhs)[0]


class Whole:
    """Sparse LDL' of the full matrix. `weak` marks the unknowns whose diagonal will be only a regularisation.

    An equality row that is eliminated before its variables adds its square over that regularisation to them, and
    swamps their digits. So variables go before their equality rows, wherever that costs little fill.
    """

    def __init__(self, P: Sparse, A: Sparse, context: Context, weak: Mask, definite: bool = True) -> None:
        matrix = Symmetric.of(P, A)
        m, n = A.shape
        self._context = context
        signs = np.repeat(np.array([1, -1], dtype=np.int8) * definite, [n, m])
        first = first_nodes(matrix.graph, weak, n)
        self.rows_of_A = matrix.last_rows(n)
        self.ldl = SparseLDL(matrix, signs, context, first)

    def cost(self, factorisations: int) -> tuple[float, float]:
        analysis = self.ldl.analysis
        analysis.expect(factorisations, self._context.poll)
        return analysis.factor_cost, analysis.solve_cost

    def inverse(self, diagonal: Vector) -> Operator | None:
        self.ldl.factorise(diagonal)
        return self.ldl.solve


class InRows:
    """Eliminates every variable, for a diagonal P, which leaves diag(d) + A (P + diag(h))^-1 A'."""

    def __init__(self, P: Sparse, A: Sparse, context: Context) -> None:
        self._diagonal = diagonal_of(P)
        self._A, self._At = products(A)
        self._gram = gram.DenseGram(sp.csr_array((A.shape[0], A.shape[0])), A, context)

    def cost(self, factorisations: int) -> tuple[float, float]:
        return self._gram.costs

    def inverse(self, diagonal: Vector) -> Operator | None:
        n = self._diagonal.size
        weights = 1 / (self._diagonal + diagonal[:n])
        reduced = self._gram.inverse(weights, -diagonal[n:])
        if reduced is None:
            return None

        def solve(rhs: Vector) -> Vector:
            solution = np.empty(rhs.size)
            x = np.multiply(weights, rhs[:n], out=solution[:n])
            solution[n:] = y = reduced(self._A @ x - rhs[n:])
            np.subtract(rhs[:n], self._At @ y, out=x)
            x *= weights
            return solution

        return solve


class InVariables:
    """Eliminates the slack variables and then every row, which leaves P + diag(h) + A' diag(d)^-1 A."""

    def __init__(self, P: Sparse, A: Sparse, context: Context) -> None:
        is_slack = _slacks(P, A)
        rows = np.arange(A.shape[0])
        slack = np.flatnonzero(is_slack)
        kept = np.flatnonzero(~is_slack)
        self._slack = compact(slack)
        self._kept = compact(kept)
        self._diagonal = diagonal_of(P)[slack]
        self._S = submatrix(A, rows, slack)
        C = submatrix(A, rows, kept).tocsr().T
        self._squares = with_values(self._S, self._S.data**2)
        self._At, self._A = products(C)
        self._gram = gram.DenseGram(submatrix(P, kept, kept), C, context)

    def cost(self, factorisations: int) -> tuple[float, float]:
        return self._gram.costs

    def inverse(self, diagonal: Vector) -> Operator | None:
        slack = self._slack
        kept = self._kept
        S = self._S
        n = diagonal.size - self._S.shape[0]
        give = 1 / (self._diagonal + diagonal[slack])
        weights = 1 / (self._squares @ give - diagonal[n:])
        reduced = self._gram.inverse(weights, diagonal[kept])
        if reduced is None:
            return None

        def solve(rhs: Vector) -> Vector:
            solution = np.empty(rhs.size)
            g = rhs[n:] - S @ (give * rhs[slack]) if give.size else rhs[n:]
            solution[kept] = x = reduced(rhs[kept] + self._At @ (weights * g))
            y = np.multiply(weights, self._A @ x - g, out=solution[n:])
            solution[slack] = give * (rhs[slack] - S.data * y.take(S.indices))
            return solution

        return solve


def _slacks(P: Sparse, A: Sparse) -> Mask:
    return uncoupled(P) & (lengths(A) == 1)


def least_cost(order: int, entries: int) -> tuple[float, float]:
    """What a factorisation and a solve would cost if nothing filled in."""
    return costs.sparse_factor(order, entries, 0.0), costs.sparse_solve(order, entries)


def _dense_offer(P: Sparse, A: Sparse) -> tuple[float, int, type[InRows | InVariables]]:
    """The cost, the order and the form of the cheaper condensed matrix."""
    m, n = A.shape
    kept = A.shape[1] - int(np.count_nonzero(_slacks(P, A)))
    in_rows = gram.cost(m, lengths(A), 0) if m and P.nnz <= n and uncoupled(P).all() else np.inf
    in_variables = gram.cost(kept, np.bincount(A.indices), P.nnz) if kept else np.inf
    return (in_rows, m, InRows) if in_rows <= in_variables else (in_variables, kept, InVariables)


def guessed_cost(P: Sparse, A: Sparse) -> tuple[float, float]:
    """What a factorisation and a solve may cost with the fill. This takes no ordering."""
    cost, order, _ = _dense_offer(P, A)
    dense = cost, costs.dense_solve(order) + 2 * costs.ENTRY * A.nnz
    if is_dense(P) and cost < np.inf:
        return dense
    entries, flops = guessed_fill(Symmetric.of(P, A).graph if A.nnz else Graph(*parts_of(P)[:2]))
    size = sum(A.shape)
    entries += P.nnz / 2 + A.nnz
    return min(dense, (costs.sparse_factor(size, entries, flops), costs.sparse_solve(size, entries)))


def cheapest_form(P: Sparse, A: Sparse, context: Context, weak: Mask, definite: bool) -> Form:
    """The form with the cheapest factorisation. P is a symmetric CSR array and A is a CSC array."""
    cost, order, condensed = _dense_offer(P, A)
    size = sum(A.shape)
    entries = P.nnz // 2 + A.nnz
    if not definite or cost > least_cost(size, entries)[0] + costs.ordering(size, 2 * entries) / costs.INTERIOR_STEPS:
        whole = Whole(P, A, context, weak, definite)
        analysis = whole.ldl.analysis
        for_gpu = (
            cost < np.inf and FULL * order**3 / 3 <= analysis.tree.flops and context.backend.device(order) is not CPU
        )
        if not definite or (analysis.factor_cost < cost and not for_gpu):
            return whole
    return condensed(P, A, context)
