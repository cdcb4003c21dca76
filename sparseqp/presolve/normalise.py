"""Bring data from the far ends of float64's range to its middle, by three powers of two.

Equilibration and the methods multiply several entries together, and would overflow or lose subnormal digits. Entries
that are then still vanishingly small are dropped: `certify` sees the caller's own.
"""

from __future__ import annotations

from math import frexp

import numpy as np

from sparseqp.arrays import Sparse, Vector
from sparseqp.kernels.products import extent
from sparseqp.linalg.operators.matrices import with_values, without_zeros
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.transform import InPlace

ORDINARY = 64  # binary orders of magnitude, either way, that need no change
STEP = 16  # and the steps of a change, so that re-solves keep their matrices
SPECK = 2.0**-200


class Normalising(InPlace):
    """x is in units of 2^length, the rows in 2^rows, and the objective in 2^cost."""

    offset = 0.0

    @classmethod
    def of(cls, model: Model) -> Normalising | None:
        """None if the data are ordinary."""
        P, A = model.matrices.keep("extents", lambda: (extent(model.P.data), extent(model.A.data)))
        q = extent(model.q)
        bounds = extent(model.lb, model.ub)
        limits = extent(model.l, model.u)
        sizes = (P[1], q[1], A[1], bounds[1], limits[1])
        is_ordinary = all(not size or 2.0**-ORDINARY < size < 2.0**ORDINARY for size in sizes)
        if model.G is not None or (is_ordinary and min(P[0], A[0], q[0]) > SPECK):
            return None
        curvature, slope, entry, bound, limit = (frexp(size)[1] if size else None for size in sizes)
        length = bound or 0
        if bound is None and limit is not None and entry is not None:
            length = limit - entry
        elif bound is None and slope is not None and curvature is not None:
            length = slope - curvature
        elif bound is None and curvature is not None:
            length = -curvature // 2
        terms = [size + power * length for size, power in ((curvature, 2), (slope, 1)) if size is not None]
        powers = length, (limit or 0) if entry is None else entry + length, max(terms, default=0)
        return cls(model, *(STEP * round(power / STEP) * (not is_ordinary) for power in powers))

    def __init__(self, outer: Model, length: int, rows: int, cost: int) -> None:
        self._powers = (length, cost - rows, cost - length)
        self.unit = float(np.ldexp(1.0, cost))

        def make() -> Matrices:
            return outer.matrices.like(_shifted(outer.P, 2 * length - cost), _shifted(outer.A, length - rows))

        limits = (
            np.ldexp(outer.l, -rows),
            np.ldexp(outer.u, -rows),
            np.ldexp(outer.lb, -length),
            np.ldexp(outer.ub, -length),
        )
        self.model = Model(
            outer.matrices.keep("normalised", make, length, rows, cost), _dusted(outer.q, length - cost), *limits
        )

    def apply(self, guess: Guess) -> Guess | None:
        """None if the start is out of all proportion."""
        point = Point(*(np.ldexp(part, -power) for part, power in zip(guess.point, self._powers, strict=True)))
        return Guess(point, guess.sides) if all(np.abs(part).max(initial=0.0) < 1 / SPECK for part in point) else None

    def restore(self, point: Point) -> Point:
        return Point(*map(np.ldexp, point, self._powers))


def _dusted(values: Vector, power: int) -> Vector:
    moved: Vector = np.ldexp(values, power)
    return moved * (np.abs(moved) > SPECK)


def _shifted(matrix: Sparse, power: int) -> Sparse:
    return without_zeros(with_values(matrix, _dusted(matrix.data, power)))
