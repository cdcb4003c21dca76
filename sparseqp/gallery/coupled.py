"""Simplices and boxes with further rows, which a factor would fill in on."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.gallery import parts
from sparseqp.gallery.grids import labelling, obstacle
from sparseqp.gallery.papers import simplex_sparse
from sparseqp.gallery.parts import check_sizes, group_sums
from sparseqp.problem import Problem


def with_rows(problem: Problem, rows: Sparse, l: Vector | float, u: Vector | float, name: str) -> Problem:
    """The problem with further rows below its own."""
    count = rows.shape[0]
    A = sp.vstack([problem.A, sp.csc_array(rows)], format="csc")
    l = np.concatenate([problem.l, np.broadcast_to(l, count)])
    u = np.concatenate([problem.u, np.broadcast_to(u, count)])
    return Problem(problem.P, problem.q, A, l, u, problem.lb, problem.ub, name=name)


def budgets(n: int = 20_000, groups: int = 1000, resources: int = 3, *, seed: int = 0) -> Problem:
    """Sparse simplices that share some resources, with a tenth less of each than an even split would use."""
    check_sizes(resources=resources)
    problem = simplex_sparse(n, groups, seed=seed)
    rng = np.random.default_rng([seed, 1])
    use = rng.random((resources, n)) * (rng.random((resources, n)) < 0.5)
    even_split = problem.A.T @ (1 / (problem.A @ np.ones(n)))
    return with_rows(problem, use, -np.inf, 0.9 * use @ even_split, f"budgets-{n}-{groups}-{resources}")


def areas(side: int = 128, labels: int = 6, *, seed: int = 0) -> Problem:
    """`labelling`, where each label must cover nearly its share of the image."""
    problem = labelling(side, labels, seed=seed)
    covered = group_sums(np.arange(problem.q.size) % labels)
    return with_rows(problem, covered, 0.95 * side**2 / labels, np.inf, f"areas-{side}x{labels}")


def volume(side: int = 32, *, seed: int = 0) -> Problem:
    """`obstacle` in three dimensions, with caps on the integral over the whole and over one half."""
    problem = obstacle(side, 3, seed=seed)
    regions = np.vstack([np.ones(side**3), np.arange(side**3) < side**3 // 2])
    return with_rows(problem, regions, -np.inf, regions @ (0.6 * problem.lb + 0.4 * problem.ub), f"volume-{side}")


def scattered(n: int = 10_000, *, seed: int = 0) -> Problem:
    """A box with n / 2 ranges and equalities of random sparsity. It is well conditioned, but any factor is full."""
    check_sizes(least=2, n=n)
    rng = np.random.default_rng(seed)
    G = parts.scattered(rng, n, n, 3)
    A = parts.scattered(rng, n // 2, n, 6)
    centres = A @ rng.uniform(-1, 1, n)
    widths = rng.random(n // 2) * (np.arange(n // 2) % 4 > 0)
    P = G.T @ G + 0.01 * sp.eye_array(n)
    return Problem(P, rng.standard_normal(n), A, centres - widths, centres + widths, -1, 1, name=f"scattered-{n}")
