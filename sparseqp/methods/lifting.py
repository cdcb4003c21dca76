"""A start for a problem whose dense P has a low rank.

With P = G'G and w = Gx the Hessian becomes diagonal, and an interior iteration needs a factor only of the order of
the rank plus the rows. Such a problem is nearly a linear program, on which gradients are slow to find the face.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sides, Vector
from sparseqp.linalg.low_rank import low_rank_factor
from sparseqp.linalg.matrices import diagonal_matrix, is_dense, to_dense
from sparseqp.methods.interior import InteriorPoint
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.scale import Scaling

LEAST_ORDER = 300  # below it, the plain problem is solved before the lifted one is set up
RANK_SHARE = 1 / 6  # of the variables, for the rank and the rows each
NEAR = 1e-6  # the relative error at which the face shows
MAX_ITERATIONS = 30


class Lifting:
    """Adds the variables w and the rows Gx - w = 0."""

    unit, offset = 1.0, 0.0

    def __init__(self, outer: Model, G: np.ndarray) -> None:
        rank, self._n, self._m = G.shape[0], outer.n, outer.m
        stacked = np.block([[outer.A.toarray(), np.zeros((outer.m, rank))], [G, -np.eye(rank)]]).T.copy()
        stored, rows = stacked != 0, np.arange(outer.m + rank, dtype=np.int32)
        indptr = np.append(0, np.cumsum(stored.sum(axis=1))).astype(np.int32)
        A = sp.csc_array((stacked[stored], np.broadcast_to(rows, stored.shape)[stored], indptr), shape=stacked.T.shape)
        P = diagonal_matrix(np.append(np.zeros(outer.n), np.ones(rank)))
        P.eliminate_zeros()
        zeros, free = np.zeros(rank), np.full(rank, np.inf)
        vectors = (outer.q, zeros), (outer.l, zeros), (outer.u, zeros), (outer.lb, -free), (outer.ub, free)
        self.model = Model(Matrices(P, A, outer.context), *map(np.concatenate, vectors))

    def restore(self, point: Point) -> Point:
        return Point(point.x[: self._n], point.y[: self._m], point.z[: self._n])

    def restore_sides(self, sides: Sides) -> Sides:
        return np.concatenate([sides[: self._n], sides[self.model.n :][: self._m]])

    def restore_direction(self, direction: Vector) -> Vector:
        return direction[: self._n]

    def restore_farkas(self, y: Vector) -> Vector:
        return y[: self._m]


def low_rank_start(model: Model, run: Run) -> Guess | None:
    """A point near the solution, on the bounds that look active. None if P is not of that kind, or that fails."""
    most = int(RANK_SHARE * model.n)
    if model.n < LEAST_ORDER or model.m > most or not is_dense(model.P) or not model.matrices.definite:
        return None
    if (G := low_rank_factor(to_dense(model.P), most)) is None:
        return None
    lifting = Lifting(model, G)
    scaling = Scaling(lifting.model)
    run.enter("interior_point")
    interior = InteriorPoint(scaling.model, run.through(lifting).through(scaling).subproblem(scaling.model, NEAR))
    for _, iterate in zip(range(MAX_ITERATIONS), interior.iterates(), strict=False):
        if iterate.error <= NEAR:
            x, y, z = lifting.restore(scaling.restore(iterate.point))
            sides = lifting.restore_sides(interior.sides(iterate))
            x = np.where(sides[: model.n] < 0, model.lb, np.where(sides[: model.n] > 0, model.ub, x))
            return Guess(Point(x, y, z), sides)
    return None
