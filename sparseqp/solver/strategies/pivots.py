"""Block pivots from a start, or from the active set that Goldfarb and Idnani's method finds."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import dot
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.linalg.operators.matrices import diagonal_of
from sparseqp.methods import block
from sparseqp.methods.parts.newton import form_of
from sparseqp.model import Guess, Model
from sparseqp.runtime.run import Run
from sparseqp.solver.strategies.prepare import SCALED, on

STEPS, PATIENCE = 12, 4
CURVED = 0.75  # of the variables
SHIFT = 1e-5  # small enough to leave an equilibrated linear program its active set, large enough to keep digits


def from_start(model: Model, run: Run, start: Guess | None) -> None:
    if run.resumed:  # pivots that were cut short leave nothing to go on from, and would be cut short again
        return
    run.enter("block")
    if (start := start or block.goldfarb_idnani(model, SHIFT)) is not None:
        block.pivot(model, run, *start, STEPS, PATIENCE)


def suits(model: Model) -> bool:
    """Whether the faces are likely to have minimisers, so that pivots may converge from afar."""
    return model.G is None and int(np.count_nonzero(diagonal_of(model.P))) >= CURVED * model.n


def from_equalities(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("block")
    form_of(model).cost(STEPS // 2)  # a better ordering, if these steps repay one, should serve the first too
    block.pivot(model, run, model.origin(), model.no_sides(), STEPS, patience=0)


def small(model: Model, run: Run, start: Guess | None) -> None:
    """With a definite P, the dual method's own answer is usually exact, and needs no scaling."""
    run.enter("block")
    if (found := block.goldfarb_idnani(model)) is not None:
        objective = dot(found.point.x, 0.5 * (model.matrices.P_lines @ found.point.x) + model.q)
        run.report(found.point, "dual active set", objective, sides=found.sides)
        if run.accepts(found.point) and run.goal.best is not None and run.goal.best.measures.relative <= AT_ROUNDING:
            return
    on(SCALED, from_start)(model, run, found)
