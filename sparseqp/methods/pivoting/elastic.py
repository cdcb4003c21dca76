"""The augmented problem of a phase 1: an artificial variable takes up each broken row."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sides, Vector, clip, largest
from sparseqp.model import Model, Point

FEASIBLE = 1e-11  # a violation below this share of the largest value is rounding error


def violations(model: Model, x: Vector) -> Vector:
    """How far each row lies beyond its limits at x; zero where that is rounding error."""
    rows = model.A @ x
    beyond = rows - clip(rows, model.l, model.u)
    return np.where(np.abs(beyond) > FEASIBLE * largest(rows, x), beyond, 0.0)


class Elastic:
    """Minimise the artificial variables' sum; or the objective plus `price` times it. `x` is a feasible start.

    If `capped`, no artificial variable may grow beyond its first value.
    """

    unit = 1.0
    offset = 0.0

    def __init__(self, outer: Model, x: Vector, price: float | None = None, capped: bool = False) -> None:
        self._n = outer.n
        beyond = violations(outer, x)
        rows = np.flatnonzero(beyond)
        count = rows.size
        size = outer.n + rows.size
        columns = sp.csc_array((-np.sign(beyond[rows]), rows, np.arange(count + 1)), shape=(outer.m, count))
        P = sp.csr_array((size, size))
        q = np.append(np.zeros(outer.n), np.ones(count))
        if price is not None:
            indptr = np.pad(outer.P.indptr, (0, count), mode="edge")
            P = sp.csr_array((outer.P.data, outer.P.indices, indptr), shape=P.shape)
            q = price * q
            q[: outer.n] = outer.q
        matrices = outer.matrices.like(P, sp.hstack([outer.A, columns], format="csc"))
        self.x = np.append(x, np.abs(beyond[rows]))
        ub = np.append(outer.ub, self.x[outer.n :] if capped else np.full(count, np.inf))
        self.model = Model(matrices, q, outer.l, outer.u, np.pad(outer.lb, (0, count)), ub)

    def restore(self, point: Point) -> Point:
        return Point(point.x[: self._n], point.y, point.z[: self._n])

    def restore_sides(self, sides: Sides) -> Sides:
        return np.delete(sides, np.s_[self._n : self.x.size])

    def restore_direction(self, direction: Vector) -> Vector:
        return direction[: self._n]

    def restore_farkas(self, y: Vector) -> Vector:
        return y
