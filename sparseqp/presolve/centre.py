"""The problem as seen from a point: its origin moved there, and the large multipliers taken out of its gradient.

A common part of x or of the gradient sets the scale of every tolerance and rounding error, and so hides what decides
the answer. The point's residuals, summed in twice the precision, give a problem without it. This is iterative
refinement, after Weber, Sager and Gleixner ("Solving quadratic programs to high precision using scaled iterative
refinement").
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, clip, largest
from sparseqp.certify import Judge
from sparseqp.model import AT_LIMIT, Guess, Model, Point
from sparseqp.presolve.transform import InPlace

CANCELLING = 1e3  # times the gradient: such multipliers are large only because they cancel each other


class Centring(InPlace):
    """The limits marked `firm` become equalities, so that their multipliers can go. Equalities' always do.

    If `forgiving`, each limit that the centre breaks is moved to it.
    """

    unit = 1.0

    def __init__(self, outer: Model, judge: Judge, centre: Point, firm: Mask, forgiving: bool) -> None:
        self._outer = outer
        self._x = centre.x
        n = outer.n
        force = centre.force
        self._taken = force * (firm | (outer.lower == outer.upper))
        measures = judge.measure(centre.x, self._taken[n:], self._taken[:n])
        assert measures.errors is not None
        self.offset = measures.objective
        q = measures.errors.stationarity
        left = force - self._taken
        gradient = judge.objective.at(centre.x)[1]
        if largest(q) > CANCELLING * largest(gradient):
            q = gradient
            self._taken = 0 * force
            left = 0 * force

        values = np.concatenate([centre.x, measures.errors.Ax])
        remainders = np.concatenate([np.zeros(n), measures.errors.Ax_remainder])
        lower, upper = ((limit - values) - remainders for limit in (outer.lower, outer.upper))
        if forgiving:
            broken = clip(np.zeros(lower.size), lower, upper)
            lower = lower - broken
            upper = upper - broken
        lower = np.where(firm & (force > 0), upper, lower)
        upper = np.where(firm & (force < 0), lower, upper)
        matrices = outer.matrices.like(outer.P, outer.A, outer.matrices.design)  # which will be scaled anew
        self.model = Model(matrices, q, lower[n:], upper[n:], lower[:n], upper[:n])
        self.start = Guess(Point(np.zeros(n), left[n:], left[:n]), None)

    def restore(self, point: Point) -> Point:
        outer = self._outer
        x = self._x + point.x
        force = point.force + self._taken
        force[np.abs(force) <= AT_LIMIT * np.abs(self._taken)] = 0.0  # what the correction cancels was all noise
        x = np.where(point.x == outer.lb - self._x, outer.lb, np.where(point.x == outer.ub - self._x, outer.ub, x))
        return Point(x, force[outer.n :], force[: outer.n])

    def restore_sides(self, sides: Sides) -> Sides:
        return np.where(self._taken != 0, np.sign(self._taken), sides).astype(np.int8)
