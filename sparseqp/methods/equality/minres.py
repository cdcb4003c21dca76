"""MINRES on the KKT system (Fantasia, section V), with a block-diagonal preconditioner.

MINRES's own stopping test can pass while the true residual is large, so it is restarted on the true residual.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from sparseqp.arrays import Vector
from sparseqp.errors import TooLargeError
from sparseqp.linalg import costs
from sparseqp.linalg.iterative import multigrid
from sparseqp.linalg.systems.definite import Definite, Operator
from sparseqp.methods.equality import blocks
from sparseqp.methods.equality.loop import refine
from sparseqp.methods.parts.curvature import refuse_downward
from sparseqp.model import Guess, Model
from sparseqp.runtime.run import Run

AFFORDABLE = 100  # products with P: a dearer factor gives way to multigrid, or to P's diagonal
INNER_REDUCTION = 1e-10
INNER_LIMIT = 5000


def _hessian_inverse(model: Model, hessian: Definite) -> tuple[Operator, float] | None:
    """A cheap inverse that is better than the diagonal's, and the shift that it took."""
    if hessian.form == "sparse" and multigrid.suits(hessian.matrix):
        return multigrid.Hierarchy(hessian.matrix, model.context).cycle(), blocks.SLIGHT_SHIFT
    if hessian.form != "diagonal" and hessian.cost()[0] <= AFFORDABLE * costs.product(model.n, hessian.matrix.nnz):
        return blocks.hessian_inverse(hessian)
    return None


def _preconditioner(model: Model, hessian: Definite) -> tuple[Operator, Operator, Vector]:
    """Inverses for the Hessian and the Schur complement, and the regularisation that they stand for."""
    if (found := _hessian_inverse(model, hessian)) is not None:
        inverse, shift = found
        rows, row_shift = blocks.commutator(model, hessian.matrix, shift)
        return inverse, rows, np.concatenate([np.full(model.n, shift), -row_shift])
    diagonal = np.maximum(hessian.matrix.diagonal(), 0.0)
    shifts = np.where(diagonal > blocks.SINGULAR_SHIFT, 1e-12, blocks.SINGULAR_SHIFT)
    weights = 1 / (diagonal + shifts)
    try:
        rows, row_shift = blocks.row_inverse(model, weights)
    except TooLargeError:
        sizes = model.A.power(2) @ weights
        rows = partial(np.multiply, 1 / sizes)
        row_shift = blocks.ROW_SHIFT * sizes
    return partial(np.multiply, weights), rows, np.concatenate([shifts, -row_shift])


def _inverse(model: Model, counts: list[int]) -> Operator:
    from scipy.sparse.linalg import LinearOperator, minres

    n = model.n
    A = model.A
    At = model.At
    context = model.context
    shape = (model.n + model.m,) * 2
    H, weight = blocks.semidefinite_hessian(model)
    first, second, shifts = _preconditioner(model, Definite(H, context))

    def product(w: Vector) -> Vector:
        context.poll()
        counts[0] += 1
        return np.concatenate([H @ w[:n] + At @ w[n:], A @ w[:n]]) + shifts * w

    matrix = LinearOperator(shape, product, dtype=np.float64)
    preconditioner = LinearOperator(shape, lambda r: np.concatenate([first(r[:n]), second(r[n:])]), dtype=np.float64)

    def solve_kkt(rhs: Vector) -> Vector:
        size = float(np.linalg.norm(rhs)) or 1.0
        latest = np.zeros(rhs.size)
        with suppress(ValueError):  # a residual so small that its preconditioned norm rounds below zero
            minres(matrix, rhs / size, M=preconditioner, rtol=INNER_REDUCTION, maxiter=INNER_LIMIT,
                   callback=lambda w: np.copyto(latest, w))  # fmt: skip
        return size * latest

    return blocks.augmented(model, weight, solve_kkt)


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("minres")
    products = model.matrices.keep("minres products", lambda: [0])
    products[0] = 0
    inverse = model.matrices.keep("minres", lambda: _inverse(model, products))
    refine(model, run, start, inverse, lambda: f"restart after {products[0]} Krylov steps")
    latest = run.progress.latest(len(run.path))
    if latest is not None and not model.m:  # with rows, P may curve downwards along x and still be convex on them
        refuse_downward(model, latest.x)
