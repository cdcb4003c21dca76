"""The regularised KKT system of a model, factorised for given diagonals."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.saddle import HUGE, Form, cheapest_form
from sparseqp.model import Model

ACCURATE = 1e-9  # a solve whose residual is this share of its right-hand side needs no refinement
MAX_REFINEMENTS = 4


def kkt_product(model: Model, w: Vector) -> Vector:
    """[P A'; A 0] times w = (x, y)."""
    x = w[: model.n]
    return np.concatenate([model.P @ x + model.At @ w[model.n :], model.A @ x])


def _form(model: Model) -> Form:
    matrices = model.matrices
    return matrices.keep("form", lambda: cheapest_form(model.P, model.A, model.context, condense=matrices.definite))


class Newton:
    """Solves with [P + diag(h), A'; A, -diag(d)]. A model has one at a time: a new one ends the last."""

    def __init__(self, model: Model, h: Vector, d: Vector) -> None:
        model.matrices.forget("face")
        self._model, self._diagonal = model, np.concatenate([h, -d])
        self._inverse = _form(model).inverse(h, d)

    def rough(self, rhs: Vector) -> Vector:
        """One solve with the factor; NaN if the factorisation broke down."""
        return np.full(rhs.size, np.nan) if self._inverse is None else self._inverse(rhs)

    def solve(self, rhs: Vector, accuracy: float = ACCURATE) -> tuple[Vector, float]:
        """A refined solution, and its residual relative to the right-hand side."""
        solution, size = self.rough(rhs), largest(rhs) or 1.0
        residual = self._residual(rhs, solution)
        error = largest(residual)
        for _ in range(MAX_REFINEMENTS):
            if not accuracy * size < error < np.inf:
                break
            candidate = solution + self.rough(residual)
            left, before = self._residual(rhs, candidate), error
            if largest(left) < error:
                solution, residual, error = candidate, left, largest(left)
            if error > 0.2 * before:
                break
        return solution, error / size

    def _residual(self, rhs: Vector, solution: Vector) -> Vector:
        residual = rhs - kkt_product(self._model, solution) - self._diagonal * solution
        residual[np.abs(self._diagonal) >= HUGE] = 0.0
        return residual
