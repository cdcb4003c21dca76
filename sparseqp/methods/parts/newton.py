"""The regularised KKT system of a model, factorised for a given diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.operators.matrices import diagonal_of
from sparseqp.linalg.operators.saddle import SaddleProducts
from sparseqp.linalg.systems.saddle import Form, Tiny, Whole, cheapest_form
from sparseqp.model import Model

MAX_REFINEMENTS = 6


class Wanted(NamedTuple):
    """The residuals that a solve may leave in the two blocks of equations."""

    dual: float
    primal: float


def form_of(model: Model) -> Form:
    """How the model's system is factorised. It is chosen and ordered once for each pair of matrices."""
    return model.matrices.keep("form", lambda: _new_form(model))


def saddle_of(model: Model) -> SaddleProducts:
    """The products with the model's system. A sparse factor's copy of the rows lets threads share them."""

    def make() -> SaddleProducts:
        form = form_of(model)
        operators = model.operators
        rows_of_A = form.rows_of_A if isinstance(form, Whole) else None
        return SaddleProducts(operators.P, operators.A, operators.At, rows_of_A, model.n, model.m)

    return model.matrices.keep("saddle", make)


def _new_form(model: Model) -> Form:
    n, matrices = model.n, model.matrices
    if matrices.is_tiny:
        matrix = np.zeros((n + model.m, n + model.m))
        matrix[:n, :n] = model.P.toarray()
        matrix[n:, :n] = model.A.toarray()
        matrix[:n, n:] = matrix[n:, :n].T
        return Tiny(matrix, model.context)
    weak = np.concatenate([np.isinf(model.lb) & np.isinf(model.ub) & (diagonal_of(model.P) == 0), model.l == model.u])
    return cheapest_form(model.P, model.A, model.context, weak, matrices.definite)


def _broken_down(rhs: Vector) -> Vector:
    return np.full(rhs.size, np.nan)


class Newton:
    """Solves with [P A'; A 0] + diag(diagonal). A model has one at a time: a new one ends the last."""

    def __init__(self, model: Model, diagonal: Vector) -> None:
        model.matrices.forget("face")
        # Not the model itself: it may keep this object, and a cycle would keep the factor's memory from being freed.
        self._saddle = saddle_of(model)
        self._diagonal = diagonal
        form = form_of(model)
        self.is_strained = False  # until a solve needs refinement
        self._inverse = form.inverse(diagonal) or _broken_down
        self._context = model.context
        self._cost = form.cost(0)[1] + model.matrices.product_cost

    def rough(self, rhs: Vector) -> Vector:
        """One solve with the factor."""
        self._context.spend(self._cost)
        return self._inverse(rhs)

    def solve(self, rhs: Vector, wanted: Wanted) -> tuple[Vector, float]:
        """Refine until the dual and primal residuals are as small as wanted. Returns their worst ratio to that too."""
        solution = self.rough(rhs)
        residual, error = self._residual(rhs, solution, wanted)
        self.is_strained |= error > 1
        for _ in range(MAX_REFINEMENTS):
            if not 1 < error < np.inf:
                break
            candidate = solution + self.rough(residual)
            before = error
            left, reached = self._residual(rhs, candidate, wanted)
            if reached < error:
                solution = candidate
                residual = left
                error = reached
            if error > 0.5 * before:
                break
        return solution, error

    def _residual(self, rhs: Vector, solution: Vector, wanted: Wanted) -> tuple[Vector, float]:
        residual, dual, primal = self._saddle.residual(rhs, self._diagonal, solution)
        return residual, max(dual / wanted.dual, primal / wanted.primal)


def share_of(rhs: Vector, share: float) -> Wanted:
    """The residuals to want, as a share of the right-hand side."""
    wanted = share * largest(rhs) or share
    return Wanted(wanted, wanted)
