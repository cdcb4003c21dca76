"""The Schur-complement method: solve A P^-1 A' y = A P^-1 f - g, then P x = f - A'y (Fantasia, (6) and (7))."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Vector
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.matrices import DENSE_LIMIT
from sparseqp.linalg.systems.definite import Definite, Operator
from sparseqp.methods.equality import blocks
from sparseqp.methods.equality.loop import refine
from sparseqp.model import Guess, Model
from sparseqp.runtime.run import Run

FEW_ROWS = 30  # forming the complement takes one solve a row, which is then no more than iterating would
INNER_REDUCTION = 1e-8
INNER_LIMIT = 2000


class Complement:
    """Solves with A H^-1 A'. It iterates until that has cost as much as forming the matrix, and then forms it."""

    def __init__(self, model: Model, hessian: Definite, inverse: Operator, shift: float) -> None:
        self._A, self._At = model.matrices.row_operators
        self._context = model.context
        self._inverse = inverse
        self._cost = hessian.cost()[1] + model.matrices.product_cost
        self._rows = model.m
        self._direct: Operator | None = None
        self._budget = np.inf if model.m > DENSE_LIMIT else model.m if model.m > FEW_ROWS else 0
        if hessian.form == "diagonal" or not model.m:
            self._direct = blocks.row_inverse(model, inverse(np.ones(model.n)))[0]
        else:
            self._precondition, self._shift = blocks.commutator(model, hessian.matrix, shift)

    def _product(self, y: Vector) -> Vector:
        self._context.spend(self._cost)
        return np.asarray(self._A @ self._inverse(self._At @ y) + self._shift * y)

    def _form(self) -> Operator:
        m, context = self._rows, self._context

        def column(index: int) -> Vector:
            return self._product(np.eye(1, m, index)[0])

        matrix = DenseSymmetric.from_columns(context.backend.device(m), m, map(column, range(m)))
        return matrix.regularised_cholesky(1e-15 * np.abs(matrix.diagonal()) + self._shift, context).solve

    def solve(self, rhs: Vector) -> Vector:
        if self._direct is None:
            limit = int(min(self._budget, INNER_LIMIT))
            poll = self._context.poll
            found = conjugate_gradients(self._product, self._precondition, rhs, INNER_REDUCTION, limit, poll)
            self._budget -= found.iterations
            if found.converged or self._budget == np.inf:
                return found.solution
            self._direct = self._form()
        return self._direct(rhs)


def _inverse(model: Model) -> Operator:
    n, A, At = model.n, model.A, model.At
    matrix, weight = blocks.semidefinite_hessian(model)
    hessian = Definite(matrix, model.context)
    inverse, shift = blocks.hessian_inverse(hessian)
    complement = Complement(model, hessian, inverse, shift)

    def solve_kkt(rhs: Vector) -> Vector:
        y = complement.solve(A @ inverse(rhs[:n]) - rhs[n:])
        return np.concatenate([inverse(rhs[:n] - At @ y), y])

    return blocks.augmented(model, weight, solve_kkt)


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("schur")
    refine(model, run, start, model.matrices.keep("schur", lambda: _inverse(model)))
