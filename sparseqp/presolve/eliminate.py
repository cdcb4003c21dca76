"""The presolve's second stage, which leaves the interior method a smaller KKT system and a strict interior.

The reductions are those of Andersen and Andersen ("Presolving in linear programming") and of Gould and Toint
("Preprocessing for quadratic programming") that add no entry to P or A. `plan` finds them; this module undoes them.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sides, Vector, largest
from sparseqp.certify import usable
from sparseqp.model import AT_LIMIT, NEAR_LIMIT, Guess, Model, Point
from sparseqp.presolve.lines import columns_of
from sparseqp.presolve.plan import Outcome, planned
from sparseqp.presolve.rules.step import Answer
from sparseqp.presolve.transform import spread


def eliminate(model: Model) -> Elimination | None:
    """The reduced model. None if too little is gained, or if limits contradict each other: a method proves that."""
    with np.errstate(all="ignore"):  # a plan whose numbers overflow is thrown away
        outcome = planned(model)
    return None if outcome is None else Elimination(model, outcome)


class Elimination:
    """A model without the variables and rows that the others determine."""

    unit = 1.0

    def __init__(self, outer: Model, outcome: Outcome) -> None:
        self.outer = outer
        self.model = outcome.model
        self.offset = outcome.offset
        self.steps = outcome.plan.steps
        self._kept = outcome.plan.kept
        self._variables = self._kept[: self.model.n]

    def apply(self, guess: Guess) -> Guess:
        model = self.model
        force = guess.point.force
        sides = np.zeros(force.size, dtype=np.int8) if guess.sides is None else guess.sides.copy()
        for step in self.steps:
            step.carry(force, sides)
        force = usable(force[self._kept], model.lower, model.upper)
        sides = sides[self._kept]
        sides[np.isinf(np.where(sides > 0, model.upper, model.lower))] = 0
        point = Point(guess.point.x[self._variables], force[model.n :], force[: model.n])
        return Guess(point, None if guess.sides is None else _with_equalities(model, sides))

    def restore(self, point: Point) -> Point:
        force = usable(point.force, self.model.lower, self.model.upper)
        return self._undo(point.x, force, on_face=_is_on_face(self.model, point.x, force))

    def restore_sides(self, sides: Sides) -> Sides:
        sides = spread(sides, self._kept, self.outer.n + self.outer.m)
        for step in reversed(self.steps):
            step.undo_sides(sides)
        return _with_equalities(self.outer, sides)

    def restore_direction(self, direction: Vector) -> Vector:
        return self._undo(direction, np.zeros(self._kept.size), homogeneous=True).x

    def restore_farkas(self, y: Vector) -> Vector:
        model = self.model
        y = usable(y, model.l, model.u)
        force = np.concatenate([usable(-columns_of(model.matrices).times(y), model.lb, model.ub), y])
        return self._undo(np.zeros(model.n), force, homogeneous=True).y

    def _undo(self, x: Vector, force: Vector, homogeneous: bool = False, on_face: bool = False) -> Point:
        n, m = self.outer.n, self.outer.m
        answer = Answer(spread(x, self._variables, n), spread(force, self._kept, n + m), homogeneous, on_face)
        with np.errstate(all="ignore"):  # a point that overflows fails the judge
            for step in reversed(self.steps):
                step.undo(answer)
        return Point(answer.x, answer.y, answer.z)


def _with_equalities(model: Model, sides: Sides) -> Sides:
    sides[(sides == 0) & (model.lower == model.upper)] = -1
    return sides


def _is_on_face(model: Model, x: Vector, force: Vector) -> bool:
    """Whether each multiplier belongs to a limit that holds, as at a face's solution and not at an interior point."""
    n = model.n
    limited = (model.lower < model.upper) & (np.isfinite(model.lower) | np.isfinite(model.upper))
    pushed = limited & (force != 0)
    limits = np.where(force > 0, model.upper, model.lower)
    if (pushed[:n] & (x != limits[:n])).any():
        return False
    values = model.values(x)
    # An interior point has a multiplier on every limit. One without gets the benefit of an inexact solve.
    allowed = NEAR_LIMIT if (limited & ~pushed).any() else AT_LIMIT
    return largest((values - limits)[pushed]) <= allowed * largest(values)
