"""What every change of a model offers, and the simplest one: dropping variables and rows."""

from __future__ import annotations

from typing import Protocol, TypeAlias

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector, dot
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.lines import as_csc, as_csr, columns_of, hessian_of, marked


class Transform(Protocol):
    """Leads from an outer model to `model`, and back. An outer objective is `unit` times the inner plus `offset`."""

    model: Model
    unit: float
    offset: float

    def restore(self, point: Point) -> Point: ...

    def restore_sides(self, sides: Sides) -> Sides: ...

    def restore_direction(self, direction: Vector) -> Vector: ...

    def restore_farkas(self, y: Vector) -> Vector: ...


class InPlace:
    """The defaults of a transform that keeps every variable and row: sides and proofs come back as they are."""

    def restore_sides(self, sides: Sides) -> Sides:
        return sides

    def restore_direction(self, direction: Vector) -> Vector:
        return direction

    def restore_farkas(self, y: Vector) -> Vector:
        return y


Path: TypeAlias = tuple[Transform, ...]


def restore(path: Path, point: Point) -> Point:
    for transform in reversed(path):
        point = transform.restore(point)
    return point


def restore_sides(path: Path, sides: Sides) -> Sides:
    for transform in reversed(path):
        sides = transform.restore_sides(sides)
    return sides


def restore_direction(path: Path, direction: Vector) -> Vector:
    for transform in reversed(path):
        direction = transform.restore_direction(direction)
    return direction


def restore_farkas(path: Path, y: Vector) -> Vector:
    for transform in reversed(path):
        y = transform.restore_farkas(y)
    return y


def limits_held_by(path: Path) -> int:
    """How many more limits are active before a path than after it, when only the equalities are held there."""
    if not path:
        return 0
    model = path[-1].model
    sides = -(model.lower == model.upper).astype(np.int8)
    return int(np.count_nonzero(restore_sides(path, sides)) - np.count_nonzero(sides))


def spread(values: np.ndarray, at: Indices, size: int) -> np.ndarray:
    """A vector that holds `values` at the given places, and zero elsewhere."""
    full = np.zeros(size, dtype=values.dtype)
    full[at] = values
    return full


class Restriction:
    """Keeps some variables and rows. The other variables stay at their values in `x`; the other rows are ignored."""

    unit = 1.0

    def __init__(self, outer: Model, variables: Indices, rows: Indices, x: Vector) -> None:
        self.outer = outer
        self.variables = variables
        self.rows = rows
        self._held = x.copy()
        self._held[variables] = 0.0
        matrices = outer.matrices.keep("restriction", self._matrices, variables, rows)
        q = outer.q
        l = outer.l
        u = outer.u
        self.offset = 0.0
        if self._held.any():
            design = outer.matrices.design
            shift = np.zeros(outer.m)
            pull = np.zeros(outer.n) if design is None else design.normal_product(self._held)
            hessian_of(outer.matrices).add_to(pull, self._held)
            columns_of(outer.matrices).add_to(shift, self._held)
            self.offset = dot(self._held, 0.5 * pull + q)
            q = q + pull
            l = l - shift
            u = u - shift
        self.model = Model(matrices, q[variables], l[rows], u[rows], outer.lb[variables], outer.ub[variables])

    def _matrices(self) -> Matrices:
        outer = self.outer
        variables = np.ascontiguousarray(self.variables, np.intp)
        P = self.outer.P
        if variables.size < outer.n:
            P = as_csr(hessian_of(outer.matrices).take(variables, marked(variables, outer.n), renumber=True))
        A = as_csc(columns_of(outer.matrices).take(variables, marked(self.rows, outer.m), renumber=True))
        design = outer.matrices.design
        return outer.matrices.like(P, A, design and (design.columns(variables) if variables.size < outer.n else design))

    @property
    def _constraints(self) -> Indices:
        return np.concatenate([self.variables, self.outer.n + self.rows])

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), sides = guess
        point = Point(x[self.variables], y[self.rows], z[self.variables])
        return Guess(point, None if sides is None else sides[self._constraints])

    def restore(self, point: Point) -> Point:
        outer = self.outer
        x = self._held.copy()
        y = self.restore_farkas(point.y)
        x[self.variables] = point.x
        z = np.empty(outer.n) if self.variables.size == outer.n else outer.pull(x, y)
        z[self.variables] = point.z
        return Point(x, y, z)

    def restore_sides(self, sides: Sides) -> Sides:
        full = np.zeros(self.outer.n + self.outer.m, dtype=np.int8)
        full[: self.outer.n] = np.where(self._held == self.outer.lb, -1, 1)
        full[self._constraints] = sides
        return full

    def restore_direction(self, direction: Vector) -> Vector:
        return spread(direction, self.variables, self.outer.n)

    def restore_farkas(self, y: Vector) -> Vector:
        return spread(y, self.rows, self.outer.m)
