"""Boxes whose P is like a Laplacian, from the coarsest level up.

Each level starts on the interpolated solution of the one below (Brandt and Cryer, "Multigrid algorithms for the
solution of linear complementarity problems arising from free boundary problems"), so its active set is wrong only
along a thin edge. A few block pivots mend that, each by conjugate gradients with a multigrid preconditioner.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, clip, dot, largest
from sparseqp.linalg import costs
from sparseqp.linalg.iterative import multigrid
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.run import Run

CYCLES = 25  # on the finest level, typically
CROSSINGS = 1.5  # of the graph, in steps, that gradients need
MAX_PIVOTS, MAX_ITERATIONS = 40, 100
COARSE_PIVOTS = 4  # on the levels between, whose solutions are only starts
FORCING, SETTLED_FORCING = 0.1, 1e-3  # how far a face is solved while it changes much, and hardly at all
SETTLED = 1e-4  # of the variables
MARGIN = 0.1  # of the tolerance


class Box(NamedTuple):
    q: Vector
    lb: Vector
    ub: Vector


class Pivot(NamedTuple):
    x: Vector  # within the box
    gradient: Vector
    z: Vector
    error: float


def suits(model: Model) -> bool:
    """Whether P is like a Laplacian, on a graph so wide that plain gradients would cost more."""

    def decide() -> bool:
        step = costs.product(model.n, model.P.nnz) + costs.gradient_passes(model.n, 0)
        return multigrid.suits(model.P) and cost(model) < CROSSINGS * multigrid.diameter(model.P) * step

    return not model.m and model.G is None and model.matrices.keep("laplacian", decide)


def cost(model: Model) -> float:
    return multigrid.cost(model.P, CYCLES)


def _pivots(levels: multigrid.Hierarchy, depth: int, box: Box, x: Vector, model: Model, aim: float) -> Iterator[Pivot]:
    """Hold the variables that a Jacobi step would take beyond their bounds, minimise over the rest, and repeat."""
    level = levels.levels[depth]
    free = np.zeros(x.size, dtype=bool)
    for _ in range(MAX_PIVOTS):
        gradient = level.product @ x + box.q
        aimed = x - gradient / level.diagonal
        before = free
        free = (aimed > box.lb) & (aimed < box.ub)
        x = np.where(free, x, clip(aimed, box.lb, box.ub))
        gradient = level.product @ x + box.q
        error = largest(gradient * free) / (largest(gradient - box.q, box.q) or 1.0)
        yield Pivot(x, gradient, -gradient * ~free, error)
        changes = np.count_nonzero(free != before)
        forcing = FORCING if changes > SETTLED * x.size else SETTLED_FORCING if changes else 0.0
        reduction = max(forcing, min(MARGIN * aim / (error or 1.0), MARGIN))
        poll = partial(model.context.spend, level.cost)
        product = level.product.__matmul__
        cycle = levels.cycle(depth, free)
        x = x + conjugate_gradients(product, cycle, -gradient * free, reduction, MAX_ITERATIONS, poll).solution


def _from_below(levels: multigrid.Hierarchy, depth: int, box: Box, model: Model) -> Vector:
    """A start for one level."""
    if depth == len(levels.transfers):
        return clip(np.zeros(box.q.size), box.lb, box.ub)
    coarse, up, down = levels.transfers[depth]
    below = Box(down @ box.q, box.lb[coarse], box.ub[coarse])
    pivots = _pivots(levels, depth + 1, below, _from_below(levels, depth + 1, below, model), model, SETTLED)
    most = MAX_PIVOTS if depth + 1 == len(levels.transfers) else COARSE_PIVOTS
    for count, (x, _, z, error) in enumerate(pivots):  # noqa: B007
        if count == most or (count and error <= SETTLED):
            break
    # Between coarse unknowns that are on a bound, interpolation would miss a curved bound.
    held = up @ np.sign(z)
    whole = np.abs(held) >= (up @ np.ones(z.size)) * (1 - 1e-9)
    bound = np.where(held > 0, box.ub, box.lb)
    return np.where(whole & (held != 0) & np.isfinite(bound), bound, clip(up @ x, box.lb, box.ub))


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("projection")
    levels = model.matrices.keep("hierarchy", lambda: multigrid.Hierarchy(model.P, model.context))
    box = Box(model.q, model.lb, model.ub)
    first = _from_below(levels, 0, box, model) if start is None or start.sides is None else start.point.x
    for x, gradient, z, error in _pivots(levels, 0, box, first, model, run.tolerance):
        point = Point(x, np.zeros(0), z)
        run.approach(error / run.tolerance)
        errors = (0.0, largest(gradient + z), np.nan)
        sides = np.sign(z).astype(np.int8)
        run.report(point, "multilevel pivot", 0.5 * dot(x, gradient + model.q), errors, sides, 1.0)
        if error <= run.tolerance and run.accepts(point):
            return
