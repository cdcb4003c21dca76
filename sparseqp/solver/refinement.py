"""Solve again, centred on a point that is nearly an answer, where its errors matter.

The relative test measures errors against the largest terms. Those grow without limit when the origin moves or a
multiple of an equality joins q, although the answer stays as it was. So each error is also held against what such
changes leave alone: the distances to the limits, the inequalities' multipliers and the curvature.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from sparseqp.arrays import Mask, Vector, largest
from sparseqp.certify import Judge, Measures, usable
from sparseqp.certify.optimality import ROUNDING
from sparseqp.linalg.iterative.krylov import least_ritz_value
from sparseqp.methods.parts.groups import Groups
from sparseqp.model import Model, Point
from sparseqp.presolve.centre import Centring
from sparseqp.presolve.structure import why_not_groups
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.strategies.diagnosis import find_feasible

ROUNDS = 3  # each gains about as many digits as the tolerance has
CHEAP = 0.02  # seconds, by `costs`: after so short a solve, every error above one rounding is worth another
ONE_ROUNDING = 2e-16
SHORT_SUM = 100  # terms: a longer sum's rounding grows with their root
SLACK = 100.0  # times the relative tolerance: methods aim at the usual scales, which may be so much larger
GROSS = 1e-3  # of these scales: such an error, or such a multiplier so far from its limit, makes a point wrong
PROBE_STEPS = 4  # of Lanczos: they see past a few heavy directions
FIRM = 1e4  # a multiplier this many times the dual error will not change sign


class Audit:
    """A point's errors, beside their own terms and the scales that no shift changes."""

    def __init__(self, model: Model, judge: Judge, point: Point, measures: Measures) -> None:
        assert measures.errors is not None
        self._errors, self._floor, size = measures.errors, judge.eps_abs, np.abs(point.x)
        self.point = Point(point.x, usable(point.y, model.l, model.u), usable(point.z, model.lb, model.ub))
        values, force = np.concatenate([point.x, self._errors.Ax[0]]), self.point.force
        growth = np.sqrt(np.maximum(np.bincount(model.A.indices, minlength=model.m) / SHORT_SUM, 1.0))
        self._primal_terms = np.concatenate([size, judge.A.magnitudes(size) * growth])
        linear_terms = np.abs(model.q) + judge.At.magnitudes(self.point.y)
        self._dual_terms = judge.objective.hessian_terms(size) + linear_terms
        self._linear_share = largest(linear_terms) / (largest(self._dual_terms) or 1.0)
        distances = np.abs([model.lower - values, model.upper - values])
        distances[distances <= SLACK * ROUNDING * self._primal_terms] = 0.0
        self._length = min(_lower_quartile(distances[(distances > 0) & (distances < np.inf)]), largest(size))
        self._loose = force * (model.lower < model.upper)
        self._apart = np.where(force > 0, distances[1], distances[0]) * (force != 0)
        pushes = self._loose[: model.n], judge.At @ self._loose[model.n :]
        # Through G, the rounding of x is large along G's largest directions alone, and hides nothing along the others.
        self._resolution = ROUNDING * (model.G is None)
        bend, near = self._length * _curvature(model), self._apart <= GROSS * self._length
        self._pull = max(largest(*pushes), bend)
        held = np.abs(np.concatenate([pushes[0] * near[: model.n], judge.At @ (self._loose * near)[model.n :]]))
        self._usual_pull = max(float(np.median(held[held > 0])) if held.any() else 0.0, bend)

    def _exceeds(self, errors: Vector, terms: Vector, scale: float, share: float, rounding: float) -> bool:
        floor = max(self._floor, (share > 0 or not self._floor) * rounding * largest(terms))
        allowed = np.maximum(rounding * terms, share * np.minimum(terms, scale))
        return bool(np.any(np.abs(errors) > np.maximum(allowed, floor)))

    def is_infeasible(self, share: float, rounding: float = ROUNDING) -> bool:
        errors = np.concatenate([self._errors.bounds, self._errors.rows])
        return self._exceeds(errors, self._primal_terms, self._length, share, rounding)

    def is_flawed(self, share: float, rounding: float = ROUNDING) -> bool:
        """Whether an error is above both this share of its scale and the rounding of its terms."""
        stationarity = self._errors.stationarity, self._dual_terms, self._pull
        return self.is_infeasible(share, rounding) or self._exceeds(*stationarity, share, rounding)

    def is_undecided(self, share: float) -> bool:
        """Whether a multiplier above this share of the largest belongs to a limit this share of a length away."""
        return largest(self._loose[self._apart > (share and share * self._length)]) > max(
            share * self._pull, self._floor
        )

    def is_suspect(self, eps_rel: float) -> bool:
        """Whether an error may be gross: the largest multiplier need not be unique, and may be all common part.

        Nor does the rounding of Px excuse it, as that grows without limit along a ray.
        """
        share, stationarity = max(GROSS, SLACK * eps_rel), self._errors.stationarity
        rounding = self._resolution * self._linear_share
        is_off = self._exceeds(stationarity, self._dual_terms, self._usual_pull, share, rounding)
        return is_off or self.is_infeasible(share, self._resolution)

    def is_rough(self, eps_rel: float) -> bool:
        """Rounding excuses no gross error here: it may hide the slope along a ray."""
        is_off = self.is_flawed(SLACK * eps_rel, self._resolution) or self.is_flawed(GROSS, 0.0)
        return is_off or self.is_undecided(GROSS)

    def is_inexact(self) -> bool:
        return self.is_flawed(0.0, min(ONE_ROUNDING, self._resolution)) or self.is_undecided(0.0)

    def firm(self) -> Mask:
        """The limits that surely hold at the solution."""
        apart = self._apart > GROSS * self._length
        error = largest(self._errors.stationarity, self._loose[apart])
        return (np.abs(self._loose) > FIRM * error) & ~apart & (not self.is_infeasible(GROSS**2))


