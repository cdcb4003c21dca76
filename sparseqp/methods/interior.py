"""A regularised primal-dual interior-point method.

Mehrotra's predictor and corrector ("On the implementation of a primal-dual interior point method") run on proximal
subproblems centred at the current iterate, as in Friedlander and Orban ("A primal-dual regularized interior-point
method for convex quadratic programs"), so the Newton matrix is quasi-definite whatever the ranks of P and A.
Every finite limit of an inequality is one constraint G v + s = h on v = (x, Ax), with a slack s and a multiplier.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Sides, Vector, largest
from sparseqp.linalg.saddle import HUGE
from sparseqp.methods import proofs
from sparseqp.methods.newton import Newton, share_of, sturdy_form
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model, Point

E = lambda k, v: float(os.environ.get(k, v))
FIRST_REGULARISATION, LAST_REGULARISATION = E("R0", 1e-7), E("R1", 1e-13)
UNSOUND = E("US", 1e2)  # a Newton step with this relative residual calls for more regularisation
TO_BOUNDARY = E("TB", 0.995)  # the share of the way to the boundary that a step may go
PATIENCE = int(E("PAT", 15))  # iterations without a better error before the method gives up
MAX_ITERATIONS = 400
SPLIT = E("SPLIT", 2)
GOND = int(E("GOND", 0))


class Variables(NamedTuple):
    """An iterate, or a step. `y` covers the equality rows; the other rows' multipliers are in `force`."""

    x: Vector
    y: Vector
    slack: Vector
    force: Vector


class Iterate(NamedTuple):
    point: Point
    error: float  # the worst of the relative residuals and the relative gap
    gap: float


