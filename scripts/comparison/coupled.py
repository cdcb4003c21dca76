"""Five more families with 4 to 60 coupling rows. Each gives the problem without those rows too."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from sparseqp import Problem, gallery
from sparseqp.gallery.coupled import with_rows
from sparseqp.gallery.parts import group_sums, scattered


class Pair(NamedTuple):
    coupled: Problem
    plain: Problem


def class_sizes(nodes: int, seed: int = 0) -> Pair:
    """Labels spread over a nearest-neighbour graph in eight dimensions. The five class sizes are dependent rows."""
    rng, classes = np.random.default_rng(seed), 5
    truth = rng.integers(classes, size=nodes)
    points = 1.2 * rng.standard_normal((classes, 8))[truth] + rng.standard_normal((nodes, 8))
    neighbours = KDTree(points).query(points, 7)[1][:, 1:]
    W = sp.csr_array((np.ones(neighbours.size), (np.repeat(np.arange(nodes), 6), neighbours.ravel())))
    W.resize(nodes, nodes)
    known = rng.random(nodes) < 0.03
    P = sp.kron(sp.diags_array((W + W.T).sum(axis=1) + 10.0 * known) - W - W.T, sp.eye_array(classes))
    q = -10.0 * (np.eye(classes)[truth] * known[:, None]).ravel()
    plain = Problem(P, q, group_sums(np.arange(q.size) // classes), 1, 1, lb=0)
    sizes = np.bincount(truth).astype(float)
    return Pair(with_rows(plain, group_sums(np.arange(q.size) % classes), sizes, sizes, "class_sizes"), plain)


def moments(n: int, seed: int = 0) -> Pair:
    """Sparse nonnegative least squares that must match 30 dense moments of a known solution."""
    rng, plain = np.random.default_rng(seed), gallery.nnls(n, seed=seed)
    rows = np.cos(np.outer(np.arange(30), np.linspace(0, np.pi, n)))
    totals = rows @ (0.5 * rng.random(n) * (rng.random(n) < 0.5))
    return Pair(with_rows(plain, rows, totals, totals, "moments"), plain)


def depots(customers: int, seed: int = 0) -> Pair:
    """Each customer is split between 6 of 60 depots, with costs that interact. Depots have capacities."""
    rng, n = np.random.default_rng(seed), 6 * customers
    depot, demand = rng.integers(60, size=n), np.repeat(rng.lognormal(0, 0.5, customers), 6)
    G = scattered(rng, n, n, 3)
    plain = Problem(0.2 * G.T @ G, rng.random(n) + depot / 60, group_sums(np.arange(n) // 6), 1, 1, lb=0)
    loads = group_sums(depot) @ sp.diags_array(demand)
    return Pair(with_rows(plain, loads, -np.inf, 1.1 * demand.sum() / 360, "depots"), plain)


def exposures(assets: int, seed: int = 0) -> Pair:
    """Long-short positions with a sparse covariance, neutral to 4 dense factors and within ranges in 20 sectors."""
    rng = np.random.default_rng(seed)
    G = scattered(rng, assets, assets, 4)
    plain = Problem(G.T @ G + 0.1 * sp.eye_array(assets), rng.standard_normal(assets) - 0.3, lb=-0.5, ub=0.5)
    rows = sp.vstack([1 + 0.5 * rng.standard_normal((4, assets)), group_sums(rng.integers(20, size=assets))])
    widths = np.repeat([0.0, 2.0], [4, 20])
    return Pair(with_rows(plain, rows, -widths, widths, "exposures"), plain)


def slabs(side: int, seed: int = 0) -> Pair:
    """The 3-D obstacle, with a range on its mean over each of 12 overlapping slabs."""
    plain, n = gallery.obstacle(side, 3, seed=seed), side**3
    place = 13 * np.arange(n) / n
    rows = np.array([(k <= place) & (place < k + 2) for k in range(12)]) / n
    middle = rows @ (0.55 * plain.lb + 0.45 * plain.ub)
    return Pair(with_rows(plain, rows, 0.95 * middle, middle, "slabs"), plain)


def with_its_rows(make: Callable[[int, int], Pair], size: int, seed: int = 0) -> Problem:
    return make(size, seed).coupled


def without_them(make: Callable[[int, int], Pair], size: int, seed: int = 0) -> Problem:
    return make(size, seed).plain


SIZES = {class_sizes: 10_000, moments: 30_000, depots: 10_000, exposures: 50_000, slabs: 40}
