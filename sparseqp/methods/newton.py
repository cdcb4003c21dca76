"""The regularised KKT system of a model, factorised for given diagonals."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.saddle import HUGE, Form, cheapest_form, sturdier_form
from sparseqp.model import Model

MAX_REFINEMENTS = 6


def _form(model: Model) -> Form:
    matrices = model.matrices
    return matrices.keep("form", lambda: cheapest_form(model.P, model.A, model.context, condense=matrices.definite))


def sturdy_form(model: Model) -> Form | None:
    """The form to turn to when the cheapest one loses too many digits; None if there is none."""
    return model.matrices.keep("sturdy form", lambda: sturdier_form(model.P, model.A, model.context, _form(model)))


def _broken_down(rhs: Vector) -> Vector:
    return np.full(rhs.size, np.nan)


class Newton:
    """Solves with [P + diag(h), A'; A, -diag(d)]. A model has one at a time: a new one ends the last."""

    def __init__(self, model: Model, h: Vector, d: Vector, form: Form | None = None) -> None:
        model.matrices.forget("face")
        # Not the model itself: it may keep this object, and a cycle would keep the factor's memory from being freed.
        self._product, self._n = model.operators.kkt, model.n
        self._diagonal = np.concatenate([h, -d])
        self._removed = np.flatnonzero(np.concatenate([h >= HUGE, d >= HUGE]))
        self.rough = (form or _form(model)).inverse(h, d) or _broken_down  # one solve with the factor

    def solve(self, rhs: Vector, wanted: tuple[float, float]) -> tuple[Vector, float]:
        """Refine until the dual and primal residuals are as small as wanted. Returns their worst ratio to that too."""
        solution = self.rough(rhs)
        residual, error = self._residual(rhs, solution, wanted)
        for _ in range(MAX_REFINEMENTS):
            if not 1 < error < np.inf:
                break
            candidate, before = solution + self.rough(residual), error
            left, reached = self._residual(rhs, candidate, wanted)
            if reached < error:
                solution, residual, error = candidate, left, reached
            if error > 0.5 * before:
                break
        return solution, error

    def _residual(self, rhs: Vector, solution: Vector, wanted: tuple[float, float]) -> tuple[Vector, float]:
        n, residual = self._n, self._product(solution)
        residual += self._diagonal * solution
        np.subtract(rhs, residual, out=residual)
        residual[self._removed] = 0.0
        return residual, max(largest(residual[:n]) / wanted[0], largest(residual[n:]) / wanted[1])


def share_of(rhs: Vector, share: float) -> tuple[float, float]:
    """The residuals to want, as a share of the right-hand side."""
    wanted = share * (largest(rhs) or 1.0)
    return wanted, wanted