class InteriorPoint:
    """The method's state, which can be left for a finish and taken up again."""

    def __init__(self, model: Model, run: Run, start: Guess | None = None) -> None:
        self.model, self.run, n = model, run, model.n
        inequality = model.lower < model.upper
        inequality[:n] = True
        low, high = (np.flatnonzero(np.isfinite(limit) & inequality) for limit in (model.lower, model.upper))
        self._at, self._sign = np.concatenate([low, high]), np.repeat([-1.0, 1.0], [low.size, high.size])
        self._limit = np.concatenate([-model.lower[low], model.upper[high]])
        self._equal = np.flatnonzero(~inequality[n:])
        self._b = model.l[self._equal]
        self._floor = LAST_REGULARISATION
        self._wanted = None
        self._form = None
        self._stiffened = 0
        self._balance = 1.0
        self._regularisation = FIRST_REGULARISATION
        self._now = self._before = self._cold_start() if start is None else self._warm_start(start.point)

    def _gather(self, values: Vector) -> Vector:
        return self._sign * values.take(self._at)

    def _scatter(self, values: Vector) -> Vector:
        return np.bincount(self._at, values, self.model.n + self.model.m).astype(np.float64, copy=False)

    def _factorise(self, weights: Vector) -> None:
        n, total = self.model.n, self._scatter(weights)
        self._weights, self._give = weights, 1 / np.maximum(total[n:], 1 / HUGE)
        self._give[self._equal] = self._regularisation / self._balance
        self._newton = Newton(self.model, total[:n] + self._regularisation * self._balance, self._give, self._form)

    def _solve(self, dual: Vector, equal: Vector, shift: Vector, refine: bool) -> tuple[Vector, Vector, Vector, float]:
        """Eliminate d(force) = weights * (G dv + shift). Returns dx, dy, G dv and the solve's relative error."""
        n, push = self.model.n, self._scatter(self._sign * self._weights * shift)
        rhs = -np.concatenate([dual + push[:n], self._give * push[n:]])
        rhs[n + self._equal] = -equal
        step, error = self._newton.solve(rhs, self._wanted or share_of(rhs, 1e-7)) if refine else (self._newton.rough(rhs), 0.0)
        dy = step[n + self._equal]
        step[n:] = self._give * (step[n:] - push[n:])  # equals A dx, but keeps the multipliers' digits
        return step[:n], dy, self._gather(step), error

    def _cold_start(self) -> Variables:
        """Minimise the objective plus the squared distances from the limits, then move inside by Mehrotra's rule."""
        model, weights = self.model, 1 / np.maximum(1.0, E("FAR", 1e-3) * np.abs(self._limit)) ** 2
        while True:
            self._factorise(weights)
            x, y, values, error = self._solve(model.q, -self._b, -self._limit, refine=True)
            if error <= UNSOUND or not self._stiffen():
                break
        if error == np.inf:
            x, y, values = np.zeros(model.n), np.zeros(y.size), np.zeros(values.size)
        slack = self._limit - values
        if not slack.size:
            return Variables(x, y, slack, slack)
        force, near = -weights * slack, weights == 1
        slack = slack + max(-1.5 * slack.min(), 0.0)
        force = force + max(-1.5 * force.min(), 0.0)
        near = near if near.any() else ~near
        product = slack[near] @ force[near]
        if not product > 1e-8:
            return Variables(x, y, slack + 1, force + 1)
        slack, force = slack + 0.5 * product / force[near].sum(), force + 0.5 * product / slack[near].sum()
        return Variables(x, y, slack, np.minimum(force, E("CAP", 1e3) * np.mean((slack * force)[near]) / slack))

    def _warm_start(self, point: Point) -> Variables:
        """Move a point onto a central path whose distance from the boundary matches the point's error."""
        model = self.model
        slack = self._limit - self._gather(model.values(point.x))
        force = np.maximum(self._gather(np.concatenate([point.z, point.y])), 0.0)
        dual = model.P @ point.x + model.q + model.At @ point.y + point.z
        target = max(E("WM", 1.0) * max(largest(dual), largest(np.minimum(slack, 0.0))) ** 2, 1e-8)
        difference = slack - force
        larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * target)) / 2
        slack = np.where(difference > 0, larger, target / larger)
        return Variables(point.x, point.y[self._equal], slack, target / slack)

    def _stiffen(self) -> bool:
        if self._form is None and self._stiffened >= E('STU', 1) and (form := sturdy_form(self.model)) is not None:
            self._form = form
            self._floor = LAST_REGULARISATION
            return True
        self._stiffened += 1
        self._floor = E('SF', 30) * self._regularisation
        self._regularisation *= E('SF', 30)
        return self._regularisation < 1

    def _measure(self) -> tuple[Iterate, float, tuple[float, float, float]]:
        model, (x, y_equal, slack, force) = self.model, self._now
        multipliers = self._scatter(self._sign * force)
        z, y = multipliers[: model.n], multipliers[model.n :]
        y[self._equal] = y_equal
        values, Px, Aty = model.values(x), model.P @ x, model.At @ y
        self._dual = Px + model.q + Aty + z
        self._equalities = values[model.n + self._equal] - self._b
        self._inequalities = self._gather(values) + slack - self._limit
        curvature, slope = float(x @ Px), float(model.q @ x)
        primal = largest(self._equalities, self._inequalities - np.clip(self._inequalities, -1e-15 * slack, 1e-15 * slack))
        dual, support = largest(self._dual), float(self._limit @ force + self._b @ y_equal)
        gap = max(abs(curvature + slope + support), float(slack @ force))
        primal_scale, dual_scale = 1 + largest(values), 1 + largest(Px, model.q, Aty, z)
        self._parts = (
            primal / primal_scale,
            dual / dual_scale,
            gap / (1 + max(abs(curvature), abs(slope))),
        )
        least = max(E("WL", 1e-2) * min(max(self._parts), 1e-2), 1e-13)
        self._wanted = E("WA", 1e-2) * max(dual, least * dual_scale), E("WA", 1e-2) * max(primal, least * primal_scale)
        self._level = max(self._parts) * dual_scale
        self._lag = max(self._parts[:2]) * (1 + max(abs(curvature), abs(slope))) / max(slack.size, 1)
        self._balance = np.clip(((1 + largest(y, z)) / primal_scale) ** E("BAL", 1), 1e-6, 1e6)
        return Iterate(Point(x, y, z), max(self._parts), gap), 0.5 * curvature + slope, (primal, dual, gap)

    def _direction(self, complementarity: Vector, refine: bool) -> tuple[Variables, float]:
        """The Newton step that removes the residuals and changes each slack * force by -complementarity."""
        _, _, slack, force = self._now
        ratio = complementarity / force
        shift = self._inequalities - ratio
        dx, dy, moved, error = self._solve(self._dual, self._equalities, shift, refine)
        dforce = self._weights * (moved + shift)
        return Variables(dx, dy, -ratio - slack / force * dforce, dforce), error

    def _lengths(self, step: Variables, share: float) -> tuple[float, float]:
        primal = -float((step.slack / self._now.slack).min(initial=0.0))
        dual = -float((step.force / self._now.force).min(initial=0.0))
        return share / max(primal, share), share / max(dual, share)

    def _advance(self) -> float | None:
        """Take one step and return its length; None if no regularisation gives a usable one."""
        x, y, slack, force = self._now
        products, count = slack * force, max(slack.size, 1)
        mean = float(products.sum()) / count
        while True:
            self._factorise(force / (slack + self._regularisation / self._balance * force))
            affine, _ = self._direction(products, refine=False)
            primal, dual = self._lengths(affine, 1.0)
            reached = float((slack + primal * affine.slack) @ (force + dual * affine.force)) / count
            target = mean * min(reached / mean, 1.0) ** 3 if mean > 0 else 0.0
            target = max(target, min(0.1 * mean, E('LAG', 0) * self._lag))
            damping = 1.0 if min(primal, dual) > E("DMP", 0.0) else min(primal, dual)
            wanted = products + damping * affine.slack * affine.force - target
            step, error = self._direction(wanted, refine=True)
            if error <= UNSOUND:
                break
            if not self._stiffen():
                return None
        primal, dual = self._lengths(step, TO_BOUNDARY)
        for _ in range(GOND):
            if min(primal, dual) > 0.7:
                break
            trial = (slack + min(1, 1.5 * primal + 0.1) * step.slack) * (force + min(1, 1.5 * dual + 0.1) * step.force)
            nudge = np.maximum(np.clip(trial, 0.1 * target, 10 * target) - trial, -10 * target)
            other, error = self._direction(wanted - nudge, refine=True)
            lengths = self._lengths(other, TO_BOUNDARY)
            if error > UNSOUND or sum(lengths) < 1.02 * (primal + dual):
                break
            step, (primal, dual), wanted = other, lengths, wanted - nudge
        if self.model.P.nnz and min(primal, dual) > E("SP", 0.5) * max(primal, dual):
            left = largest((1 - dual) * self._dual + (primal - dual) * (self.model.P @ step.x))
            if left > max(largest(self._dual) * (1 - 0.5 * min(primal, dual)), E("SL", 0) * self._level):
                primal = dual = min(primal, dual)
        self._before = self._now
        self._now = Variables(
            x + primal * step.x, y + dual * step.y, slack + primal * step.slack, force + dual * step.force
        )
        self._floor = max(LAST_REGULARISATION, E('FD', 0.5) * self._floor)
        self._regularisation = max(self._floor, E("RF", 0.1) * self._regularisation)
        return min(primal, dual)

    def sides(self) -> Sides:
        """The limits that look active: those whose slack shrank faster in the last step than their multiplier."""
        now, before = self._now, self._before
        shrinking = now.slack * before.force < now.force * before.slack
        active = np.where(np.abs(np.log(now.slack / now.force)) > E("TAP", 7), now.slack < now.force, shrinking)
        sides: Sides = np.sign(self._scatter(self._sign * active * now.force)).astype(np.int8)
        return sides

    def iterates(self) -> Iterator[Iterate]:
        """Each iterate in turn, until a certificate is found or progress ends."""
        best, records, idle, length = np.inf, np.full(3, np.inf), 0, np.nan
        previous: Point | None = None
        for _ in range(MAX_ITERATIONS):
            iterate, objective, errors = self._measure()
            if not np.isfinite(iterate.error):
                return
            active = (self._now.slack < self._now.force).view(np.int8)
            sides = np.sign(self._scatter(self._sign * active)).astype(np.int8)
            sides[self.model.n + self._equal] = -1
            self.run.report(iterate.point, "interior", objective, errors, sides, length, better=iterate.error < best)
            yield iterate
            if previous is not None and iterate.error > 0.5 * best and self._proves(iterate.point, previous):
                return
            gained = (np.array(errors) < 0.9 * records) & (np.array(self._parts) > 1e-13)
            idle, records = 0 if gained.any() else idle + 1, np.where(gained, errors, records)
            best, previous = min(best, iterate.error), iterate.point
            if idle > (PATIENCE if best > 1e-12 else 2) or (taken := self._advance()) is None:
                return
            length = taken

    def _proves(self, point: Point, previous: Point) -> bool:
        """Without a solution the iterates diverge, along a Farkas vector or a ray."""
        run, (primal, dual, _) = self.run, self._parts
        if primal > 1e-12 and (proofs.proves_infeasible(self.model, run, point.y - previous.y) or proofs.proves_infeasible(self.model, run, point.y)):
            return True
        return dual > 1e-12 and proofs.proves_unbounded(self.model, run, point.x - previous.x)


def converge(model: Model, run: Run, start: Guess | None) -> None:
    """Iterate until the run accepts a point."""
    run.enter("interior_point")
    for point, error, gap in InteriorPoint(model, run, start).iterates():
        if (error <= run.tolerance or run.within_gap(gap)) and run.accepts(point):
            return
