"""The test problems of the papers that the methods come from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sparseqp.arrays import Vector
from sparseqp.gallery.parts import check_sizes, group_sums, laplacian, partition, scattered
from sparseqp.problem import Problem

SPREAD = 10.0  # Kostina and Kostyukova draw every number from [-10, 10]
CLEARANCE = 0.1  # planted multipliers and slacks stay this far from zero, so that rounding cannot blur the active set


class Planted(NamedTuple):
    """A problem, its solution with multipliers, and a feasible point to start from."""

    problem: Problem
    x: Vector
    y: Vector
    z: Vector
    start: Vector


def fantasia(n: int = 10_000, groups: int = 100, *, seed: int = 0) -> Problem:
    """Minimise sum x_i^2 - sum x_i x_(i+1) + sum x_i, where the variables `groups` apart sum to 1.

    From Fantasia, "Quadratic Programming with equality constraints". Nothing is random, so `seed` has no effect.
    """
    check_sizes(n=n)
    check_sizes(most=n, groups=groups)
    return Problem(laplacian(n), np.ones(n), group_sums(np.arange(n) % groups), 1, 1, name=f"fantasia-{n}-{groups}")


def simplex_dense(n: int = 1000, groups: int = 10, rank: int | None = None, *, seed: int = 0) -> Problem:
    """Sierra and Usova's experiment: a random Gram matrix, of full rank by default, over random disjoint simplices."""
    rank = n if rank is None else rank
    check_sizes(n=n, rank=rank)
    check_sizes(most=n, groups=groups)
    rng = np.random.default_rng(seed)
    G = rng.standard_normal((rank, n))
    q = rng.standard_normal(n)
    A = group_sums(partition(rng, n, groups))
    return Problem(G.T @ G, q, A, 1, 1, lb=0, name=f"dense-{n}-{groups}-rank{rank}")


def simplex_sparse(n: int = 10_000, groups: int = 500, *, seed: int = 0) -> Problem:
    """Random disjoint simplices under a semidefinite P with random sparsity, whose full factor fills in heavily."""
    check_sizes(n=n)
    check_sizes(most=n, groups=groups)
    rng = np.random.default_rng(seed)
    G = scattered(rng, n, n, 3)
    q = rng.standard_normal(n)
    return Problem(G.T @ G, q, group_sums(partition(rng, n, groups)), 1, 1, lb=0, name=f"sparse-{n}-{groups}")


def kostina(n: int = 50, m: int = 50, active_rows: int = 5, active_bounds: int = 45, *, seed: int = 0) -> Planted:
    """A dense, strictly convex problem with Ax <= u and a box, built around the solution x = 1.

    From Kostina and Kostyukova, "A Primal-Dual Active-Set Method for Convex Quadratic Programming", section 4.
    The first `active_rows` rows and `active_bounds` bounds are active. The multipliers are unique only if those
    two sum to n or less. Every row has the same value at the start as at the solution.
    """
    check_sizes(n=n)
    check_sizes(least=0, m=m)
    check_sizes(least=0, most=m, active_rows=active_rows)
    check_sizes(least=0, most=n, active_bounds=active_bounds)
    rng = np.random.default_rng(seed)
    x = np.ones(n)
    y = _positive(rng, m) * (np.arange(m) < active_rows)
    z = np.where(np.arange(n) < active_bounds, _positive(rng, n) * rng.choice([-1, 1], n), 0.0)
    lb = x - _positive(rng, n) * (z >= 0)
    ub = x + _positive(rng, n) * (z <= 0)
    start = lb + rng.random() * (ub - lb)
    G = rng.uniform(-SPREAD, SPREAD, (n, n))
    A = rng.uniform(-SPREAD, SPREAD, (m, n))
    A[:, 0] = A[:, 1:] @ (start - x)[1:] / (x - start)[0]
    P = G.T @ G
    u = A @ x + _positive(rng, m) * (y == 0)
    name = f"kostina-{n}-{m}-{active_rows}-{active_bounds}"
    return Planted(Problem(P, -(P @ x + A.T @ y + z), A, None, u, lb, ub, name=name), x, y, z, start)


def _positive(rng: Generator, size: int) -> Vector:
    return rng.uniform(CLEARANCE, SPREAD, size)
