"""The quasi-definite system behind every Newton step and every face:

    [ P + diag(h)      A'    ] [x]   [f]
    [      A       -diag(d)  ] [y] = [g]        h > 0, d > 0.

An h or d of `HUGE` removes that variable or row, so one pattern serves every active set. The system is factorised
whole, or after eliminating a diagonal block, which leaves a definite matrix in the rows or in the variables.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from sparseqp.arrays import Sparse, Vector, compact
from sparseqp.linalg import gram
from sparseqp.linalg.context import Context
from sparseqp.linalg.definite import Operator
from sparseqp.linalg.ldl import FLOP_COST, SparseLDL
from sparseqp.linalg.matrices import (
    DENSE_LIMIT,
    diagonal_matrix,
    kkt_matrix,
    lengths,
    owners,
    products,
    scaled,
    submatrix,
    uncoupled,
    upper_triangle,
    with_values,
)

HUGE = 1e60  # its reciprocal vanishes beside any scaled entry, and its square does not overflow
TINY_ORDER = 110  # up to here a pivoted dense factor is both the fastest and the most accurate
SPARSE_ENTRY_COST = 3e-8  # of factorising the whole system, in the units of `gram`
CLEAR_WIN = 4  # a condensed form within this factor of the least that the whole could cost is taken unexamined
ACCURACY_PREMIUM = 1.5  # the whole system loses fewer digits, so it may cost this much more
# Pivoting can fill the factor as far as that of the matrix's square, so both must be modest.
PIVOTING_FLOPS, PIVOTING_PAIRS = 1e8, 2e7
PIVOT_THRESHOLD = 0.01
FILLS_IN = 0.02  # a matrix with this share of scattered entries has an almost full factor
WORTH_CONDENSING = 10_000  # entries; a smaller system is factorised whole in well under a millisecond


class Form(Protocol):
    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        """The map from (f, g) to (x, y), or None if the factorisation broke down. It ends any earlier one."""


class Tiny:
    """Dense LU of the full matrix."""

    def __init__(self, P: Sparse, A: Sparse, context: Context) -> None:
        m, n = A.shape
        self._matrix, self._context = np.zeros((n + m, n + m), order="F"), context
        self._matrix[:n, :n], self._matrix[n:, :n] = P.toarray(), A.toarray()
        self._matrix[:n, n:] = self._matrix[n:, :n].T

    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        self._context.count()
        matrix = self._matrix.copy(order="F")
        matrix.ravel(order="K")[:: matrix.shape[0] + 1] += np.concatenate([h, -d])
        factor, pivots, failed = lapack.dgetrf(matrix, overwrite_a=True)
        return None if failed else lambda rhs: lapack.dgetrs(factor, pivots, rhs)[0]


class Whole:
    """Sparse LDL' of the full matrix."""

    def __init__(self, P: Sparse, A: Sparse, context: Context) -> None:
        m, n = A.shape
        rows, columns = np.concatenate([P.indices, owners(A)]), np.concatenate([owners(P), A.indices + n])
        self._upper = upper_triangle(n + m, rows, columns, np.concatenate([P.data, A.data]))
        self.ldl = SparseLDL(self._upper, context)

    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        values = self._upper.data.copy()
        values[self.ldl.diagonal_at] += np.concatenate([h, -d])
        return self.ldl.solve if self.ldl.factorise(values) else None


class Pivoted:
    """Sparse LU of the full matrix with threshold pivoting: dearer, but stable however small h and d are."""

    def __init__(self, P: Sparse, A: Sparse, context: Context) -> None:
        self._matrix, self._context = kkt_matrix(P, A), context

    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        from scipy.sparse.linalg import splu

        self._context.count()
        diagonal = np.concatenate([h, -d])
        kept = np.flatnonzero(np.abs(diagonal) < HUGE)
        scale = np.maximum(np.abs(diagonal[kept]), 1.0) ** -0.5
        matrix = submatrix(sp.csc_array(self._matrix + diagonal_matrix(diagonal)), kept, kept)
        try:
            factor = splu(sp.csc_matrix(scaled(matrix, scale, scale)), diag_pivot_thresh=PIVOT_THRESHOLD)
        except RuntimeError:
            return None

        def solve(rhs: Vector) -> Vector:
            solution = np.zeros(rhs.size)
            solution[kept] = scale * factor.solve(scale * rhs[kept])
            return solution

        return solve


