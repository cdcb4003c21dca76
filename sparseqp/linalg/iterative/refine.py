"""Iterative refinement, written once above every factorisation and inner iteration."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot, largest, norm
from sparseqp.linalg.systems.definite import Operator

TINY = 1e-290  # a smaller scale's roundings are not in proportion to it
ROUNDING = 4e-16  # no residual can be trusted below this share of its terms
NOISE = 1e-14  # below this, a Krylov cycle would only amplify rounding errors along a null space
MAX_STEPS = 60  # each halves the error at least
GOOD_RATE = 0.2  # plain steps go on while each leaves at most this share of the error
CYCLE_LENGTH = 30  # vectors kept by a Krylov cycle
NULL_DIRECTION = 1e-7  # a correction whose image is this much smaller than the residual lies in a null space


class Refined(NamedTuple):
    solution: Vector
    correction: Vector  # the last plain step; where no solution exists, it tends to the direction that proves so
    error: float


def refinements(
    matrix: Operator,
    inverse: Operator,
    rhs: Vector,
    start: Vector,
    scale: Callable[[Vector], Vector],
) -> Iterator[Refined]:
    """Ever better solutions of matrix(x) = rhs, from the inverse of a nearby matrix, until they stop improving.

    A regularised inverse makes each plain step a proximal step, which finds the solution nearest the start when
    the matrix is singular. Where those converge slowly, a Krylov cycle takes over.
    The error is the largest true residual over `scale(solution)`.
    """
    solution = start
    residual = rhs - matrix(start)
    error = np.inf
    for _ in range(MAX_STEPS):
        correction = inverse(residual)
        if largest(correction) == np.inf:
            return
        solution = solution + correction
        residual = rhs - matrix(solution)
        weights = 1 / np.maximum(scale(solution), TINY)
        before = error
        error = largest(weights * residual)
        if error > max(GOOD_RATE * before, NOISE):
            candidate = solution + _krylov_cycle(matrix, inverse, residual, weights)
            left = rhs - matrix(candidate)
            if largest(weights * left) < 0.5 * error:
                solution = candidate
                residual = left
                error = largest(weights * left)
        yield Refined(solution, correction, error)
        if not ROUNDING < error < 0.5 * before:
            return


def _krylov_cycle(matrix: Operator, inverse: Operator, residual: Vector, weights: Vector) -> Vector:
    """The correction found by generalised conjugate residuals, which allow an inexact inverse."""
    correction = np.zeros(residual.size)
    left = weights * residual
    sizes = [norm(left)]
    basis: list[tuple[Vector, Vector]] = []
    while len(basis) < CYCLE_LENGTH and sizes[-1] > max(1e-6 * sizes[0], NOISE):
        direction = inverse(left / weights)
        image = weights * matrix(direction)
        for earlier, earlier_image in basis:
            overlap = dot(image, earlier_image)
            direction = direction - overlap * earlier
            image = image - overlap * earlier_image
        size = norm(image)
        if not NULL_DIRECTION * sizes[-1] < size < np.inf:
            break
        basis.append((direction / size, image / size))
        length = dot(left, image) / size**2
        correction += length * direction
        left = left - length * image
        sizes.append(norm(left))
        if len(sizes) > 3 and sizes[-1] > 0.99 * sizes[-4]:
            break
    return correction
