"""A regularised primal-dual interior-point method.

Mehrotra's predictor and corrector ("On the implementation of a primal-dual interior point method") run on proximal
subproblems centred at the current iterate, as in Friedlander and Orban ("A primal-dual regularized interior-point
method for convex quadratic programs"), so the Newton matrix is quasi-definite whatever the ranks of P and A.
Dear factors are reused for Gondzio's "Multiple centrality corrections in a primal-dual method for linear programming".
Every finite limit of an inequality is one equation G v + s = h on v = (x, Ax), with a slack s and a multiplier.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Sides, Vector, clip, dot, largest
from sparseqp.methods import proofs
from sparseqp.methods.barrier import BarrierSystem, Residuals, Variables
from sparseqp.methods.inequalities import Inequalities
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model, Point

TO_BOUNDARY = 0.995  # the share of the way to the boundary that a step may go
PATIENCE = 15  # iterations in which no residual falls by a tenth, before the method gives up
MAX_ITERATIONS = 400
AT_ROUNDING = 1e-13  # a relative residual whose further fall is no progress
FAR = 1e3  # a limit beyond this, on an equilibrated model, is unlikely to matter and must not dominate the start
LAG = 1e-4  # complementarity stays above this share of the gap; far ahead of the residuals, it would freeze the face
DECIDED = 1e3  # a slack and a multiplier this far apart need no other evidence
WARM_CAUTION, LEAST_WARM_TARGET = 3.0, 1e-8  # a warm start too near the boundary takes only tiny steps
# A corrector saves about a tenth of the iterations, so each needs a factorisation that costs this many steps.
CORRECTOR_WORTH, MAX_CORRECTORS = 3.0, 4
AMBITION, LONG_ENOUGH = 0.3, 0.9  # the gain in length that a corrector aims for, and the length that needs none
SPREAD = 10.0  # products within this factor of the target are left alone


class Iterate(NamedTuple):
    point: Point
    error: float  # the worst of the relative residuals and the relative gap
    gap: float
    now: Variables
    before: Variables


class InteriorPoint:
    """The method's state, which can be left for a finish and taken up again."""

    def __init__(self, model: Model, run: Run, start: Guess | None = None) -> None:
        self.model, self.run, self._limits = model, run, Inequalities(model)
        self._system, self._b = BarrierSystem(model, self._limits), model.l[self._limits.equal_rows]
        self._now = self._before = self._cold_start() if start is None else self._warm_start(start.point)

    def _cold_start(self) -> Variables:
        """Minimise the objective plus the squared distances from the limits, then move inside by Mehrotra's rule."""
        limits = self._limits.limits
        weights = np.maximum(1.0, np.abs(limits) / FAR) ** -2.0
        x, y, values = self._system.least_squares(weights, self._b)
        slack, force, near = limits - values, weights * (values - limits), weights == 1
        if not slack.size:
            return Variables(x, y, slack, force)
        slack, force = slack + max(-1.5 * slack.min(), 0.0), force + max(-1.5 * force.min(), 0.0)
        near = near if near.any() else ~near
        product = dot(slack[near], force[near])
        if not product > 1e-8:
            return Variables(x, y, slack + 1, force + 1)
        slack, force = slack + 0.5 * product / force[near].sum(), force + 0.5 * product / slack[near].sum()
        return Variables(x, y, slack, np.minimum(force, FAR * np.mean((slack * force)[near]) / slack))

    def _warm_start(self, point: Point) -> Variables:
        """Move a point onto the central path, as far from the boundary as the point is from being a solution."""
        model, limits = self.model, self._limits
        slack = limits.limits - limits.gather(model.values(point.x))
        force = np.maximum(limits.gather(point.force), 0.0)
        dual = point.z - model.pull(point.x, point.y)
        least = max(WARM_CAUTION * largest(dual, np.minimum(slack, 0.0)) ** 2, LEAST_WARM_TARGET)
        target = np.maximum(least, slack * force)  # an interior point stays where it is
        difference = slack - force
        larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * target)) / 2
        slack = np.where(difference > 0, larger, target / larger)
        return Variables(point.x, point.y[limits.equal_rows], slack, target / slack)

    def _measure(self) -> tuple[Point, Residuals, float, Vector, Vector]:
        """The point, its residuals, its objective, and (primal, dual, gap) as absolute and as relative errors."""
        model, limits, (x, y_equal, slack, force) = self.model, self._limits, self._now
        multipliers = limits.scatter(force)
        z, y = multipliers[: model.n], multipliers[model.n :]
        y[limits.equal_rows] = y_equal
        values, Px, Aty = model.values(x), model.operators.P @ x, model.operators.At @ y
        equalities = values[model.n :][limits.equal_rows] - self._b
        residuals = Residuals(Px + model.q + Aty + z, equalities, limits.gather(values) + (slack - limits.limits))
        curvature, slope = dot(x, Px), dot(model.q, x)
        gap = max(abs(curvature + slope + dot(limits.limits, force) + dot(self._b, y_equal)), dot(slack, force))
        beyond_rounding = (np.abs(residuals.inequalities) - 1e-15 * slack).max(initial=0.0)
        errors = np.array([max(largest(equalities), beyond_rounding), largest(residuals.dual), gap])
        scales = 1 + np.array([largest(values), largest(Px, model.q, Aty, z), max(abs(curvature), abs(slope))])
        self._system.adapt(errors, scales, 1 + largest(y, z))
        return Point(x, y, z), residuals, 0.5 * curvature + slope, errors, errors / scales

    def _lengths(self, step: Variables, share: float) -> tuple[float, float]:
        primal = -float((step.slack / self._now.slack).min(initial=0.0))
        dual = -float((step.force / self._now.force).min(initial=0.0))
        return share / max(primal, share), share / max(dual, share)

    def _direction(self, residuals: Residuals, gap: float) -> Variables | None:
        """The predictor-corrector step; None if no regularisation gives a usable one."""
        now, system, count = self._now, self._system, max(self._now.slack.size, 1)
        mean = dot(now.slack, now.force) / count
        while True:
            system.factorise_at(now)
            affine = system.rough_step(residuals, now.slack)
            primal, dual = self._lengths(affine, 1.0)
            # Each pair has slack * d(force) + force * d(slack) = -slack * force, which gives the mean product reached.
            fall = affine.slack * affine.force
            terms = (primal - dual) * dot(now.force, affine.slack) + primal * dual * float(fall.sum())
            reached = (1 - dual) * mean + terms / count
            target = mean * min(max(reached / mean, 0.0), 1.0) ** 3 if mean > 0 else 0.0
            target = max(target, min(0.5 * mean, LAG * gap / count))
            fall -= target
            fall /= now.force
            fall += now.slack
            if (step := system.step(residuals, fall)) is not None:
                return self._recentred(step, residuals, fall, target)
            if not system.stiffen():
                return None

    def _recentred(self, step: Variables, residuals: Residuals, fall: Vector, target: float) -> Variables:
        """Where factors are dear, lengthen the step by pulling outlying products back towards the target."""
        if not (count := min(int(self._system.dearness / CORRECTOR_WORTH), MAX_CORRECTORS)):
            return step
        now, lengths = self._now, self._lengths(step, 1.0)
        for _ in range(count):
            if min(lengths) > LONG_ENOUGH:
                break
            primal, dual = (min(length + AMBITION, 1.0) for length in lengths)
            trial = (now.slack + primal * step.slack) * (now.force + dual * step.force)
            change = np.maximum(clip(trial, target / SPREAD, target * SPREAD) - trial, -target * SPREAD)
            other = self._system.step(residuals, fall := fall - change / now.force)
            if other is None or not sum(longer := self._lengths(other, 1.0)) > 1.01 * sum(lengths):
                break
            step, lengths = other, longer
        return step

    def _advance(self, step: Variables, dual_residual: Vector) -> float:
        primal, dual = self._lengths(step, TO_BOUNDARY)
        # Unequal lengths add (primal - dual) P dx to the dual residual. That is worth it only if it does no harm,
        # or if one length is far the longer.
        if self.model.P.nnz and 0.5 * max(primal, dual) < min(primal, dual) and primal != dual:
            left = largest((1 - dual) * dual_residual + (primal - dual) * (self.model.operators.P @ step.x))
            if left > largest(dual_residual) * (1 - 0.5 * min(primal, dual)):
                primal = dual = min(primal, dual)
        moves = zip(self._now, (primal, dual, primal, dual), step, strict=True)
        self._before, self._now = self._now, Variables(*(value + length * move for value, length, move in moves))
        self._system.relax(step)
        return min(primal, dual)

    def sides(self, iterate: Iterate) -> Sides:
        """The limits that look active: those whose slack shrank faster in the last step than their multiplier."""
        now, before = iterate.now, iterate.before
        shrinking = now.slack * before.force < now.force * before.slack
        active = (DECIDED * now.slack < now.force) | (shrinking & (now.slack < DECIDED * now.force))
        return self._limits.sides(active, now.force)

    def iterates(self) -> Iterator[Iterate]:
        """Each iterate in turn, until a certificate is found or progress ends."""
        best, records, idle, length, previous = np.inf, np.full(3, np.inf), 0, np.nan, None
        for _ in range(MAX_ITERATIONS):
            point, residuals, objective, errors, relative = self._measure()
            now, error = self._now, float(relative.max())
            if not np.isfinite(error):
                return
            active = now.slack < now.force
            sides = self._limits.sides(active, now.force) if self.run.is_watched else None
            count = int(np.count_nonzero(active)) + now.y.size
            self.run.report(
                point, "interior", objective, tuple(errors), sides, length, better=error < best, active=count
            )
            yield Iterate(point, error, errors[2], now, self._before)
            if previous is not None and error > 0.5 * best and self._proves(point, previous, relative):
                return
            gained = (errors < 0.9 * records) & (relative > (AT_ROUNDING, AT_ROUNDING, AT_ROUNDING**2))
            idle, records = 0 if gained.any() else idle + 1, np.where(gained, errors, records)
            best, previous = min(best, error), point
            if (
                idle > (PATIENCE if best > 10 * AT_ROUNDING else 2)
                or (step := self._direction(residuals, errors[2])) is None
            ):
                return
            length = self._advance(step, residuals.dual)

    def _proves(self, point: Point, previous: Point, relative: Vector) -> bool:
        """Without a solution the iterates diverge, along a Farkas vector or a ray."""
        model, run, hints = self.model, self.run, (point.y - previous.y, point.y)
        if relative[0] > AT_ROUNDING and any(proofs.proves_infeasible(model, run, y) for y in hints):
            return True
        return bool(relative[1] > AT_ROUNDING) and proofs.proves_unbounded(model, run, point.x - previous.x)


def converge(model: Model, run: Run, start: Guess | None) -> None:
    """Iterate until the run accepts a point."""
    run.enter("interior_point")
    for iterate in InteriorPoint(model, run, start).iterates():
        if (iterate.error <= run.tolerance or run.within_gap(iterate.gap)) and run.accepts(iterate.point):
            return