class InRows:
    """Eliminates every variable, for a diagonal P, which leaves diag(d) + A (P + diag(h))^-1 A'."""

    gram: gram.Gram

    def __init__(self, P: Sparse, A: Sparse) -> None:
        self._diagonal, (self._A, self._At) = P.diagonal(), products(A, A.T)
        self.B, self.C = sp.csr_array((A.shape[0], A.shape[0])), A

    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        weights, n = 1 / (self._diagonal + h), h.size
        reduced = self.gram.inverse(weights, d)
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

    gram: gram.Gram

    def __init__(self, P: Sparse, A: Sparse) -> None:
        is_slack, rows = uncoupled(P) & (lengths(A) == 1), np.arange(A.shape[0])
        slack, kept = np.flatnonzero(is_slack), np.flatnonzero(~is_slack)
        self._slack, self._kept, self._diagonal = compact(slack), compact(kept), P.diagonal()[slack]
        self._S, by_row = submatrix(A, rows, slack), submatrix(A, rows, kept).tocsr()
        self._squares = with_values(self._S, self._S.data**2)
        self.B, self.C = submatrix(P, kept, kept), by_row.T
        self._A, self._At = products(by_row, self.C)

    def inverse(self, h: Vector, d: Vector) -> Operator | None:
        slack, kept, S, n = self._slack, self._kept, self._S, h.size
        give = 1 / (self._diagonal + h[slack])
        weights = 1 / (d + self._squares @ give)
        reduced = self.gram.inverse(weights, h[kept])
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


def cheapest_form(P: Sparse, A: Sparse, context: Context, condense: bool = True) -> Form:
    """The form with the cheapest factorisation. P is a symmetric CSR array and A is a CSC array."""
    m, n = A.shape
    if n + m <= TINY_ORDER:
        return Tiny(P, A, context)
    entries = P.nnz + A.nnz + n + m
    if not condense or entries < WORTH_CONDENSING:
        return Whole(P, A, context)
    forms: list[InRows | InVariables] = []
    if m and uncoupled(P).all():
        forms.append(InRows(P, A))
    # Eliminating the rows cannot be cheaper when that forms far more products, or leaves a far larger matrix.
    if not forms or gram.pair_count(np.bincount(A.indices)) < 4 * gram.pair_count(lengths(A)) or n < 2 * m:
        forms.append(InVariables(P, A))
    offers = [(cost, rank, form, kind) for rank, form in enumerate(forms) for cost, kind in _offers(form, entries)]
    if not offers:
        return Whole(P, A, context)
    cost, _, form, kind = min(offers, key=lambda offer: offer[:2])
    if cost > CLEAR_WIN * SPARSE_ENTRY_COST * entries:
        whole = Whole(P, A, context)
        if SPARSE_ENTRY_COST * entries + FLOP_COST * whole.ldl.analysis.flops < ACCURACY_PREMIUM * cost:
            return whole
    form.gram = gram.Propped(kind(form.B, form.C, context), form.B, form.C)
    return form


def sturdier_form(P: Sparse, A: Sparse, context: Context, form: Form) -> Form | None:
    """A form that keeps more digits than `form`, if one is affordable."""
    if isinstance(form, Tiny):
        return None
    whole = form if isinstance(form, Whole) else Whole(P, A, context)
    degrees = np.concatenate([lengths(P) + lengths(A), np.bincount(A.indices)])
    if whole.ldl.analysis.flops <= PIVOTING_FLOPS and gram.pair_count(degrees) <= PIVOTING_PAIRS:
        return Pivoted(P, A, context)
    return whole if whole is not form and whole.ldl.analysis.flops <= 10 * PIVOTING_FLOPS else None


def _offers(form: InRows | InVariables, entries: int) -> list[tuple[float, Callable[..., gram.Gram]]]:
    """The ways to factorise a condensed matrix that suit its pattern, each with its cost."""
    order, pairs = form.C.shape[0], gram.pair_count(lengths(form.C)) + form.B.nnz / 2
    offers: list[tuple[float, Callable[..., gram.Gram]]] = []
    if order == 0:
        return offers
    if pairs >= FILLS_IN * order**2 or (isinstance(form, InRows) and order <= DENSE_LIMIT):
        offers.append((gram.dense_cost(form.B, form.C), gram.DenseGram))
    if order * (gram.band_width(form.B, form.C) + 1) <= 2 * pairs:
        offers.append((gram.band_cost(form.B, form.C), gram.BandGram))
    if not offers and pairs <= entries and 1.5 * order <= form.C.shape[1] and order > 10_000:
        offers.append((SPARSE_ENTRY_COST * pairs, gram.SparseGram))
    return offers
