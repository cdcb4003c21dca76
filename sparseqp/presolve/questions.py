"""Changes that tell why a problem has no solution. Can its limits be met, or nearly so? Has it a ray?"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sides, Vector
from sparseqp.model import Matrices, Model, Point
from sparseqp.presolve.transform import InPlace


class WithoutObjective(InPlace):
    """It has a solution exactly if the limits can be met."""

    unit = 1.0
    offset = math.nan  # its objective says nothing about the outer one

    def __init__(self, outer: Model) -> None:
        matrices = Matrices(sp.csr_array(outer.P.shape), outer.A, outer.context)
        self.model = replace(outer, matrices=matrices, q=np.zeros(outer.n))

    def restore(self, point: Point) -> Point:
        return Point(point.x, np.zeros(point.y.size), np.zeros(point.z.size))


class Widening(InPlace):
    """Moves each row's limits outwards by a share of their size, which reconciles totals that were rounded."""

    unit = 1.0
    offset = 0.0

    def __init__(self, outer: Model, share: float) -> None:
        l = outer.l * (1 - share * np.sign(outer.l))
        u = outer.u * (1 + share * np.sign(outer.u))
        self.model = replace(outer, l=l, u=u)

    def restore(self, point: Point) -> Point:
        return point


class Recession(InPlace):
    """Minimises q'd over the directions in the unit box that no limit blocks, and along which Pd = 0.

    Its points are no points of the outer model, so each of them is restored to the origin.
    """

    unit = 1.0
    offset = math.nan

    def __init__(self, outer: Model) -> None:
        self._outer = outer
        curved = outer.P[np.flatnonzero(np.diff(outer.P.indptr))]
        matrices = Matrices(sp.csr_array(outer.P.shape), sp.vstack([outer.A, curved], format="csc"), outer.context)
        flat = np.zeros(curved.shape[0])
        l = np.append(_cone(outer.l, -np.inf), flat)
        u = np.append(_cone(outer.u, np.inf), flat)
        self.model = Model(matrices, outer.q, l, u, _cone(outer.lb, -1.0), _cone(outer.ub, 1.0))

    def restore(self, point: Point) -> Point:
        return self._outer.origin()

    def restore_sides(self, sides: Sides) -> Sides:
        return self._outer.no_sides()


def _cone(limit: Vector, unlimited: float) -> Vector:
    return np.where(np.isfinite(limit), 0.0, unlimited)
