"""The interior-point method with an active-set finish."""

from __future__ import annotations

import os

import numpy as np

from sparseqp.methods.interior import InteriorPoint
from sparseqp.methods.pivots import pivot
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model

FIRST_TRY = float(os.environ.get("FT", 1e-7))  # the relative error at which the active set usually shows
NEXT_TRY = 1e-2  # after a failed finish, the error must fall by this factor
FINISH_STEPS = int(os.environ.get("FS", 6))
TRIES_AFTER_ANSWER = 2  # failed finishes to sit through once a certified interior answer is in hand


def interior_then_block(model: Model, run: Run, start: Guess | None) -> float:
    """Returns the least relative error reached. A failed finish leaves the interior answer standing."""
    run.enter("interior_point")
    interior = InteriorPoint(model, run, start)
    threshold, least, spare, untried = FIRST_TRY, np.inf, TRIES_AFTER_ANSWER, None
    for point, error, gap in interior.iterates():
        if run.within_gap(gap) and run.accepts(point):
            return error
        if error <= run.tolerance:
            run.accepts(point)
        if error < least:
            least, untried = error, (point, interior.sides())
        if untried is not None and error <= threshold:
            exact = pivot(model, run, *untried, FINISH_STEPS)[1]
            threshold, untried, spare = NEXT_TRY * error, None, spare - run.goal.met
            if exact and run.goal.met:
                run.enter("block")
                return 0.0
            least = 0.0 if exact else least
            if spare == 0:
                return least
    if untried is not None and run.goal.certificate is None and least < 1e-3:
        run.accepts(untried[0])
        if pivot(model, run, *untried, FINISH_STEPS)[1]:
            if run.goal.met:
                run.enter("block")
            return 0.0
    return least
