"""Minimise on a face: hold the working set at its limits, and solve the equality-constrained problem that remains."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector, largest
from sparseqp.linalg.definite import Operator
from sparseqp.linalg.refine import Refined, refinements
from sparseqp.linalg.saddle import HUGE, TINY_ORDER
from sparseqp.methods.newton import Newton, kkt_product, share_of, sturdy_form
from sparseqp.model import Model, Point
from sparseqp.presolve.transform import Restriction

# Small enough for refinement to converge in a step or two on an equilibrated model. It is raised where the factor,
# which does not pivot, turns out too inaccurate.
REGULARISATIONS = (float(os.environ.get("FR", 1e-10)), float(os.environ.get('FS2', 1e-10)), 1e-8, 1e-6, 1e-4)
STURDY_ATTEMPT = 1
SOUND_FACTOR = float(os.environ.get('SO', 1e-3))  # the largest relative residual, after refinement, of a usable factor
SMALL_FACE = 0.25  # a face with less than this share of the unknowns repays an ordering of its own


def block_scale(n: int, rhs: Vector) -> Callable[[Vector], Vector]:
    """The size of the terms in the dual and in the primal equations of an equilibrated KKT system."""
    dual, primal = largest(rhs[:n]), largest(rhs[n:])

    def scale(solution: Vector) -> Vector:
        x, y = largest(solution[:n]), largest(solution[n:])
        sizes = np.full(solution.size, max(dual, x, y) or 1.0)
        sizes[n:] = max(primal, x, 1e-6 * sizes[0])
        return sizes

    return scale


def regularised_inverse(model: Model, live: Mask, rhs: Vector) -> Operator:
    """The inverse of the regularised KKT matrix of the live variables and rows, tried out on `rhs`."""
    for attempt, regularisation in enumerate(REGULARISATIONS):
        form = sturdy_form(model) if attempt == STURDY_ATTEMPT else None
        if attempt == STURDY_ATTEMPT and form is None:
            continue
        diagonal = np.where(live, regularisation, HUGE)
        newton = Newton(model, diagonal[: model.n], diagonal[model.n :], form)
        if newton.solve(rhs, share_of(rhs, SOUND_FACTOR))[1] <= 1:
            break
    rough = newton.rough  # not `newton`: it refers to the model, which will keep this operator
    return lambda residual: live * rough(residual)


class Face:
    """The face on which the constraints with a nonzero side are at that limit. Its factor is kept for reuse."""

    def __init__(self, model: Model, sides: Sides) -> None:
        self.model, n = model, model.n
        self._held = sides[:n] != 0
        self._limits = np.where(sides == 0, 0.0, np.where(sides > 0, model.upper, model.lower))
        self._live = live = np.concatenate([~self._held, sides[n:] != 0])
        self._inner, self._inner_live, self._at = model, live, None
        if live.size > TINY_ORDER and np.count_nonzero(live) < SMALL_FACE * live.size:
            self._inner = Restriction(model, np.flatnonzero(live[:n]), np.flatnonzero(live[n:]), np.zeros(n)).model
            self._at = np.flatnonzero(live)
            self._inner_live = live[self._at]

    def _solutions(self, rhs: Vector, start: Vector) -> Iterator[Refined]:
        """Ever better solutions of the face's KKT system. Entries that are not live stay as they are in `start`."""
        inner, live, at = self._inner, self._inner_live, self._at
        fixed = np.where(self._live, 0.0, start)
        rhs = self._live * (rhs - kkt_product(self.model, fixed) if fixed.any() else rhs)
        rhs, start = (rhs, start - fixed) if at is None else (rhs[at], start[at])
        if not live.any():
            yield Refined(fixed, np.zeros(fixed.size), 0.0)
            return
        inverse = inner.matrices.keep("face", lambda: regularised_inverse(inner, live, rhs if rhs.any() else start), live)
        scale = block_scale(inner.n, rhs)
        for found in refinements(lambda w: live * kkt_product(inner, w), inverse, rhs, start, scale):
            self.model.context.poll()
            yield Refined(fixed + self._widen(found.solution), self._widen(found.correction), found.error)

    def _widen(self, inner: Vector) -> Vector:
        if self._at is None:
            return inner
        full = np.zeros(self._live.size)
        full[self._at] = inner
        return full

    def solve(self, rhs: Vector, start: Vector, accuracy: float = 0.0) -> Refined:
        """The best of the solutions, or the first with the given relative error."""
        best = Refined(start, start, np.inf)
        for found in self._solutions(rhs, start):
            best = found if found.error < best.error else best
            if best.error <= accuracy:
                break
        return best

    def minimise(self, centre: Point, accuracy: float = 0.0) -> tuple[Point, float]:
        """The minimiser and multipliers nearest `centre`, and their relative error.

        If the face is empty or unbounded, the error is large and the point leans the way that shows why.
        """
        model, n = self.model, self.model.n
        start = np.concatenate([np.where(self._held, self._limits[:n], centre.x), self._live[n:] * centre.y])
        best = self.solve(np.concatenate([-model.q, self._limits[n:]]), start, accuracy)
        x, y = best.solution[:n], best.solution[n:]
        return Point(x, y, np.where(self._held, -(model.P @ x + model.q + model.At @ y), 0.0)), best.error
