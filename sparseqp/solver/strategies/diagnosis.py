"""Look for a certificate by solving a side problem that always has a solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.operators.matrices import diagonal_matrix
from sparseqp.methods.block.pivots import pivot
from sparseqp.methods.certificates import proofs
from sparseqp.methods.interior import InteriorPoint
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.scale import Scaling
from sparseqp.runtime.run import Run
from sparseqp.solver.strategies.prepare import through

SIDE_TOLERANCE = 1e-12
DOUBTFUL, FAR = 100.0, 1e3  # a violation beside the tolerance, and a bound beside the rows' limits
WORTH_TRYING = 1e-6  # the relative error of a side problem from which its iterates are offered as proofs


def _near_solutions(side: Model, run: Run) -> Iterator[Point]:
    """The side problem's last interior iterates, and then its exact solution if block pivots find that."""
    aside = run.subproblem(side, SIDE_TOLERANCE, aside=True)
    interior, best = InteriorPoint(side, aside), None
    for iterate in interior.iterates():
        if iterate.error <= WORTH_TRYING:
            yield iterate.point
        if best is None or iterate.error < best.error:
            best = iterate
        if iterate.error <= SIDE_TOLERANCE:
            break
    if best is not None:
        yield pivot(side, aside, best.point, interior.sides(best), steps=4).point


def elastic(model: Model) -> Model:
    """Minimise the total violation of the rows. The row multipliers of a positive minimum are a Farkas vector."""
    identity = diagonal_matrix(np.ones(model.m)).tocsc()
    A = sp.hstack([model.A, identity[:, np.isfinite(model.l)], -identity[:, np.isfinite(model.u)]], format="csc")
    extra, size = A.shape[1] - model.n, A.shape[1]
    matrices = Matrices(sp.csr_array((size, size)), A, model.context)
    lb, ub = np.append(model.lb, np.zeros(extra)), np.append(model.ub, np.full(extra, np.inf))
    return Model(matrices, np.append(np.zeros(model.n), np.ones(extra)), model.l, model.u, lb, ub)


def _cone(limit: Vector, unlimited: float) -> Vector:
    return np.where(np.isfinite(limit), 0.0, unlimited)


def recession(model: Model) -> Model:
    """Minimise q'd over the directions in the unit box that no limit blocks and along which Pd = 0."""
    curved = model.P[np.flatnonzero(np.diff(model.P.indptr))]
    matrices = Matrices(sp.csr_array(model.P.shape), sp.vstack([model.A, curved], format="csc"), model.context)
    flat = np.zeros(curved.shape[0])
    l, u = np.append(_cone(model.l, -np.inf), flat), np.append(_cone(model.u, np.inf), flat)
    return replace(model, matrices=matrices, l=l, u=u, lb=_cone(model.lb, -1.0), ub=_cone(model.ub, 1.0))


def _find_farkas(model: Model, run: Run, start: Guess | None) -> None:
    any(proofs.proves_infeasible(model, run, y) for _, y, _ in _near_solutions(elastic(model), run))


def _find_feasible(model: Model, run: Run, start: Guess | None = None) -> None:
    """Offer the run a feasible point, or a proof that there is none."""
    for x, y, _ in _near_solutions(elastic(model), run):
        if proofs.proves_infeasible(model, run, y):
            return
        run.accepts(Point(np.clip(x[: model.n], model.lb, model.ub), np.zeros(model.m), np.zeros(model.n)))
        if run.goal.feasible is not None and run.goal.feasible[1].primal_residual <= run.goal.judge.eps_abs:
            return


def _find_ray(model: Model, run: Run) -> None:
    """Offer the run a ray, if there is one."""
    if np.isfinite(model.lb).all() and np.isfinite(model.ub).all():
        return
    side = recession(model)
    for direction, _, _ in _near_solutions(side, run):
        if proofs.proves_unbounded(model, run, np.clip(direction, side.lb, side.ub)):
            return


def diagnose(model: Model, run: Run, start: Guess | None = None) -> None:
    """After a method has failed: find out whether that is because there is no solution."""
    if model.m:
        _find_feasible(model, run)
    if not run.goal.settled:
        _find_ray(model, run)


def find_feasible(model: Model, run: Run) -> None:
    """The same for a model that is not yet scaled."""
    through(Scaling, _find_feasible)(model, run, None)


def doubt_violation(model: Model, run: Run) -> None:
    """At far bounds, rounding excuses violations that are large beside the rows' limits. Look for a proof."""
    if run.goal.best is None or (violation := run.goal.best[1].primal_residual) <= DOUBTFUL * run.tolerance:
        return
    limits = np.concatenate([model.l, model.u])
    if violation > DOUBTFUL * run.tolerance * (size := 1 + largest(limits[np.isfinite(limits)])):
        lb, ub = np.where(model.lb < -FAR * size, -np.inf, model.lb), np.where(model.ub > FAR * size, np.inf, model.ub)
        near = replace(model, matrices=model.matrices.like(model.P, model.A), lb=lb, ub=ub)
        through(Scaling, _find_farkas)(near, run, None)