def refine(model: Model, run: Run, solve: Method) -> bool:
    """Improve the goal's best point, by `solve`. Returns False if that stays grossly wrong, however it is judged."""
    goal, work = run.goal, model.context.work
    audit = _audit(model, goal)
    for _ in range(ROUNDS):
        if audit is None:
            break
        again = partial(_improves, model, solve, audit)
        if audit.is_suspect(0.0) or (not goal.met and audit.is_flawed(0.0)):
            gained = again(run)
        elif audit.is_rough(goal.judge.eps_rel) or (work <= CHEAP and audit.is_inexact()):
            gained = run.wager("refinement", max(work, CHEAP), again, forecast=0.0)
        else:
            break
        if goal.best is None or goal.best[0].x is not audit.point.x:
            audit = _audit(model, goal)
        if not gained or goal.certificate is not None:
            break
    if goal.certificate is not None:
        _refine_feasible(model, run)
        return True
    return _is_sound(audit, goal)


def is_sound(model: Model, goal: Goal) -> bool:
    """Whether the best point may be called optimal if it passes, for a solve that was cut short."""
    return _is_sound(_audit(model, goal), goal)


def _is_sound(audit: Audit | None, goal: Goal) -> bool:
    if goal.seems_unbounded or audit is None:
        return not goal.seems_unbounded
    eps_rel = goal.judge.eps_rel
    return not (audit.is_flawed(max(GROSS, SLACK * eps_rel)) if goal.is_confirmed else audit.is_suspect(eps_rel))


def _refine_feasible(model: Model, run: Run) -> None:
    """Look again from the point that goes with a ray, while that is not feasible enough."""
    goal, before = run.goal, np.inf
    for _ in range(ROUNDS if goal.certificate is not None and goal.certificate.x.any() else 0):
        if (known := goal.feasible or goal.best) is None or not goal.judge.eps_abs < known[1].primal_residual < before:
            return
        centring, before = (
            Centring(model, goal.judge, model.origin()._replace(x=known[0].x), False),
            known[1].primal_residual,
        )
        find_feasible(centring.model, run.through(centring))


def _audit(model: Model, goal: Goal) -> Audit | None:
    """None if there is nothing to refine."""
    if goal.certificate is not None or goal.best is None or (measures := goal.best[1]).errors is None:
        return None
    negligible = goal.judge.eps_abs * (SLACK**0.5 if goal.met else 1.0)
    if max(measures[1:4]) <= negligible or measures.status(goal.max_gap) == "suboptimal":
        return None
    return Audit(model, goal.judge, *goal.best)


def _improves(model: Model, solve: Method, audit: Audit, run: Run, may_fix: bool = True) -> bool:
    """One round. Returns whether it halved an error, or moved the point so far that its own errors may be large."""
    goal, firm, before = run.goal, audit.firm() & may_fix, run.goal.best
    centring = Centring(model, goal.judge, audit.point, firm)
    inner = Goal(Judge(centring.model, goal.judge.eps_abs, run.tolerance), prover=goal.judge)
    run.say("solving again, centred on the best point")
    run.progress.resumed = goal.is_confirmed = False
    solve(centring.model, run.through(centring).towards(inner), centring.start)
    goal.certificate, found = inner.certificate, inner.best if inner.certificate is None else inner.feasible
    goal.seems_unbounded |= inner.seems_unbounded
    if found is None:
        return False
    is_far = inner.met and largest(found[0].x) > run.tolerance * largest(audit.point.x)
    gained = goal.improves(centring.restore(found[0]), surely=inner.met)
    if goal.best is before and inner.met and firm.any():  # a limit that seemed firm was not
        return _improves(model, solve, audit, run, may_fix=False)
    goal.is_confirmed = inner.met
    return gained or is_far


def _lower_quartile(sizes: Vector) -> float:
    return float(np.partition(sizes, at := sizes.size // 4)[at]) if sizes.size else np.inf


def _curvature(model: Model) -> float:
    """A low value of the curvature that the equalities leave. Unless they are disjoint it is not known, and zero."""
    if why_not_groups(model) is not None:
        return 0.0
    hessian, groups = model.matrices.hessian, Groups.of(model, np.ones(model.n))
    probe = groups.tangent(np.random.default_rng(0).standard_normal(model.n))
    diagonal, along = hessian.diagonal(), least_ritz_value(lambda v: groups.tangent(hessian @ v), probe, PROBE_STEPS)
    return float(diagonal[diagonal > 0].min(initial=max(along, 0.0)))
