"""The objective and its gradient, summed in twice the precision."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, cached, dot, largest, parts_of
from sparseqp.kernels import sums
from sparseqp.kernels.products import Lines


class Data(Protocol):
    """The parts of a quadratic program that are judged. G is None unless there is a term |Gx - b|^2 / 2."""

    @property
    def P(self) -> Sparse: ...
    @property
    def q(self) -> Vector: ...
    @property
    def A(self) -> Sparse: ...
    @property
    def l(self) -> Vector: ...  # noqa: E743
    @property
    def u(self) -> Vector: ...
    @property
    def lb(self) -> Vector: ...
    @property
    def ub(self) -> Vector: ...
    @property
    def G(self) -> Any: ...
    @property
    def b(self) -> Vector | None: ...


def both_ways(matrix: Sparse) -> tuple[Lines, Lines]:
    """A CSC array and its transpose, for the kernels."""
    parts = parts_of(matrix)
    rows = matrix.shape[0]
    return Lines(*parts, rows, True), Lines(*parts, rows)


class Squares:
    """The term |Gx - b|^2 / 2. The products of an operator are taken as they come."""

    def __init__(self, G: Any, b: Vector | None) -> None:
        self._G = G
        self._b = np.zeros(G.shape[0]) if b is None else b
        self._lines = both_ways(G) if sp.issparse(G) else None
        self._is_dense = isinstance(G, np.ndarray)

    def _add(self, transposed: bool, x: Vector, high: Vector, low: Vector) -> None:
        if self._lines is not None:
            sums.add_image(self._lines[transposed], x, high, low)
        elif self._is_dense:
            by_row = self._G.flags.c_contiguous
            sums.add_dense_image(self._G if by_row else self._G.T, transposed == by_row, x, high, low)
        else:
            high += self.times(x, transposed)

    def times(self, x: Vector, transposed: bool = False) -> Vector:
        if self._lines is not None:
            return self._lines[transposed] @ x
        if self._is_dense:
            return np.asarray(x @ self._G if transposed else self._G @ x)
        return np.asarray(self._G.rmatvec(x) if transposed else self._G.matvec(x), dtype=np.float64).ravel()

    def add_gradient(self, x: Vector, high: Vector, low: Vector) -> float:
        """Add G'(Gx - b), and return the term's value."""
        residual = -self._b
        remainder = np.zeros(self._b.size)
        self._add(False, x, residual, remainder)
        if remainder.any():
            low += self.times(remainder, transposed=True)
        self._add(True, residual, high, low)
        return 0.5 * dot(residual, residual)

    def misfit(self, x: Vector) -> float:
        residual = self.times(x) - self._b
        return 0.5 * dot(residual, residual)

    @cached
    def linear(self) -> Vector:
        """-G'b."""
        return -self.times(self._b, transposed=True)

    def terms(self, x: Vector) -> Vector:
        """The size of what G'Gx sums."""
        if self._lines is not None:
            G, Gt = self._lines
            return Gt.magnitudes(G.magnitudes(x))
        if self._is_dense:
            sizes = np.abs(self._G)
            return np.asarray((sizes @ np.abs(x)) @ sizes)
        return np.full(x.size, largest(self.times(self.times(x), transposed=True)))


class Objective:
    """1/2 x'Px + q'x, and the squares. Here "the Hessian" and `linear` are those of the whole."""

    def __init__(self, data: Data) -> None:
        self._q = data.q
        self._P = Lines(*parts_of(data.P), data.q.size, True)  # by columns, to skip the zeros of x
        self._squares = None if data.G is None else Squares(data.G, data.b)
        self.constant = 0.0 if data.b is None else 0.5 * dot(data.b, data.b)  # the value at x = 0
        self.is_zero = data.G is None and not data.P.nnz and not data.q.any()

    @cached
    def linear(self) -> Vector:
        return self._q if self._squares is None else self._q + self._squares.linear

    def at(self, x: Vector) -> tuple[float, Vector, Vector]:
        """The value, and the gradient as its rounded part and the remainder."""
        high = self._q.copy()
        low = np.zeros(x.size)
        sums.add_image(self._P, x, high, low)
        first, rest = sums.exact_dot(high, x)
        second, more = sums.exact_dot(self._q, x)
        value = 0.5 * ((first + second) + (rest + more + dot(low, x)))
        return value + (0.0 if self._squares is None else self._squares.add_gradient(x, high, low)), high, low

    def hessian_times(self, x: Vector) -> Vector:
        squares = self._squares
        return self._P @ x if squares is None else self._P @ x + squares.times(squares.times(x), transposed=True)

    def exact_image(self, x: Vector) -> Vector:
        """Px, summed in twice the precision."""
        image = np.zeros(x.size)
        sums.add_image(self._P, x, image, np.zeros(x.size))
        return image

    def misfit(self, x: Vector) -> float:
        """|Gx - b|^2 / 2, but no less than its rounding. Infinite without such a term."""
        if self._squares is None or not self.constant:
            return np.inf
        return max(self._squares.misfit(x), 1e-30 * self.constant)

    def hessian_terms(self, x: Vector) -> Vector:
        """The size of what the Hessian times x sums."""
        return self._P.magnitudes(x) if self._squares is None else self._P.magnitudes(x) + self._squares.terms(x)
