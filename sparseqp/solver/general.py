"""`auto`'s route for problems without special structure."""

from __future__ import annotations

from sparseqp.methods import block, diagnose, screening, sifting
from sparseqp.methods.finish import interior_then_block
from sparseqp.methods.pivots import pivot
from sparseqp.methods.run import Method, Run, scaled
from sparseqp.methods.scout import scout
from sparseqp.model import Guess, Model
from sparseqp.presolve.scale import Scaling
from sparseqp.presolve.structure import structure

SMALL = 100  # variables and rows up to which a scout and a block pivot beat the interior method
OPENING_PIVOTS, SMALL_PATIENCE = 12, 4
REST_FROM_PIVOTS = 4  # re-solves that skip block pivots after those have failed from a good start
GOOD_START = 0.1  # the relative error up to which a start shortens the interior method
VERY_GOOD_START = 0.01  # and that up to which rows far from their limits stay so
RESCUE_PENALTY, RESCUE_STEPS = 1e4, 150  # the last resort starts near a solution, and must end promptly


def is_small(model: Model) -> bool:
    return model.n + model.m <= SMALL


def solve(model: Model, run: Run, start: Guess | None) -> None:
    """Sifting or screening; the first attempt; a diagnosis; another scaling; and `block`'s safeguard."""
    if structure(model) == "general" and sifting.suits(model):
        sifting.solve(model, run, start, scaled(_sifted_part))
        if run.goal.settled:
            return
        start = None
    scaling = Scaling(model)
    inner, inner_run = scaling.model, run.through(scaling)
    inner_run.hold(inner.origin() if start is None else (start := scaling.apply(start)).point)
    if start is not None and screening.suits(inner, start) and inner.error(start.point) <= VERY_GOOD_START:
        screening.solve(inner, inner_run, start, _first_attempt)
        if run.goal.settled:
            return
        inner_run.hold(start.point)
    exact = _first_attempt(inner, inner_run, start, _screened_finish if run.goal.max_gap is None else None)
    if run.goal.is_over() or (exact and run.goal.is_nearly_met()):
        return
    held = run.held or inner.origin()
    if not run.goal.is_nearly_met():
        diagnose.diagnose(inner, inner_run)
    if not run.goal.settled:
        other = Scaling(model, unlike=scaling)
        interior_then_block(other.model, run.through(other), None)
    if not run.goal.is_over():
        run.enter("block")
        block.safeguard(inner, inner_run, held, RESCUE_PENALTY, RESCUE_STEPS)


def _sifted_part(model: Model, run: Run, start: Guess | None) -> None:
    model.matrices.notes.pop("rest from pivots", None)  # a new batch says nothing about the next re-solve
    _first_attempt(model, run, start)


def _screened_finish(model: Model, run: Run, start: Guess | None) -> None:
    if start is not None and screening.suits(model, start):
        screening.solve(model, run, start, _first_attempt)
        model.matrices.notes.pop("rest from pivots", None)


def _first_attempt(model: Model, run: Run, start: Guess | None, shortcut: Method | None = None) -> bool:
    """Block pivots where they are cheap or there is a start; then the interior method, warm if the start is good.

    Returns whether the error is down to rounding.
    """
    notes, resumed = model.matrices.notes, run.progress.resumed
    resting = notes.get("rest from pivots", 0)
    skips_pivots = (resting or resumed) if start is not None else not is_small(model)
    if not skips_pivots and _pivots_suffice(model, run, start):
        return True
    is_good = start is not None and model.error(start.point) <= GOOD_START
    notes["rest from pivots"] = max(resting - 1, 0) if skips_pivots else REST_FROM_PIVOTS * is_good
    if start is not None and (resumed or is_good):
        interior_then_block(model, run, start)
        if run.goal.settled:
            return True
    return interior_then_block(model, run, None, shortcut)


def _pivots_suffice(model: Model, run: Run, start: Guess | None) -> bool:
    run.enter("block")
    if (start := start or scout(model)) is None:
        return False
    small = is_small(model)
    exact = pivot(model, run, *start, OPENING_PIVOTS, SMALL_PATIENCE if small else 1, hasty=not small)[1]
    return exact and run.goal.met
