"""Equilibration by powers of two, which rounds nothing.

Data far from balance first get the least-squares scaling of Curtis and Reid ("On the automatic scaling of matrices
for Gaussian elimination"), taken over the vectors too; its result does not depend on the caller's units. Then Ruiz's
iteration ("A scaling algorithm to equilibrate both rows and columns norms in matrices") brings the largest entry of
each row and column of the KKT matrix near one.
"""

from __future__ import annotations

from functools import partial
from math import frexp
from typing import Any, NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Sparse, Vector, largest
from sparseqp.kernels.faces import limit_sizes
from sparseqp.kernels.products import Lines, extent
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.matrices import diagonal_of, lengths, owners, scaled
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.transform import InPlace

NEW_UNITS = 24  # binary orders of magnitude: about such a change in q or the limits calls for new factors
RUIZ_PASSES = 8
BALANCED = 8.0  # norms within this factor of one gain nothing from another pass
UNBALANCED = 2.0**16  # rows or columns whose norms differ by more than this call for the least-squares scaling
NATURAL = 2.0**-4, 2.0**12  # sizes that need no change of units; the methods cope better with large than with small
APART = 32.0  # a kind of size reaches so far either way
STORED_ZERO = 1e-11  # a limit this small, both absolutely and beside the largest, is a zero that rounding left
OUTLIER = 8.0  # binary orders of magnitude
VECTOR_WEIGHT = 0.3  # of an entry of q or a limit, beside an entry of A
SHORT_LINE = 3.0  # the length of a row and a column up to which their common entry has its full weight
REWEIGHTINGS, ROUGHLY = 3, 1e-3
FARTHEST = 300  # binary orders of magnitude: products of three factors stay within float64


class Factors(NamedTuple):
    """The scaled model has variables x / columns, rows times `rows`, and its objective times `cost`."""

    columns: Vector
    rows: Vector
    cost: float


class Scaling(InPlace):
    """The equilibrated model. The factors are kept with the matrices, unless the vectors change their size."""

    offset = 0.0

    def __init__(self, outer: Model) -> None:
        sizes = (round(frexp(extent(*parts)[1])[1] / NEW_UNITS) for parts in ((outer.q,), (outer.lower, outer.upper)))
        self.factors, matrices = outer.matrices.keep("scaling", lambda: _scale_matrices(outer), *sizes)
        columns, rows, cost = self.factors
        self.unit = 1 / cost
        limits = rows * outer.l, rows * outer.u, outer.lb / columns, outer.ub / columns
        self.model = Model(matrices, cost * columns * outer.q, *limits)

    def apply(self, guess: Guess) -> Guess:
        x, y, z = guess.point
        columns, rows, cost = self.factors
        return Guess(Point(x / columns, cost * y / rows, cost * columns * z), guess.sides)

    def restore(self, point: Point) -> Point:
        columns, rows, cost = self.factors
        return Point(columns * point.x, rows * point.y / cost, point.z / (cost * columns))

    def restore_direction(self, direction: Vector) -> Vector:
        return self.factors.columns * direction

    def restore_farkas(self, y: Vector) -> Vector:
        return self.factors.rows * y


def _scale_matrices(model: Model) -> tuple[Factors, Matrices]:
    factors = columns, rows, cost = _equilibrate(model)
    if (columns == 1).all() and (rows == 1).all() and cost == 1:
        return factors, model.matrices.like(model.P, model.A)
    return factors, model.matrices.like(scaled(model.P, columns, cost * columns), scaled(model.A, rows, columns))


def _power_of_two(values: Vector) -> Vector:
    return np.exp2(np.rint(np.log2(values)))


def _norms(diagonal: Vector, A: Lines, factors: Factors) -> tuple[Vector, Vector]:
    """The largest magnitude in each column and row of the scaled KKT matrix; P is given by its diagonal."""
    columns, rows, cost = factors
    column_norms, row_norms = A.norms(columns, rows)
    return np.maximum(column_norms, cost * diagonal * columns * columns), row_norms


def _equilibrate(model: Model) -> Factors:
    diagonal = np.abs(diagonal_of(model.P))
    A = model.matrices.A_lines
    factors = Factors(np.ones(model.n), np.ones(model.m), 1.0)
    norms = _norms(diagonal, A, factors)
    if max(map(_spread, norms)) > UNBALANCED:
        factors = _least_squares(model, diagonal)
        norms = _norms(diagonal, A, factors)
    factors = _ruiz(diagonal, A, factors, norms)
    # A variable in no row and without curvature has no norm. Its scale is that of its bounds.
    loose = norms[0] == 0
    sizes = limit_sizes(model.lb, model.ub, STORED_ZERO)
    if (rescaled := _in_natural_units(model, diagonal, factors, loose)) is not None:
        factors = _ruiz(diagonal, A, rescaled, _norms(diagonal, A, rescaled))
    if loose.any():
        slopes = np.abs(model.q)
        cost = factors.cost if (diagonal + slopes)[~loose].any() else 1 / (_typical((slopes * sizes)[loose]) or 1.0)
        sizes = np.where(sizes > 0, sizes, 1 / (cost * np.where(slopes > 0, slopes, 1 / cost)))
        columns = np.where(loose, _power_of_two(sizes), factors.columns)
        factors = Factors(columns, factors.rows, float(_power_of_two(np.array(cost))))
    return factors


def _spread(norms: Vector) -> float:
    return float(norms.max(initial=0.0) / norms[norms > 0].min(initial=np.inf))


