"""Problems on regular grids, from imaging and partial differential equations."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from sparseqp.arrays import Vector
from sparseqp.gallery.parts import check_sizes, group_sums, laplacian
from sparseqp.problem import Problem


def labelling(side: int = 128, labels: int = 6, *, seed: int = 0) -> Problem:
    """Soft image segmentation: one simplex of labels for each pixel, smoothed over the grid."""
    check_sizes(side=side, labels=labels)
    rng = np.random.default_rng(seed)
    pixels = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), -1).reshape(-1, 1, 2)
    cost = np.linalg.norm(pixels - rng.random((labels, 2)), axis=2)
    cost += 0.3 * rng.standard_normal(cost.shape)
    P = sp.kron(laplacian(side, 2), sp.eye_array(labels), format="csc")
    A = group_sums(np.arange(cost.size) // labels)
    return Problem(P, cost.ravel(), A, 1, 1, lb=0, name=f"labelling-{side}x{labels}")


def obstacle(side: int = 100, dims: int = 2, *, seed: int = 0) -> Problem:
    """A loaded membrane between two obstacles: side**dims variables, bounds only, and a badly conditioned P."""
    check_sizes(side=side, dims=dims)
    bump = _bumps(np.random.default_rng(seed), side, dims)
    load = np.full(bump.size, -1 / (side + 1) ** 2)
    name = "obstacle-" + "x".join([str(side)] * dims)
    return Problem(laplacian(side, dims), load, lb=bump**3, ub=bump**2 + 0.02, name=name)


def grid_equalities(side: int = 300, *, seed: int = 0) -> Problem:
    """Heat a square plate towards a noisy target, over (temperatures, sources). Poisson's equation gives the rows."""
    check_sizes(side=side)
    rng = np.random.default_rng(seed)
    cells = side**2
    spacing = 1 / (side + 1)
    source_cost = 1e-4
    target = _bumps(rng, side, 2) + 0.1 * rng.standard_normal(cells)
    P = sp.diags_array(np.repeat([1.0, source_cost], cells))
    A = sp.hstack([laplacian(side, 2), -(spacing**2) * sp.eye_array(cells)])
    return Problem(P, np.r_[-target, np.zeros(cells)], A, 0, 0, name=f"grid_equalities-{side}x{side}")


def _bumps(rng: Generator, side: int, dims: int) -> Vector:
    """A product of sines, about three half-waves along each axis, at the interior points of the unit cube."""
    axes = np.meshgrid(*[np.linspace(0, 1, side + 2)[1:-1]] * dims)
    return np.prod([np.sin(rng.uniform(8, 10) * axis) for axis in axes], axis=0).ravel()
