"""Equilibration by powers of two, which rounds nothing.

Data far from balance first get the least-squares scaling of Curtis and Reid ("On the automatic scaling of matrices
for Gaussian elimination"), taken over the vectors too; its result does not depend on the caller's units. Then Ruiz's
iteration ("A scaling algorithm to equilibrate both rows and columns norms in matrices") brings the largest entry of
each row and column of the KKT matrix near one.
"""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Sides, Sparse, Vector, largest
from sparseqp.linalg.krylov import conjugate_gradients
from sparseqp.linalg.matrices import lengths, scaled, segment_max, with_values
from sparseqp.model import Guess, Matrices, Model, Point

RUIZ_PASSES = 8
BALANCED = 8.0  # norms within this factor of one gain nothing from another pass
UNBALANCED = float(os.environ.get("UNB", 2.0**10))  # typical magnitudes this far from one call for the least-squares scaling
VECTOR_WEIGHT = float(os.environ.get("VW", 0.3))


class Factors(NamedTuple):
    """The scaled model has variables x / columns, rows times `rows`, and its objective times `cost`."""

    columns: Vector
    rows: Vector
    cost: float


class Scaling:
    """The equilibrated model. The factors are kept while the matrices are, or when handed over in `factors`."""

    offset = 0.0

    def __init__(self, outer: Model) -> None:
        self.factors, matrices = outer.matrices.keep("scaling", lambda: _scale_matrices(outer))
        columns, rows, cost = self.factors
        self.unit = 1 / cost
        limits = rows * outer.l, rows * outer.u, outer.lb / columns, outer.ub / columns
        self.model = Model(matrices, cost * columns * outer.q, *limits)

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), (columns, rows, cost) = guess.point, self.factors
        return Guess(Point(x / columns, cost * y / rows, cost * columns * z), guess.sides)

    def restore(self, point: Point) -> Point:
        columns, rows, cost = self.factors
        return Point(columns * point.x, rows * point.y / cost, point.z / (cost * columns))

    def restore_sides(self, sides: Sides) -> Sides:
        return sides

    def restore_direction(self, direction: Vector) -> Vector:
        return self.factors.columns * direction

    def restore_farkas(self, y: Vector) -> Vector:
        return self.factors.rows * y


def _scale_matrices(model: Model) -> tuple[Factors, Matrices]:
    factors = columns, rows, cost = equilibrate(model)
    if (columns == 1).all() and (rows == 1).all() and cost == 1:
        return factors, model.matrices.like(model.P, model.A)
    return factors, model.matrices.like(scaled(model.P, columns, cost * columns), scaled(model.A, rows, columns))


def _power_of_two(values: Vector) -> Vector:
    return np.exp2(np.rint(np.log2(values)))


def _limit_sizes(lower: Vector, upper: Vector) -> Vector:
    """The magnitude of the nearer nonzero limit, or zero if there is none."""
    low, high = np.abs(lower), np.abs(upper)
    sizes = np.minimum(np.where(low > 0, low, np.inf), np.where(high > 0, high, np.inf))
    return np.where(sizes < np.inf, sizes, 0.0)


def _norms(P: Sparse, A: Sparse, factors: Factors) -> tuple[Vector, Vector]:
    """The largest magnitude in each column and row of the scaled KKT matrix; P is given by its diagonal."""
    columns, rows, cost = factors
    entries = A.data * rows.take(A.indices)
    column_norms = np.maximum(segment_max(entries, A.indptr) * columns, cost * P * columns**2)
    row_norms = np.zeros(rows.size)
    np.maximum.at(row_norms, A.indices, entries * np.repeat(columns, lengths(A)))
    return column_norms, row_norms


def equilibrate(model: Model) -> Factors:
    diagonal, A = np.abs(model.P.diagonal()), with_values(model.A, np.abs(model.A.data))
    factors = Factors(np.ones(model.n), np.ones(model.m), 1.0)
    norms = np.concatenate(_norms(diagonal, A, factors))
    if _is_unbalanced(model, diagonal, norms):
        factors = _least_squares(model, diagonal, A)
        norms = np.concatenate(_norms(diagonal, A, factors))
    for _ in range(RUIZ_PASSES):
        norms[norms == 0] = 1.0
        if 1 / BALANCED <= norms.min(initial=1.0) and norms.max(initial=1.0) <= BALANCED:
            break
        change = _power_of_two(norms**-0.5)
        factors = Factors(factors.columns * change[: model.n], factors.rows * change[model.n :], factors.cost)
        norms = np.concatenate(_norms(diagonal, A, factors))
    return factors


def _is_unbalanced(model: Model, diagonal: Vector, norms: Vector) -> bool:
    sizes = _limit_sizes(model.lower, model.upper)
    typical = [largest(model.q), largest(diagonal), sizes.sum() / max(np.count_nonzero(sizes), 1)]
    sizes = np.concatenate([norms, typical])
    sizes = sizes[sizes > 0]
    return bool(sizes.size and max(sizes.max(), 1 / sizes.min()) > UNBALANCED)


def _logs(values: Vector, weight: float) -> tuple[Vector, Vector]:
    """Logarithms of the nonzero magnitudes, with a weight for each; zeros get no weight."""
    return np.log2(np.where(values > 0, values, 1.0)), weight * (values > 0)


def _least_squares(model: Model, diagonal: Vector, A: Sparse) -> Factors:
    """Minimise the sum of the squared logarithms of the scaled data, over the logarithms of the factors."""
    n, m = model.n, model.m
    pattern, logs = with_values(A, np.ones(A.nnz)), with_values(A, np.log2(A.data))
    transposed = pattern.T
    curvature, of_curvature = _logs(diagonal, 0.5)
    slope, of_slope = _logs(np.abs(model.q), VECTOR_WEIGHT)
    limit, of_limit = _logs(_limit_sizes(model.lower, model.upper), VECTOR_WEIGHT)
    limit[:n] *= -1  # bounds are divided by their column's factor

    coupling = 2 * of_curvature + of_slope
    own = np.concatenate([lengths(A) + 4 * of_curvature + of_slope, pattern @ np.ones(n)]) + of_limit
    own = np.append(own, of_curvature.sum() + of_slope.sum()) + 1e-6  # settles the factors that no datum involves
    rhs = np.concatenate([logs.T @ np.ones(m) + 2 * of_curvature * curvature + of_slope * slope, logs @ np.ones(n)])
    rhs = np.append(rhs + of_limit * limit, of_curvature @ curvature + of_slope @ slope)

    def normal_matrix(v: Vector) -> Vector:
        return own * v + np.concatenate([transposed @ v[n:-1] + coupling * v[-1], pattern @ v[:n], [coupling @ v[:n]]])

    found = conjugate_gradients(normal_matrix, lambda r: r / own, -rhs, 1e-3, 50, model.context.poll).solution
    factors = np.exp2(np.clip(np.rint(found), -200, 200))
    return Factors(factors[:n], factors[n:-1], float(factors[-1]))
