"""A start for a problem whose dense P has a low rank.

With P = G'G and w = Gx the Hessian becomes diagonal, and an interior iteration needs a factor only of the order of
the rank plus the rows. Such a problem is nearly a linear program, on which gradients are slow to find the face.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparseqp.linalg.dense.low_rank import low_rank_factor
from sparseqp.linalg.operators.design import design_of
from sparseqp.linalg.operators.matrices import is_dense, to_dense
from sparseqp.methods.interior import InteriorPoint
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.scale import Scaling
from sparseqp.presolve.squares import Lifting
from sparseqp.runtime.run import Run

LEAST_ORDER = 300  # below it, the plain problem is solved before the lifted one is set up
RANK_SHARE = 1 / 6  # of the variables, for the rank and the rows each
NEAR = 1e-6  # the relative error at which the face shows


def factored(model: Model) -> Model | None:
    """The same model with P as G'G, or None if it is not of that kind."""
    most = int(RANK_SHARE * model.n)
    old = model.matrices
    if model.n < LEAST_ORDER or model.m > most or model.G is not None or not is_dense(model.P) or not old.definite:
        return None
    if (G := old.keep("low rank", lambda: low_rank_factor(to_dense(model.P), most))) is None:
        return None
    return replace(model, matrices=old.like(sp.csr_array(model.P.shape), model.A, design_of(G, model.context)))


def approach(model: Model, run: Run, start: Guess | None) -> None:
    """For a model that can be `factored`. Holds a point near the solution, on the bounds that look active."""
    lifting = Lifting(factored(model) or model)
    scaling = Scaling(lifting.model)
    run.enter("interior_point")
    interior = InteriorPoint(scaling.model, run.through(lifting).through(scaling).subproblem(scaling.model, NEAR))
    for iterate in interior.iterates():
        run.approach(iterate.error / NEAR)
        if iterate.error <= NEAR:
            x, y, z = lifting.restore(scaling.restore(iterate.point))
            sides = lifting.restore_sides(interior.sides(iterate))[: model.n]
            run.hold(Point(np.where(sides < 0, model.lb, np.where(sides > 0, model.ub, x)), y, z))
            return