def _ruiz(diagonal: Vector, A: Lines, factors: Factors, norms: tuple[Vector, Vector]) -> Factors:
    for _ in range(RUIZ_PASSES):
        both = np.concatenate(norms)
        both[both == 0] = 1.0
        if both.min() >= 1 / BALANCED and both.max() <= BALANCED:
            break
        for_columns, for_rows = np.split(_power_of_two(both**-0.5), [diagonal.size])
        factors = Factors(factors.columns * for_columns, factors.rows * for_rows, factors.cost)
        norms = _norms(diagonal, A, factors)
    return factors


def _typical(sizes: Vector) -> float:
    """A large but not extreme one of the nonzero sizes; zero if there are none.

    Huge sizes that lie far above ordinary ones are left out, however many: they stand for "no limit" or "never".
    """
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return 0.0
    upper_quartile = 3 * sizes.size // 4
    size = float(np.partition(sizes, upper_quartile)[upper_quartile])
    if size <= NATURAL[1]:
        return size
    ordinary = sizes[sizes < size / APART**2]
    lower = _typical(ordinary)
    if lower * size <= 1:
        return size
    between = np.count_nonzero((sizes > APART * lower) & (sizes < size / APART))
    return lower if between < ordinary.size / 4 else size


def _in_natural_units(model: Model, diagonal: Vector, factors: Factors, ignored: Mask) -> Factors | None:
    """Factors under which x and the gradient are near one in size, if they are far from it under the given ones."""
    columns, rows, cost = factors
    slope = _typical(cost * columns * np.abs(model.q) * ~ignored)
    curvature = _typical(cost * columns**2 * diagonal)
    length = _typical(limit_sizes(model.lower, model.upper, STORED_ZERO) * np.concatenate([~ignored / columns, rows]))
    if curvature and slope:  # limits that lie far beyond the unconstrained minimiser say nothing about x
        length = min(length, BALANCED**2 * slope / curvature) if length > 1 else length or slope / curvature
    length = length or 1.0
    gradient = max(slope, curvature * length) or 1.0
    if all(NATURAL[0] <= size <= NATURAL[1] for size in (length, gradient)):
        return None
    length, gradient = _power_of_two(np.array([length, gradient]))
    return Factors(columns * length, rows / length, cost / (length * gradient))


def _least_squares(model: Model, diagonal: Vector) -> Factors:
    """Minimise the sum of the squared logarithms of the scaled data, over the logarithms of the factors.

    Later passes take the weight off data that no scaling brings near one, such as a zero stored as 1e-17.
    """
    n, m, A = model.n, model.m, model.A
    columns = np.arange(n)
    cost = np.full(n, n + m)
    own = np.arange(n + m)
    limits = limit_sizes(model.lower, model.upper, STORED_ZERO)
    signs = np.repeat([-1.0, 1.0], [n, m])
    terms = [
        _Terms.of(A.data, _entry_weights(A), (owners(A), 1.0), (n + A.indices, 1.0)),
        _Terms.of(diagonal, 0.5, (columns, 2.0), (cost, 1.0)),
        _Terms.of(model.q, VECTOR_WEIGHT, (columns, 1.0), (cost, 1.0)),
        _Terms.of(limits, VECTOR_WEIGHT, (own, signs), (own, 0.0)),
    ]
    logs, prior, indices, powers = map(np.concatenate, zip(*terms, strict=True))
    parts = np.arange(0, indices.size + 1, 2, dtype=np.int64), indices.ravel(), powers.ravel(), n + m + 1
    system = Lines(*parts)
    transposed = Lines(*parts, True)
    squares = Lines(*parts[:2], parts[2] ** 2, parts[3], True)
    found = np.zeros(n + m + 1)
    weights = prior
    misses = logs
    for _ in range(REWEIGHTINGS):
        product = partial(system.weighted_square, weights)
        jacobi = partial(np.multiply, 1 / (squares @ weights + 1e-9))
        found += conjugate_gradients(
            product, jacobi, -(transposed @ (weights * misses)), ROUGHLY, 30, model.context.poll
        ).solution
        misses = logs + system @ found
        if largest(misses) <= OUTLIER / 4:
            break
        weights = prior / (1 + (misses / OUTLIER) ** 2) ** 2
    factors = np.exp2(np.clip(np.rint(found), -FARTHEST, FARTHEST))
    return Factors(factors[:n], factors[n:-1], float(factors[-1]))


def _entry_weights(A: Sparse) -> Vector:
    """SHORT_LINE / sqrt(length of the entry's row * length of its column), but at most one.

    A long line of tiny entries is only a weak coupling. With equal weights it would outvote the costs and the limits,
    and bring its entries near one by making the variables on one side of it huge.
    """
    row_lengths = np.bincount(A.indices).astype(np.float64)
    mean_lengths = np.sqrt(row_lengths[A.indices] * lengths(A)[owners(A)])
    weights: Vector = np.minimum(SHORT_LINE / mean_lengths, 1.0)
    return weights


class _Terms(NamedTuple):
    """Data of one kind: their logarithms and weight, and the two factors that scale each, with their powers."""

    logs: Vector
    weights: Vector
    indices: Indices
    powers: Vector

    @classmethod
    def of(cls, data: Vector, weight: Vector | float, *factors: tuple[Indices, Any]) -> _Terms:
        at = np.flatnonzero(data)
        indices = np.empty((at.size, 2), np.int32)
        powers = np.empty((at.size, 2))
        for place, (which, power) in enumerate(factors):
            indices[:, place] = which[at]
            powers[:, place] = power[at] if np.ndim(power) else power
        return cls(np.log2(np.abs(data[at])), np.broadcast_to(weight, data.shape)[at], indices, powers)
