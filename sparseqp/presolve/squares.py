"""The forms of a least-squares term: through G, formed as G'G, and lifted into rows Gx - w = 0."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sides, Vector
from sparseqp.linalg.operators.design import Design
from sparseqp.linalg.operators.matrices import (
    full_matrix,
    without_zeros,
)
from sparseqp.model import Guess, Matrices, Model, Point


def formed(model: Model) -> Model:
    """The same model with G'G in P."""
    old = model.matrices
    design = model.matrices.design
    assert design is not None
    return replace(model, matrices=old.keep("formed", lambda: old.like(design.gram(old.P), old.A)))


def formed_if_cheaper(model: Model) -> Model:
    design = model.matrices.design
    return formed(model) if design is not None and design.is_worth_forming() else model


class Lifting:
    """Adds the variables w, with the cost |w|^2 / 2, and the rows Gx - w = 0."""

    unit = 1.0
    offset = 0.0

    def __init__(self, outer: Model) -> None:
        matrices = outer.matrices.keep("lifted", lambda: with_rows_of(outer, outer.G))
        self._pose(outer, matrices, outer.G, np.zeros(outer.G.shape[0]), outer.q)

    def _pose(self, outer: Model, matrices: Matrices, G: Any, b: Vector, q: Vector) -> None:
        """With the rows Gx - w = b."""
        self._outer = outer
        self._G = G
        self._b = b
        free = np.full(b.size, np.inf)
        vectors = (q, 0 * b), (outer.l, b), (outer.u, b), (outer.lb, -free), (outer.ub, free)
        self.model = Model(matrices, *map(np.concatenate, vectors))

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), sides = guess
        n = self._outer.n
        w = self._G @ x - self._b
        none = np.zeros(w.size, dtype=np.int8)
        sides = None if sides is None else np.concatenate([sides[:n], none, sides[n:], none - 1])
        return Guess(Point(np.append(x, w), np.append(y, w), np.append(z, none)), sides)

    def restore(self, point: Point) -> Point:
        return Point(point.x[: self._outer.n], point.y[: self._outer.m], point.z[: self._outer.n])

    def restore_sides(self, sides: Sides) -> Sides:
        return np.concatenate([sides[: self._outer.n], sides[self.model.n :][: self._outer.m]])

    def restore_direction(self, direction: Vector) -> Vector:
        return direction[: self._outer.n]

    def restore_farkas(self, y: Vector) -> Vector:
        return y[: self._outer.m]


def with_rows_of(model: Model, G: Any, rest: Design | None = None) -> Matrices:
    """The matrices with the rows Gx - w, and `rest` as their design."""
    G = G if sp.issparse(G) else full_matrix(np.ascontiguousarray(G.T)).T
    identity = sp.eye_array(G.shape[0], format="csc")
    A = sp.block_array([[model.A, sp.csc_array((model.m, G.shape[0]))], [G, -identity]], format="csc")
    return model.matrices.like(sp.csr_array(sp.block_diag([model.P, identity])), without_zeros(A), rest)
