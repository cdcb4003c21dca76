"""A direct factorisation of the KKT matrix."""

from __future__ import annotations

import numpy as np

from sparseqp.methods.equality.loop import refine, right_hand_side
from sparseqp.methods.face import regularised_inverse
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("kkt")
    live = np.ones(model.n + model.m, dtype=bool)
    inverse = model.matrices.keep("face", lambda: regularised_inverse(model, live, right_hand_side(model)), live)
    refine(model, run, start, inverse)
