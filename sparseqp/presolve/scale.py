"""Equilibration by powers of two, which rounds nothing.

Data far from balance first get the least-squares scaling of Curtis and Reid ("On the automatic scaling of matrices
for Gaussian elimination"), taken over the vectors too; its result does not depend on the caller's units. Then Ruiz's
iteration ("A scaling algorithm to equilibrate both rows and columns norms in matrices") brings the largest entry of
each row and column of the KKT matrix near one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Mask, Sides, Sparse, Vector, largest
from sparseqp.linalg.krylov import conjugate_gradients
from sparseqp.linalg.matrices import diagonal_of, lengths, owners, scaled, segment_max, with_values
from sparseqp.model import Guess, Matrices, Model, Point

RUIZ_PASSES = 8
BALANCED = 8.0  # norms within this factor of one gain nothing from another pass
UNBALANCED = 2.0**16  # rows or columns whose norms differ by more than this call for the least-squares scaling
NATURAL = 2.0**-4, 2.0**12  # sizes that need no change of units; the methods cope better with large than with small
STORED_ZERO = 1e-11  # a limit this small, both absolutely and beside the largest, is a zero that rounding left
OUTLIER = 8.0  # binary orders of magnitude
VECTOR_WEIGHT = 0.3  # of an entry of q or a limit, beside an entry of A
REWEIGHTINGS = 3


class Factors(NamedTuple):
    """The scaled model has variables x / columns, rows times `rows`, and its objective times `cost`."""

    columns: Vector
    rows: Vector
    cost: float


class Scaling:
    """The equilibrated model. The factors are kept as long as the matrices are.

    With `unlike`, the least-squares step is taken if that scaling left it out, and the other way round.
    """

    offset = 0.0

    def __init__(self, outer: Model, unlike: Scaling | None = None) -> None:
        thorough = None if unlike is None else not unlike.thorough
        kept = outer.matrices.keep("scaling", lambda: _scale_matrices(outer, thorough), thorough is None)
        self.factors, matrices = kept[:2]
        self.thorough: bool = kept[2]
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


def _scale_matrices(model: Model, thorough: bool | None) -> tuple[Factors, Matrices, bool]:
    factors, thorough = _equilibrate(model, thorough)
    columns, rows, cost = factors
    if (columns == 1).all() and (rows == 1).all() and cost == 1:
        return factors, model.matrices.like(model.P, model.A), thorough
    return (
        factors,
        model.matrices.like(scaled(model.P, columns, cost * columns), scaled(model.A, rows, columns)),
        thorough,
    )


def _power_of_two(values: Vector) -> Vector:
    return np.exp2(np.rint(np.log2(values)))


def _limit_sizes(lower: Vector, upper: Vector) -> Vector:
    """The magnitude of the nearer nonzero limit, or zero if there is none."""
    low, high = np.abs(lower), np.abs(upper)
    sizes = np.minimum(np.where(low > 0, low, np.inf), np.where(high > 0, high, np.inf))
    sizes[sizes == np.inf] = 0.0
    return sizes * (sizes > STORED_ZERO * min(largest(sizes), 1.0))


def _norms(P: Sparse, A: Sparse, factors: Factors) -> tuple[Vector, Vector]:
    """The largest magnitude in each column and row of the scaled KKT matrix; P is given by its diagonal."""
    columns, rows, cost = factors
    entries = A.data * rows.take(A.indices)
    column_norms = np.maximum(segment_max(entries, A.indptr) * columns, cost * P * columns**2)
    row_norms = np.zeros(rows.size)
    np.maximum.at(row_norms, A.indices, entries * np.repeat(columns, lengths(A)))
    return column_norms, row_norms


def _equilibrate(model: Model, thorough: bool | None) -> tuple[Factors, bool]:
    diagonal, A = np.abs(diagonal_of(model.P)), with_values(model.A, np.abs(model.A.data))
    factors = Factors(np.ones(model.n), np.ones(model.m), 1.0)
    norms = _norms(diagonal, A, factors)
    if thorough is None:
        thorough = max(map(_spread, norms)) > UNBALANCED
    if thorough:
        factors = _least_squares(model, diagonal, A)
        norms = _norms(diagonal, A, factors)
    factors = _ruiz(diagonal, A, factors, norms)
    # A variable in no row and without curvature has no norm. Its scale is that of its bounds.
    loose, sizes = norms[0] == 0, _limit_sizes(model.lb, model.ub)
    if (rescaled := _in_natural_units(model, diagonal, factors, loose)) is not None:
        factors = _ruiz(diagonal, A, rescaled, _norms(diagonal, A, rescaled))
    if loose.any():
        slopes = np.abs(model.q)
        cost = factors.cost if (diagonal + slopes)[~loose].any() else 1 / (_typical((slopes * sizes)[loose]) or 1.0)
        sizes = np.where(sizes > 0, sizes, 1 / (cost * np.where(slopes > 0, slopes, 1 / cost)))
        columns = np.where(loose, _power_of_two(sizes), factors.columns)
        factors = Factors(columns, factors.rows, float(_power_of_two(np.array(cost))))
    return factors, thorough


def _spread(norms: Vector) -> float:
    return float(norms.max(initial=0.0) / norms[norms > 0].min(initial=np.inf))


def _ruiz(diagonal: Vector, A: Sparse, factors: Factors, norms: tuple[Vector, Vector]) -> Factors:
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
    """A large but not extreme one of the nonzero sizes; zero if there are none."""
    sizes = sizes[sizes > 0]
    return float(np.partition(sizes, at := 3 * sizes.size // 4)[at]) if sizes.size else 0.0


def _in_natural_units(model: Model, diagonal: Vector, factors: Factors, ignored: Mask) -> Factors | None:
    """Factors under which x and the gradient are near one in size, if they are far from it under the given ones."""
    columns, rows, cost = factors
    slope, curvature = _typical(cost * columns * np.abs(model.q) * ~ignored), _typical(cost * columns**2 * diagonal)
    length = _typical(_limit_sizes(model.lower, model.upper) * np.concatenate([~ignored / columns, rows]))
    if curvature and slope:  # limits that lie far beyond the unconstrained minimiser say nothing about x
        length = min(length, BALANCED**2 * slope / curvature) if length > 1 else length or slope / curvature
    length = length or 1.0
    gradient = max(slope, curvature * length) or 1.0
    if all(NATURAL[0] <= size <= NATURAL[1] for size in (length, gradient)):
        return None
    length, gradient = _power_of_two(np.array([length, gradient]))
    return Factors(columns * length, rows / length, cost / (length * gradient))


def _least_squares(model: Model, diagonal: Vector, A: Sparse) -> Factors:
    """Minimise the sum of the squared logarithms of the scaled data, over the logarithms of the factors.

    Later passes take the weight off data that no scaling brings near one, such as a zero stored as 1e-17.
    """
    n, m = model.n, model.m
    limits = _limit_sizes(model.lower, model.upper)
    columns, cost = np.arange(n), np.full(n, n + m)
    terms: list[tuple[Vector, float, list[tuple[Indices, Any]]]] = [  # data, weight, and each factor's power
        (A.data, 1.0, [(owners(A), 1.0), (n + A.indices, 1.0)]),
        (diagonal, 0.5, [(columns, 2.0), (cost, 1.0)]),
        (np.abs(model.q), VECTOR_WEIGHT, [(columns, 1.0), (cost, 1.0)]),
        (limits, VECTOR_WEIGHT, [(np.arange(n + m), np.repeat([-1.0, 1.0], [n, m]))]),
    ]
    blocks = [_equations(values > 0, powers, n + m + 1) for values, _, powers in terms]
    system = sp.vstack(blocks, format="csr")
    logs = np.concatenate([np.log2(values[values > 0]) for values, _, _ in terms])
    prior = np.concatenate([np.full(block.shape[0], term[1]) for block, term in zip(blocks, terms, strict=True)])
    found, weights, transposed = np.zeros(n + m + 1), prior, system.T
    for _ in range(REWEIGHTINGS):
        own = with_values(transposed, transposed.data**2) @ weights + 1e-9
        found += conjugate_gradients(
            lambda v, weights=weights: transposed @ (weights * (system @ v)) + 1e-9 * v,  # type: ignore[misc]
            lambda r, own=own: r / own,  # type: ignore[misc]
            -(transposed @ (weights * (logs + system @ found))),
            1e-3,
            30,
            model.context.poll,
        ).solution
        weights = prior / (1 + ((logs + system @ found) / OUTLIER) ** 2) ** 2
    factors = np.exp2(np.clip(np.rint(found), -200, 200))
    return Factors(factors[:n], factors[n:-1], float(factors[-1]))


def _equations(present: Mask, powers: list[tuple[Indices, Any]], unknowns: int) -> Sparse:
    indices = np.column_stack([at[present] for at, _ in powers]).ravel()
    values = np.column_stack([np.broadcast_to(power, present.size)[present] for _, power in powers]).ravel()
    indptr = np.arange(0, indices.size + 1, len(powers))
    return sp.csr_array((values, indices, indptr), shape=(indptr.size - 1, unknowns))
