"""Take out of a dense G, or an operator, a level that its data have in common.

With a unit vector u, |Gx|^2 = (u'Gx)^2 + |(I - uu')Gx|^2. The second term keeps the digits that G'G would lose.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Mask, Vector, dot, norm
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.design import Design, design_of
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.squares import Lifting, with_rows_of
from sparseqp.presolve.transform import InPlace

# The share of G's squares that one direction must hold: on a box, which then becomes one group, it is enough that it
# slows gradients down; elsewhere it must cost digits.
DOMINANT_ON_A_BOX, DOMINANT = 0.5, 1 - 1e-6


class Level(NamedTuple):
    left: Vector  # u
    row: Vector  # u'G
    multiples: Vector  # of the equalities, whose sum is nearest to the row


def without_level(model: Model, may_add_a_row: bool) -> Deflating | Levelling | None:
    """None unless there is such a level."""
    if model.G is None or sp.issparse(model.G) or min(model.G.shape) < 2:
        return None
    equal = model.l == model.u
    if (level := model.matrices.keep("level", lambda: _level(model, equal), equal)) is None:
        return None
    may_add_a_row = not model.m or (may_add_a_row and isinstance(model.G, np.ndarray))
    return Deflating(model, level) if may_add_a_row else Levelling(model, level)


class Deflating(Lifting):
    """Lifts u'Gx alone, less the multiples of the equalities, to which it may be nearly parallel."""

    def __init__(self, outer: Model, level: Level) -> None:
        left, row, self._multiples = level
        new = (row - outer.At @ level.multiples)[None]
        matrices = outer.matrices.keep(
            "deflated", lambda: with_rows_of(outer, new, _less(outer, left, row, spare=1)), level.multiples
        )
        height = -dot(row, outer.q) / dot(row, row)  # q's part along the row completes the square
        self.offset = -0.5 * height**2
        self._pose(outer, matrices, new, np.array([height - _fixed_part(outer, level)]), outer.q + height * row)

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), sides = super().apply(guess)
        return Guess(Point(x, y + y[-1] * np.append(self._multiples, 0.0), z), sides)

    def restore(self, point: Point) -> Point:
        return super().restore(point)._replace(y=self.restore_farkas(point.y))

    def restore_farkas(self, y: Vector) -> Vector:
        return np.asarray(y[:-1] - y[-1] * self._multiples)


class Levelling(InPlace):
    """Takes out only the part of u'Gx that the equalities fix, and so adds no row."""

    unit = 1.0

    def __init__(self, outer: Model, level: Level) -> None:
        old = outer.matrices
        along = outer.At @ level.multiples
        fixed = _fixed_part(outer, level)
        matrices = old.keep("levelled", lambda: old.like(old.P, old.A, _less(outer, level.left, along)), along)
        self._level = level
        self._height = -dot(level.row, outer.q) / dot(level.row, level.row)
        self.offset = fixed * (0.5 * fixed - self._height)
        q = (outer.q + self._height * level.row) + (fixed - self._height) * (level.row - along)
        self.model = replace(outer, matrices=matrices, q=q)

    def _shift(self, point: Point) -> Vector:
        return self._level.multiples * (dot(self._level.row, point.x) - self._height)

    def apply(self, guess: Guess) -> Guess:
        return Guess(guess.point._replace(y=guess.point.y + self._shift(guess.point)), guess.sides)

    def restore(self, point: Point) -> Point:
        return point._replace(y=point.y - self._shift(point))


class _Less:
    """An operator less an outer product, with some zero columns after its own."""

    def __init__(self, G: Any, left: Vector, row: Vector, spare: int) -> None:
        self._G = G
        self._left = left
        self._row = row
        self._zeros = np.zeros(spare)
        self.shape = left.size, row.size + spare

    def matvec(self, x: Vector) -> Vector:
        x = x[: self._row.size]
        return np.ravel(self._G.matvec(x)) - dot(self._row, x) * self._left

    def rmatvec(self, residual: Vector) -> Vector:
        return np.append(np.ravel(self._G.rmatvec(residual)) - dot(self._left, residual) * self._row, self._zeros)


def _less(model: Model, left: Vector, row: Vector, spare: int = 0) -> Design:
    if not isinstance(model.G, np.ndarray):
        return design_of(_Less(model.G, left, row, spare), model.context)
    rest = np.zeros((left.size, row.size + spare))
    n = row.size
    np.subtract(model.G, np.multiply.outer(left, row, out=rest[:, :n]), out=rest[:, :n])
    return design_of(rest, model.context)


def _fixed_part(model: Model, level: Level) -> float:
    return dot(level.multiples[level.multiples != 0], model.l[level.multiples != 0])


def _level(model: Model, equal: Mask) -> Level | None:
    """One step of the power method finds a direction that dominates so far."""
    G, A, At = model.G, model.A, model.At
    if isinstance(G, np.ndarray):
        squares = np.einsum("ij,ij->i", G, G)
        left = G @ G[squares.argmax()]
        left = left / (norm(left) or 1.0)
        row = left @ G
        whole = squares.sum()
    else:
        assert model.matrices.design is not None
        row = model.matrices.design.normal_product(np.random.default_rng(0).standard_normal(model.n))
        left = np.array(G.matvec(row / (norm(row) or 1.0)), dtype=np.float64).ravel()
        left = left / (norm(left) or 1.0)
        row = np.array(G.rmatvec(left), dtype=np.float64).ravel()
        whole = dot(row, row) + _less(model, left, row).column_squares().sum()
    if not dot(row, row) > (DOMINANT if model.m else DOMINANT_ON_A_BOX) * whole:
        return None
    poll = model.context.poll
    found = conjugate_gradients(lambda y: equal * (A @ (At @ y)), np.copy, equal * (A @ row), 1e-8, 50, poll)
    return Level(left, row, found.solution)
