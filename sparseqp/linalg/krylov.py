"""Preconditioned conjugate gradients that watch the curvature they meet."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from sparseqp.arrays import Vector
from sparseqp.linalg.definite import Operator


class Descent(NamedTuple):
    solution: Vector
    converged: bool
    iterations: int
    bent: Vector | None  # a direction without positive curvature, if one ended the iteration


def conjugate_gradients(
    matrix: Operator, precondition: Operator, rhs: Vector, reduction: float, limit: int, poll: Callable[[], None]
) -> Descent:
    """Minimise 1/2 x'Mx - rhs'x from zero until the preconditioned residual has shrunk by `reduction`.

    A preconditioner that projects onto a subspace keeps the iterates in it.
    """
    solution, residual = np.zeros(rhs.size), rhs.copy()
    direction = np.array(precondition(residual))
    size = float(residual @ direction)
    goal, iteration = reduction**2 * size, 0
    while size > max(goal, 0.0) and iteration < limit:
        poll()
        image = matrix(direction)
        curvature = float(direction @ image)
        if not curvature > 0:
            return Descent(solution, False, iteration, direction)
        daxpy(direction, solution, a=size / curvature)
        daxpy(image, residual, a=-size / curvature)
        steepest, before = precondition(residual), size
        size = float(residual @ steepest)
        direction *= size / before
        direction += steepest
        iteration += 1
    return Descent(solution, size <= max(goal, 0.0), iteration, None)
