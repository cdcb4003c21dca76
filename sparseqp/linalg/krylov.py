"""Preconditioned conjugate gradients that watch the curvature they meet."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot
from sparseqp.linalg.definite import Operator

LOOK_EVERY = 20  # iterations between asking the caller whether the solution is of any further use
FLAT = 1e-10  # in a metric made of M's diagonal, a step 1 / FLAT times the residual runs along a null direction


class Descent(NamedTuple):
    solution: Vector
    converged: bool
    iterations: int
    bent: Vector | None  # a direction without positive curvature, if one ended the iteration


def conjugate_gradients(
    matrix: Operator,
    precondition: Operator,
    rhs: Vector,
    reduction: float,
    limit: int,
    poll: Callable[[], None],
    metric: Vector | None = None,
    enough: Callable[[Vector], bool] = lambda _: False,
) -> Descent:
    """Minimise 1/2 x'Mx - rhs'x from zero until the preconditioned residual has shrunk by `reduction`.

    The preconditioner may project onto a subspace in a diagonal `metric`. The residual is then replaced by its
    projected part at each step, as rounding would otherwise lead out of the subspace (Gould, Hribar and Nocedal,
    "On the solution of equality constrained quadratic programming problems arising in optimization").
    """
    solution, residual, work = np.zeros(rhs.size), rhs.copy(), np.empty(rhs.size)
    direction, size, goal = np.zeros(rhs.size), np.inf, None
    for iteration in range(limit + 1):
        steepest, before = precondition(residual), size
        if metric is not None:
            np.multiply(metric, steepest, out=residual)
        size = dot(residual, steepest)
        goal = max(reduction**2 * size, 0.0) if goal is None else goal
        if not size > goal or iteration == limit:
            break
        if iteration % LOOK_EVERY == LOOK_EVERY - 1 and enough(solution):
            return Descent(solution, True, iteration, None)
        poll()
        direction *= size / before
        direction += steepest
        image = matrix(direction)
        curvature = dot(direction, image)
        if not curvature > (0.0 if metric is None else FLAT * size):
            return Descent(solution, False, iteration, direction)
        solution += np.multiply(direction, size / curvature, out=work)
        residual -= np.multiply(image, size / curvature, out=work)
    return Descent(solution, goal is not None and size <= goal, iteration, None)
