"""The interior-point method, with block pivots that finish on the exact active set."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.linalg import costs
from sparseqp.methods.block.pivots import pivot
from sparseqp.methods.interior import InteriorPoint, Iterate, step_cost
from sparseqp.model import Guess, Model
from sparseqp.runtime.run import Run

GOOD_START = 0.1  # the relative error up to which a start shortens the interior method
FIRST_TRY = 1e-9  # the error at which the active set shows; the last steps to it gain more than pivots would
NEXT_TRY = 1e-2  # after a failed finish, the error must fall by this factor
CANCELLED = 1e3  # how much smaller than its terms the objective may be, for that to hold
LAST_CHANCE = 1e-3  # the error up to which a stalled iterate may show it too
PIVOTS = 6  # at each try, and also the steps that are waited for the next one


def solve(model: Model, run: Run, start: Guess | None) -> None:
    """From the start if it is good, and from scratch if not, or if that fails."""
    if start is not None and run.resumed:
        _converge(model, start, run)
    elif start is not None and model.error(start.point) <= GOOD_START:
        run.wager("the warm start", costs.INTERIOR_STEPS * step_cost(model), partial(_converge, model, start))
    if not run.goal.settled:
        _converge(model, None, run)
    if not run.goal.settled and not model.matrices.noise:
        _correct_if_near(run)


def only_if_stalled(model: Model, run: Run, start: Guess | None) -> None:
    """The interior method alone, for as long as that gives an answer. Some tolerances ask for multipliers that are
    exactly zero, which no interior point has."""
    run.enter("interior_point")
    interior = InteriorPoint(model, run, start)
    best = interior.converge()
    if best is not None and not run.goal.is_over() and best.error < LAST_CHANCE:
        pivot(model, replace(run, bet=None), best.point, interior.sides(best), PIVOTS)


def _correct_if_near(run: Run) -> None:
    """The method often stalls a few digits short. Centring on its point brings those back, for less than any rescue."""
    best = run.goal.best
    if run.correct is not None and best is not None and best.measures.relative <= LAST_CHANCE:
        held = run.progress.held
        run.correct()
        run.progress.held = held  # the next route goes on from this model's own point


def _converge(model: Model, start: Guess | None, run: Run) -> None:
    """A failed finish leaves the interior answer standing."""
    run.enter("interior_point")
    interior = InteriorPoint(model, run, start)
    best = tried = None
    errors = list[float]()  # since the last try
    for iterate in interior.iterates():
        if run.within_gap(iterate.gap) and run.accepts(iterate.point):
            return
        run.approach(iterate.error / FIRST_TRY)
        best = iterate if best is None or iterate.error < best.error else best
        if _shows_active_set(iterate, run) if tried is None else iterate.error <= NEXT_TRY * tried.error:
            if _finishes(interior, iterate, run):
                return
            tried = iterate
            errors.clear()
            if run.accepts(iterate.point) and iterate.error <= AT_ROUNDING:
                return
        errors.append(iterate.error)
        if tried is not None and len(errors) > PIVOTS:
            is_stuck = iterate.error > 0.5 * errors[-PIVOTS]
            if run.goal.met or (is_stuck and run.correct is not None):
                break
    if best is None or best is tried or run.goal.certificate is not None:
        return
    run.accepts(best.point)
    if best.error < LAST_CHANCE:
        _finishes(interior, best, run)


def _shows_active_set(iterate: Iterate, run: Run) -> bool:
    """The error is relative to the model's terms. Where those cancel against what presolve has taken out, the gap must
    also be small beside the objective that is left."""
    objective = abs(run.unit * iterate.objective + run.offset)
    is_gap_small = run.unit * iterate.gap <= CANCELLED * FIRST_TRY * objective
    return iterate.error <= (FIRST_TRY if is_gap_small else AT_ROUNDING)


def _finishes(interior: InteriorPoint, iterate: Iterate, run: Run) -> bool:
    exact = pivot(interior.model, replace(run, bet=None), iterate.point, interior.sides(iterate), PIVOTS).exact
    if exact and run.goal.met:
        run.enter("block")
    return exact and run.goal.is_over()
