"""What is left to try when the interior method ends without an answer or a proof."""

from __future__ import annotations

import numpy as np

from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.methods.block.pivots import pivot
from sparseqp.methods.certificates import proofs
from sparseqp.methods.interior import InteriorPoint
from sparseqp.methods.pivoting import primal
from sparseqp.model import Guess, Model
from sparseqp.presolve.questions import Recession
from sparseqp.runtime.run import Run
from sparseqp.solver.strategies.finish import PIVOTS


def find_ray(model: Model, run: Run, start: Guess | None) -> None:
    """Look for a ray by a linear program, where P's large entries cannot hide its slope."""
    if not model.q.any() or (np.isfinite(model.lb).all() and np.isfinite(model.ub).all()):
        return
    recession, held = Recession(model), run.progress.held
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


def descend(model: Model, run: Run, start: Guess | None) -> None:
    """From a vertex: a face that is built up one variable at a time never curves downwards."""
    primal.solve(model, run, None)
