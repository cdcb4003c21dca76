"""`auto`: pick a method from the structure, and hand on to sturdier ones when it stalls."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseqp.certify import Judge
from sparseqp.errors import TooLargeError
from sparseqp.linalg.definite import Definite
from sparseqp.linalg.matrices import is_dense
from sparseqp.linalg.saddle import Whole
from sparseqp.methods import block, diagnose, projection, sifting
from sparseqp.methods.equality import kkt, minres, schur
from sparseqp.methods.finish import interior_then_block
from sparseqp.methods.lifting import low_rank_start
from sparseqp.methods.pivots import pivot
from sparseqp.methods.run import Run, scaled
from sparseqp.model import Guess, Model
from sparseqp.presolve.scale import Scaling
from sparseqp.presolve.structure import structure
from sparseqp.solver.convexity import require_convex

LONG_ROWS = 15  # entries in the average row, from which eliminating a coupled P first beats ordering the rows
SMALL = 100  # variables and rows up to which block pivots are so cheap that they are tried first
OPENING_PIVOTS = 12
REST_FROM_PIVOTS = 4  # re-solves that skip block pivots after those have failed from a good start
GOOD_START = 0.1  # the relative error up to which a start shortens the interior method
AT_ROUNDING = 1e-12  # a relative error that no other method would improve on
NEARLY = 1e-8  # a problem solved this far is neither infeasible nor unbounded by any margin worth proving
PROJECTION_FACTORISATIONS = 15  # about what the interior method needs in all
PROJECTION_STEPS = 400  # gradient steps that cost as much as those, if P is dense or banded
AFFORDABLE_FLOPS = 2e10  # for each of those: a second or two
RESCUE_PENALTY, RESCUE_STEPS = 1e4, 150


def pick(model: Model) -> str:
    """The method that `auto` starts with."""
    kind = structure(model)
    if kind in ("equalities", "unconstrained"):
        long_rows = model.m > 0 and model.A.nnz >= LONG_ROWS * model.m and model.n > 10 * SMALL
        coupled = long_rows and model.matrices.definite and Definite(model.P, model.context).form != "diagonal"
        return "schur" if coupled else "kkt"
    if kind in ("simplices", "box"):
        return "projection"
    return "block" if model.n + model.m <= SMALL else "interior_point"


def is_over(run: Run) -> bool:
    """Whether there is an answer, or a point so good that only the tolerance can be at fault."""
    return run.goal.settled or _is_nearly_solved(run, AT_ROUNDING)


def _is_nearly_solved(run: Run, relative: float) -> bool:
    best = run.goal.best
    if best is None or best[1].relative > relative:
        return False
    return Judge(run.goal.judge.data, NEARLY, NEARLY).measure(*best[0]).excess <= 1  # row by row too


def solve(model: Model, run: Run, start: Guess | None) -> None:
    first = pick(model)
    if first == "projection":
        projection.solve(model, run, start or low_rank_start(model, run), _projection_patience(model))
        start = None
        if not is_over(run) and run.progress.settings.check_convexity:
            require_convex(model, exactly=True)
    elif first in ("schur", "kkt"):
        try:
            for method in (schur.solve, kkt.solve)[first == "kkt" :]:
                if not is_over(run):
                    scaled(method)(model, run, start)
        except TooLargeError:
            scaled(minres.solve)(model, run, start)
            return
    if not is_over(run):
        _general(model, run, start)


def _projection_patience(model: Model) -> Callable[[int], bool]:
    """On an ill-conditioned P the face moves only a little with each factorisation, and the interior method wins."""
    limit = model.context.factorisations + PROJECTION_FACTORISATIONS

    def affordable() -> bool:
        return is_dense(model.P) or Whole(model.P, model.A, model.context).ldl.analysis.flops <= AFFORDABLE_FLOPS

    def outstayed(steps: int) -> bool:
        if steps >= PROJECTION_STEPS and Definite(model.P, model.context).form != "sparse":
            return True
        return model.context.factorisations >= limit and model.matrices.keep("affordable", affordable)

    return outstayed


def _general(model: Model, run: Run, start: Guess | None) -> None:
    if structure(model) == "general" and sifting.suits(model):
        sifting.solve(model, run, start, _sifted_part)
        if run.goal.settled:
            return
        start = None
    scaling = Scaling(model)
    inner, inner_run = scaling.model, run.through(scaling)
    exact = _first_attempt(scaling, run, start) <= AT_ROUNDING
    if is_over(run) or (exact and _is_nearly_solved(run, np.inf)):
        return
    held = run.held
    if not _is_nearly_solved(run, np.inf):
        diagnose.diagnose(inner, inner_run)
    if not run.goal.settled:
        other = Scaling(model, unlike=scaling)
        interior_then_block(other.model, run.through(other), None)
    if not is_over(run):
        run.enter("block")
        block.safeguard(inner, inner_run, held or inner.origin(), RESCUE_PENALTY, RESCUE_STEPS)


def _sifted_part(model: Model, run: Run, start: Guess | None) -> None:
    scaling = Scaling(model)
    scaling.model.matrices.forget("rest from pivots")  # a new batch says nothing about the next re-solve
    _first_attempt(scaling, run, start)


def _pivots_suffice(scaling: Scaling, run: Run, start: Guess | None) -> bool:
    model = scaling.model
    point, sides = (
        Guess(model.origin(), np.zeros(model.n + model.m, np.int8)) if start is None else scaling.apply(start)
    )
    run.enter("block")
    patience = 4 if model.n + model.m <= SMALL else 1
    exact = pivot(
        model, run.through(scaling), point, model.sides(point) if sides is None else sides, OPENING_PIVOTS, patience
    )[1]
    return exact and run.goal.met


def _first_attempt(scaling: Scaling, run: Run, start: Guess | None) -> float:
    """Block pivots where they are cheap or there is a start; then the interior method, warm if the start is good."""
    model, inner_run = scaling.model, run.through(scaling)
    rest = model.matrices.keep("rest from pivots", lambda: [0])
    resumed = run.progress.resumed
    if start is not None and (rest[0] or resumed):
        rest[0] = max(rest[0] - 1, 0)
    elif start is not None or model.n + model.m <= SMALL:
        if _pivots_suffice(scaling, run, start):
            return 0.0
        rest[0] = 0 if start is None or model.error(scaling.apply(start).point) > GOOD_START else REST_FROM_PIVOTS
    if start is not None and (resumed or model.error(scaling.apply(start).point) <= GOOD_START):
        interior_then_block(model, inner_run, scaling.apply(start))
        if run.goal.settled:
            return 0.0
    return interior_then_block(model, inner_run, None)
