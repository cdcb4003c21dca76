"""Solve without the rows that a good start leaves far from their limits.

Fewer rows make every step cheaper, and often split the factor into small independent pieces. The answer stands only
if it breaks none of the rows left out.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Vector, clip
from sparseqp.linalg.operators.matrices import diagonal_of, uncoupled, with_values
from sparseqp.model import Guess, Model
from sparseqp.presolve.transform import Restriction
from sparseqp.runtime.memory import Memory
from sparseqp.runtime.run import Method, Run

WORTH_IT, LEAST_SHARE = 3000, 0.15  # slack rows, and their share of all variables and rows, that repay a new ordering
# The nearest slack rows must be kept. More are taken, so that one choice and its ordering serve many re-solves.
NEEDED, TAKEN = 0.02, 0.2
ROUNDS, FEW = 3, 0.005  # another round is worth it only if this share of the rows left out is broken, or less
VERY_GOOD_START = 0.01  # the relative error up to which rows far from their limits stay so
SUB_TOLERANCE = 1e-9


def _room(model: Model, x: Vector) -> Vector:
    rows = model.operators.A @ x
    return np.asarray(np.minimum(rows - model.l, model.u - rows))


def _slack(model: Model, start: Guess) -> Mask:
    sides = model.sides(start.point) if start.sides is None else start.sides
    return (sides[model.n :] == 0) & (model.l < model.u)


def suits(model: Model, start: Guess) -> bool:
    least = max(WORTH_IT, LEAST_SHARE * (model.n + model.m))
    return model.m >= least and int(np.count_nonzero(_slack(model, start))) >= least


def _kept_rows(model: Model, memory: Memory, start: Guess) -> Mask:
    """The rows kept last time, if they still include all that are near a limit; otherwise a new choice."""
    room = _room(model, start.point.x)
    slack = _slack(model, start) & (room > 0)
    needed, taken = np.quantile(room[slack], [NEEDED, TAKEN]) if slack.any() else (0.0, 0.0)
    kept = memory.screen
    if kept is None or kept.size != model.m or (~kept & (~slack | (room <= needed))).any():
        kept = memory.screen = ~slack | (room <= taken)
    return kept


def _part(model: Model, rows: Mask) -> Restriction:
    """The kept rows. A variable that is then coupled to nothing is set to its own minimiser."""

    def alone() -> Mask:
        return uncoupled(model.P) & (with_values(model.At, np.ones(model.A.nnz)) @ rows.astype(np.float64) == 0)

    best = clip(-model.q / diagonal_of(model.P), model.lb, model.ub)
    settled = model.matrices.keep("alone", alone, rows) & np.isfinite(best)
    return Restriction(model, np.flatnonzero(~settled), np.flatnonzero(rows), np.where(settled, best, 0.0))


def solve(solve_part: Method, model: Model, run: Run, start: Guess | None) -> None:
    """Returns unsettled if the rows left out keep turning out to matter, or a part cannot be solved."""
    if start is None or model.error(start.point) > VERY_GOOD_START:
        return
    run.approach(1.0)  # the part is smaller than the whole
    for _ in range(ROUNDS):
        rows = _kept_rows(model, run.memory, start)
        part = _part(model, rows)
        if not part.model.n:
            run.accepts(part.restore(part.model.origin()))
            return
        inner = run.through(part).subproblem(part.model, SUB_TOLERANCE)
        solve_part(part.model, inner, part.apply(start))
        if inner.goal.best is None or not inner.goal.met:
            return
        point = part.restore(inner.goal.best.point)
        broken = np.count_nonzero(~rows & (_room(model, point.x) < 0))
        if not broken:
            run.accepts(point)
        if not 0 < broken <= FEW * np.count_nonzero(~rows):
            return
        start = Guess(point, None)
