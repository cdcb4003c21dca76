"""Krylov methods: conjugate gradients that watch the curvature they meet, and an estimate of the least."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot, norm
from sparseqp.kernels import iterative
from sparseqp.linalg.systems.definite import Operator

INVARIANT = 1e-13  # of the largest curvature: what is left of a product is then rounding
LOOK_EVERY = 20  # iterations between asking the caller whether the solution is of any further use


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
    flat: float = 0.0,
    enough: Callable[[Vector], bool] = lambda _: False,
) -> Descent:
    """Minimise 1/2 x'Mx - rhs'x from zero until the preconditioned residual has shrunk by `reduction`.

    The preconditioner may project onto a subspace. It must then overwrite the residual with its projected part, as
    rounding would otherwise lead out of the subspace (Gould, Hribar and Nocedal, "On the solution of equality
    constrained quadratic programming problems arising in optimization"). A direction whose curvature is at most
    `flat` times the preconditioned residual's square ends the iteration.
    """
    solution = np.zeros(rhs.size)
    residual = rhs.copy()
    direction = np.zeros(rhs.size)
    size = np.inf
    goal = None
    for iteration in range(limit + 1):
        steepest = precondition(residual)
        before = size
        size = dot(residual, steepest)
        goal = max(reduction**2 * size, 0.0) if goal is None else goal
        if not size > goal or iteration == limit:
            break
        if iteration % LOOK_EVERY == LOOK_EVERY - 1 and enough(solution):
            return Descent(solution, True, iteration, None)
        poll()
        iterative.turn(direction, size / before, steepest)
        image = matrix(direction)
        curvature = dot(direction, image)
        if not curvature > flat * size:
            return Descent(solution, False, iteration, direction)
        iterative.move(solution, residual, size / curvature, direction, image)
    return Descent(solution, goal is not None and size <= goal, iteration, None)


def least_ritz_value(matrix: Operator, start: Vector, steps: int) -> float:
    """An eigenvalue estimate that is at least the least one, after so many of Lanczos's steps."""
    vector = start / (norm(start) or 1.0)
    before = np.zeros(start.size)
    diagonal = []
    beside = [0.0]
    for _ in range(steps):
        image = matrix(vector) - beside[-1] * before
        diagonal.append(dot(image, vector))
        image -= diagonal[-1] * vector
        beside.append(norm(image))
        if not INVARIANT * max(map(abs, diagonal)) < beside[-1] < np.inf:
            break
        vector, before = image / beside[-1], vector
    return float(np.linalg.eigvalsh(np.nan_to_num(np.diag(diagonal) + np.diag(beside[1:-1], -1)))[0])
