"""The interior-point method with an active-set finish."""

from __future__ import annotations

import numpy as np

from sparseqp.linalg.matrices import diagonal_of
from sparseqp.methods.goal import AT_ROUNDING
from sparseqp.methods.interior import InteriorPoint, Iterate
from sparseqp.methods.pivots import pivot, valid_sides
from sparseqp.methods.run import Method, Run
from sparseqp.model import Guess, Model

ROUGH_TRY = 1e-5  # the relative error at which it is clear which limits are far from active
# With curvature in every variable, and an error that has fallen briskly in the last steps, the solution is likely
# regular. Block pivots then converge from much farther out, and faster than interior steps.
EARLY_TRY, BRISK_STEPS, BRISK_FALL = 1e-3, 2, 0.25
CROWDED = 0.95  # with this many active limits for each variable, some are likely dependent, and it is not regular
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

    early, brisk = bool((diagonal_of(model.P) > 0).all()), 0

    def finishes(iterate: Iterate, hasty: bool = False) -> bool:
        found = pivot(model, run, iterate.point, interior.sides(iterate), FINISH_STEPS, int(not hasty), hasty)[1]
        if found and run.goal.met:
            run.enter("block")
        return found

    for iterate in interior.iterates():
        if run.within_gap(iterate.gap) and run.accepts(iterate.point):
            return False
        brisk = brisk + 1 if iterate.error <= BRISK_FALL * least else 0
        if early and brisk >= BRISK_STEPS and ROUGH_TRY < iterate.error <= EARLY_TRY:
            roomy = np.count_nonzero(valid_sides(model, interior.sides(iterate))) < CROWDED * model.n
            if roomy and finishes(iterate, hasty=True) and run.goal.met:
                return True
            early = False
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
