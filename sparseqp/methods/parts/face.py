"""Minimise on a face: hold the working set at its limits, and solve the equality-constrained problem that remains."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector, largest
from sparseqp.linalg.iterative.refine import Refined, refinements
from sparseqp.linalg.sparse import HUGE
from sparseqp.linalg.systems.saddle import TINY_ORDER
from sparseqp.methods.parts.newton import Newton, share_of
from sparseqp.model import Model, Point
from sparseqp.presolve.transform import Restriction, spread

# The first is small enough for refinement to converge in a step or two on an equilibrated model. Where the factor,
# which does not pivot, turns out unsound, the others follow.
REGULARISATIONS = (1e-10, 1e-8, 1e-6, 1e-4)
SOUND_FACTOR = 1e-3  # the largest relative residual, after refinement, of a usable factor
SOLVED = 1e-11  # the relative error above which a face has no minimiser, or none that we can compute
SUSPECT = 1e-9  # above this error, the factor is tested before Krylov cycles are spent on it
RUNAWAY = 1e8  # a solution beyond this multiple of the data may be running off, and excuses no larger residual
SMALL_FACE = 0.25  # a face with less than this share of the unknowns repays an ordering of its own


def block_scale(n: int, rhs: Vector) -> Callable[[Vector], Vector]:
    """The size of the terms in the dual and in the primal equations of an equilibrated KKT system."""
    dual = largest(rhs[:n])
    primal = largest(rhs[n:])
    most = RUNAWAY * max(dual, primal) or np.inf

    def scale(solution: Vector) -> Vector:
        x = min(largest(solution[:n]), most)
        y = min(largest(solution[n:]), most)
        sizes = np.full(solution.size, max(dual, x, y) or 1.0)
        sizes[n:] = max(primal, x, 1e-6 * sizes[0])
        return sizes

    return scale


class FaceFactor:
    """The regularised KKT matrix of the live variables and rows, factorised. The model keeps the last one."""

    def __init__(self, model: Model, live: Mask, attempt: int) -> None:
        self.attempt = attempt
        self._trusted = self.attempt + 1 == len(REGULARISATIONS)
        diagonal = np.where(live, REGULARISATIONS[self.attempt], HUGE)
        diagonal[model.n :] *= -1
        self._live = live
        self._newton = Newton(model, diagonal)

    @classmethod
    def of(cls, model: Model, live: Mask) -> FaceFactor:
        return model.matrices.keep("face", lambda: cls(model, live, 0), live)

    def __call__(self, residual: Vector) -> Vector:
        return self._live * self._newton.rough(residual)

    def replacement(self, model: Model, rhs: Vector) -> FaceFactor | None:
        """A better factor if this one fails on `rhs`; None if it is sound, or the last resort."""
        if self._trusted or self._newton.solve(rhs, share_of(rhs, SOUND_FACTOR))[1] <= 1:
            self._trusted = True
            return None
        model.matrices.forget("face")
        return model.matrices.keep("face", lambda: FaceFactor(model, self._live, self.attempt + 1), self._live)


class Face:
    """The face on which the constraints with a nonzero side are at that limit. Its factor is kept for reuse."""

    def __init__(self, model: Model, sides: Sides) -> None:
        self.model = model
        n = model.n
        self._held = sides[:n] != 0
        self._limits = np.where(sides == 0, 0.0, np.where(sides > 0, model.upper, model.lower))
        self._live = live = np.concatenate([~self._held, sides[n:] != 0])
        self._inner = model
        self._inner_live = live
        self._at = None
        if live.size > TINY_ORDER and np.count_nonzero(live) < SMALL_FACE * live.size:
            self._inner = Restriction(model, np.flatnonzero(live[:n]), np.flatnonzero(live[n:]), np.zeros(n)).model
            self._at = np.flatnonzero(live)
            self._inner_live = live[self._at]

    def solve(self, rhs: Vector, start: Vector, accuracy: float = 0.0) -> Refined:
        """Solve the face's KKT system as well as possible, or to the given relative error.

        Entries that are not live stay as they are in `start`.
        """
        at = self._at
        fixed = start * ~self._live
        if not self._live.any():
            return Refined(fixed, np.zeros(fixed.size), 0.0)
        rhs = rhs - self.model.operators.kkt(fixed) if fixed.any() else rhs
        if at is None:
            found = self._solve_inner(self._live * rhs, start - fixed, accuracy)
            return found._replace(solution=fixed + found.solution)
        found = self._solve_inner(rhs[at], start[at], accuracy)
        fixed[at] = found.solution
        return Refined(fixed, spread(found.correction, at, fixed.size), found.error)

    def _solve_inner(self, rhs: Vector, start: Vector, accuracy: float) -> Refined:
        inner, live = self._inner, self._inner_live
        factor = FaceFactor.of(inner, live)
        probe = rhs if rhs.any() else start
        scale = block_scale(inner.n, rhs)
        while True:
            best = Refined(start, start, np.inf)
            better = None
            for found in refinements(lambda w: live * inner.operators.kkt(w), factor, rhs, start, scale):
                best = found if found.error < best.error else best
                if best.error <= accuracy:
                    return best
                if best.error > SUSPECT:
                    better = factor.replacement(inner, probe)
                if better is not None:
                    break
            if better is None and not best.error <= SOLVED:
                better = factor.replacement(inner, probe)
            if better is None:
                return best
            factor = better

    def minimise(self, centre: Point, accuracy: float = 0.0) -> tuple[Point, float]:
        """The minimiser and multipliers nearest `centre`, and their relative error.

        If the face is empty or unbounded, the error is large and the point leans the way that shows why.
        """
        model = self.model
        n = self.model.n
        start = np.concatenate([np.where(self._held, self._limits[:n], centre.x), self._live[n:] * centre.y])
        best = self.solve(np.concatenate([-model.q, self._limits[n:]]), start, accuracy)
        x, y = best.solution[:n], best.solution[n:]
        return Point(x, y, np.where(self._held, model.pull(x, y), 0.0)), best.error
