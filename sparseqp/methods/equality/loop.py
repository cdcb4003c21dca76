"""The loop that the equality methods share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.iterative.refine import refinements
from sparseqp.linalg.systems.definite import Operator
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.face import block_scale
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.run import Run

MARGIN = 1e-5  # refinement is cheap, so it goes on until the error is this share of the tolerance
PROOF_STEPS = 6  # each sharpens the direction of a proof by the ratio of the regularisation to the curvature


def right_hand_side(model: Model) -> Vector:
    return np.concatenate([-model.q, model.l])


def refine(
    model: Model, run: Run, start: Guess | None, inverse: Operator, event: Callable[[], str] = lambda: "refinement"
) -> None:
    n = model.n
    rhs = right_hand_side(model)
    no_bounds = np.zeros(model.n)
    scale = block_scale(n, rhs)
    first = np.zeros(rhs.size) if start is None else np.concatenate(start.point[:2])
    best = None
    least_error = np.inf
    residual = rhs
    correction = None
    for solution, correction, error in refinements(model.operators.kkt, inverse, rhs, first, scale):  # noqa: B007
        point = Point(solution[:n], solution[n:], no_bounds)
        residual = rhs - model.operators.kkt(solution)
        better = best is None or error < least_error
        if better:
            best = point
            least_error = error
        errors = largest(residual[n:]), largest(residual[:n]), np.nan
        sides = np.repeat(np.array([0, -1], dtype=np.int8), [n, model.m])
        run.report(point, event(), model.objective(point.x), errors, sides, 1.0, better=better)
        if largest(residual) <= MARGIN * run.tolerance * largest(rhs) and run.accepts(point):
            return
    if best is None or correction is None:
        return
    if largest(residual) <= run.tolerance * largest(rhs) or not _proves(model, run, inverse, correction):
        run.accepts(best)


def _proves(model: Model, run: Run, inverse: Operator, correction: Vector) -> bool:
    """The corrections of an unsolvable system tend to its null space. Remove what lies outside it, and ask."""
    n = model.n
    parts: tuple[tuple[slice, Callable[..., bool]], ...] = (
        (slice(n, None), proofs.proves_infeasible),
        (slice(0, n), proofs.proves_unbounded),
    )
    for part, proves in parts:
        direction = np.zeros(correction.size)
        direction[part] = correction[part]
        for step in range(PROOF_STEPS):
            if proves(model, run, direction[part], polish=step == PROOF_STEPS - 1):
                return True
            direction = direction - inverse(model.operators.kkt(direction))
            if largest(direction) < 1e-9 * largest(correction[part]):
                break
    return False
