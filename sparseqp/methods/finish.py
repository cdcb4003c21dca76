"""The interior-point method with an active-set finish."""

from __future__ import annotations

import numpy as np

from sparseqp.methods.goal import AT_ROUNDING
from sparseqp.methods.interior import InteriorPoint, Iterate
from sparseqp.methods.pivots import pivot
from sparseqp.methods.run import Method, Run
from sparseqp.model import Guess, Model

ROUGH_TRY = 1e-5  # the relative error at which it is clear which limits are far from active
FIRST_TRY = 1e-7  # the relative error at which the active set usually shows
NEXT_TRY = 1e-2  # after a failed finish, the error must fall by this factor
FINISH_STEPS = 6
LAST_CHANCE = 1e-3  # the error up to which a stalled interior method still gets a finish
TRIES_AFTER_ANSWER = 2  # failed finishes to sit through once a certified interior answer is in hand


def interior_then_block(model: Model, run: Run, start: Guess | None, shortcut: Method | None = None) -> bool:
    """Returns whether the error is down to rounding. A failed finish leaves the interior answer standing.

    `shortcut` is given one try, from the first iterate that roughly shows the active set.
    """
    run.enter("interior_point")
    interior = InteriorPoint(model, run, start)
    threshold, least, spare, untried, exact = FIRST_TRY, np.inf, TRIES_AFTER_ANSWER, None, False

    def finishes(iterate: Iterate) -> bool:
        found = pivot(model, run, iterate.point, interior.sides(iterate), FINISH_STEPS)[1]
        if found and run.goal.met:
            run.enter("block")
        return found

    for iterate in interior.iterates():
        if run.within_gap(iterate.gap) and run.accepts(iterate.point):
            return False
        if shortcut is not None and iterate.error <= ROUGH_TRY:
            shortcut(model, run, Guess(iterate.point, interior.sides(iterate)))
            if run.goal.settled:
                return True
            shortcut = None
            run.enter("interior_point")
            run.hold(iterate.point)
        if iterate.error < least and not exact:
            least, untried = iterate.error, iterate
        if untried is not None and iterate.error <= threshold:
            exact = finishes(untried)
            if exact and run.goal.met:
                return True
            threshold, untried, spare = NEXT_TRY * iterate.error, None, spare - run.goal.met
        if iterate.error <= run.tolerance:
            run.accepts(iterate.point)
        if spare == 0:
            break
    if untried is not None and run.goal.certificate is None and least < LAST_CHANCE:
        run.accepts(untried.point)
        exact = finishes(untried)
    return exact or least <= AT_ROUNDING
