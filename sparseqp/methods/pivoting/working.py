"""A working set with an updated factor of its KKT matrix. Constraints are numbered bounds first, then rows."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from sparseqp.arrays import Mask, Vector, largest
from sparseqp.linalg.operators.matrices import kkt_matrix
from sparseqp.linalg.systems.bordered import Bordered
from sparseqp.model import Model

NEARLY_SINGULAR = 1e9  # an equilibrated KKT matrix whose inverse stretches a vector this much


class Working(Protocol):
    """The constraints `held` are independent, and P is definite on their null space."""

    held: Mask

    def product(self, x: Vector) -> Vector:
        """Px."""

    def newton(self, gradient: Vector, at_minimum: bool) -> tuple[Vector, Vector]:
        """The step to the minimiser on the face, and the multipliers (z, y) there."""

    def edge(self, constraint: int) -> Vector:
        """The direction of least curvature that raises one held constraint by one, and keeps the others."""

    def correction(self, row_errors: Vector) -> Vector:
        """A move of the free variables that changes the held rows by the given amounts."""

    def change(self, add: int | None = None, drop: int | None = None) -> None: ...


class SparseWorking:
    """For any constraints: a Schur complement over a sparse factor of the free variables and the held rows."""

    def __init__(self, model: Model, held: Mask) -> None:
        self.held = held.copy()
        self._P = model.operators.P
        self._n = model.n
        matrix = model.matrices.keep("KKT matrix", lambda: kkt_matrix(model.P, model.A))
        self.factor = Bordered(matrix, np.concatenate([~held[: model.n], held[model.n :]]), model.context)

    def is_sound(self) -> bool:
        probe = np.random.default_rng(0).uniform(-1, 1, self.held.size)
        probe[self._n :] = 0.0
        return largest(self.factor.solve(probe)[0][: self._n]) < NEARLY_SINGULAR

    def product(self, x: Vector) -> Vector:
        return np.asarray(self._P @ x)

    def newton(self, gradient: Vector, at_minimum: bool) -> tuple[Vector, Vector]:
        n = self._n
        rhs = np.zeros(self.held.size)
        rhs[:n] = -gradient
        solution, product = self.factor.solve(rhs)
        return solution[:n], np.concatenate([(rhs[:n] - product[:n]) * self.held[:n], solution[n:]])

    def edge(self, constraint: int) -> Vector:
        if constraint >= self._n:
            return self.factor.solve(np.eye(1, self.held.size, constraint)[0])[0][: self._n]
        direction = self.factor.solve(-self.factor.column(constraint))[0][: self._n]
        direction[constraint] = 1.0
        return direction

    def correction(self, row_errors: Vector) -> Vector:
        return self.factor.solve(np.concatenate([np.zeros(self._n), row_errors]))[0][: self._n]

    def change(self, add: int | None = None, drop: int | None = None) -> None:
        changed = [index for index in (add, drop) if index is not None]
        self.held[changed] ^= True
        self.factor.toggle(*changed)
