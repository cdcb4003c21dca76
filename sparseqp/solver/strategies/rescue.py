"""What is left to try when the interior method ends without an answer or a proof."""

from __future__ import annotations

import numpy as np

from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.linalg.operators.matrices import lengths
from sparseqp.methods.block.multipliers import safeguard
from sparseqp.methods.block.pivots import pivot
from sparseqp.methods.certificates import proofs
from sparseqp.methods.interior import InteriorPoint
from sparseqp.methods.pivoting import primal
from sparseqp.model import Guess, Model
from sparseqp.presolve.questions import Recession
from sparseqp.runtime.bet import Estimate
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.strategies.finish import PIVOTS
from sparseqp.solver.strategies.prepare import SCALED, on

PENALTY, NEWTON_STEPS = 1e4, 150  # of the method of multipliers, which starts near its end
DESCENT_STEPS = 4
PATIENCE = 0.3  # seconds, by `costs`, that a last attempt is worth on any problem


def find_ray(model: Model, run: Run, start: Guess | None) -> None:
    """Look for a ray by a linear program, where P's large entries cannot hide its slope."""
    if not model.q.any() or (np.isfinite(model.lb).all() and np.isfinite(model.ub).all()):
        return
    recession = Recession(model)
    held = run.progress.held
    side = run.through(recession).subproblem(recession.model, AT_ROUNDING)
    interior = InteriorPoint(recession.model, side)
    try:
        best = None
        for iterate in interior.iterates():
            best = iterate if best is None or iterate.error < best.error else best
            if proofs.proves_unbounded(model, run, iterate.point.x):
                return
            if iterate.error <= AT_ROUNDING:
                break
        if best is not None:
            vertex = pivot(recession.model, side, best.point, interior.sides(best), PIVOTS).point
            proofs.proves_unbounded(model, run, vertex.x)
    finally:
        run.progress.held = held


def by_multipliers(model: Model, run: Run, start: Guess | None) -> None:
    """Its steps tend to a Farkas vector or a ray at a steady size, where interior iterates overflow their digits."""
    run.enter("block")
    safeguard(model, run, model.origin() if start is None else start.point, PENALTY, NEWTON_STEPS)


def may_descend(model: Model) -> bool:
    """Descent is for a hard Hessian. But where nothing limits a variable, P's noise may leave no minimum."""
    unlimited = (np.isinf(model.lb) | np.isinf(model.ub)) & (lengths(model.A) == 0)
    return (model.P.nnz > 0 or model.G is not None) and not (model.matrices.noise and unlimited.any())


def allowance(model: Model, sure_cost: float) -> list[Estimate]:
    """What the descent may spend: a few steps for each limit, if so many are affordable."""
    steps = DESCENT_STEPS * (model.n + model.m)
    return [Estimate(min(steps * primal.step_cost(model), max(sure_cost, PATIENCE)))]


def descent_from(start: Guess | None) -> Method:
    """The primal method from the solve's own start, and not from the interior point, which holds no limit.

    In a noisy P it starts from a vertex: a face that is built up one variable at a time never curves downwards.
    """

    def descend(model: Model, run: Run, _: Guess | None) -> None:
        on(SCALED, primal.solve)(model, run, None if model.matrices.noise else start)

    return descend
