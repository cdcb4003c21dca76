"""Problems from finance, control and transport."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.spatial import KDTree

from sparseqp.arrays import Sparse
from sparseqp.gallery.parts import check_sizes, group_sums, partition, scattered
from sparseqp.problem import Problem

LONGEST_TRIP = 12  # blocks along each axis: trips are local, as in a town, so P stays sparse at any size


def portfolio(assets: int = 10_000, factors: int = 100, *, seed: int = 0) -> Problem:
    """A long-only factor model with position caps and sector ranges, over (weights, exposures)."""
    check_sizes(assets=assets, factors=factors)
    rng = np.random.default_rng(seed)
    loadings = scattered(rng, assets, factors, 10)
    sectors = min(50, assets)
    P = sp.diags_array(2 * np.r_[rng.uniform(0.1, 1, assets) * factors**0.5, np.ones(factors)])
    members = group_sums(partition(rng, assets, sectors))
    A = sp.block_array([[loadings.T, -sp.eye_array(factors)], [np.ones((1, assets)), None], [members, None]])
    l, u = (np.repeat([0, 1, share / sectors], [factors, 1, sectors]) for share in (0.9, 1.1))
    cap = max(0.005, 1 / (sectors * members.sum(axis=1).min()))  # the smallest sector must be able to fill its share
    lb = np.repeat([0, -np.inf], [assets, factors])
    ub = np.repeat([cap, np.inf], [assets, factors])
    q = np.r_[-rng.standard_normal(assets), np.zeros(factors)]
    return Problem(P, q, A, l, u, lb, ub, name=f"portfolio-{assets}-{factors}")


def control(states: int = 20, horizon: int = 200, *, seed: int = 0) -> Problem:
    """Linear tracking with saturating inputs, half as many as the states, over (all states, all inputs)."""
    check_sizes(least=2, states=states)
    check_sizes(horizon=horizon)
    rng = np.random.default_rng(seed)
    blocks = [horizon * states, horizon * (states // 2)]
    step = 0.98 * np.linalg.qr(rng.standard_normal((states, states)))[0]
    dynamics = sp.kron(sp.eye_array(horizon, k=-1), step) - sp.eye_array(blocks[0])
    A = sp.hstack([dynamics, sp.kron(sp.eye_array(horizon), rng.standard_normal((states, states // 2)))])
    target = 3 * np.sin(np.outer(np.arange(horizon), rng.uniform(0.01, 0.1, states))).ravel()
    P = sp.diags_array(np.repeat([1.0, 0.1], blocks))
    cap = np.repeat([1.5, 0.3], blocks)
    return Problem(P, np.r_[-target, np.zeros(blocks[1])], A, 0, 0, -cap, cap, name=f"control-{states}x{horizon}")


def network_flow(nodes: int = 30_000, neighbours: int = 5, *, seed: int = 0) -> Problem:
    """Capacitated flow at least quadratic cost, with an arc from each random point in a square to its nearest ones.

    Every node has a balance row, so the rows are dependent. The supplies are those of a random feasible flow.
    """
    check_sizes(least=2, nodes=nodes)
    check_sizes(most=nodes - 1, neighbours=neighbours)
    rng = np.random.default_rng(seed)
    places = rng.random((nodes, 2)) * nodes**0.5
    arcs = nodes * neighbours
    lengths, heads = KDTree(places).query(places, list(range(2, neighbours + 2)))
    ends = np.r_[np.repeat(np.arange(nodes), neighbours), heads.ravel()], np.tile(np.arange(arcs), 2)
    A = sp.csc_array((np.repeat([1.0, -1.0], arcs), ends), shape=(nodes, arcs))
    capacity = rng.uniform(1, 10, arcs)
    supply = A @ (capacity * rng.uniform(0.1, 0.9, arcs))
    P = sp.diags_array(rng.uniform(0.5, 2, arcs) / capacity)
    return Problem(P, lengths.ravel(), A, supply, supply, 0, capacity, name=f"network_flow-{nodes}-{neighbours}")


def traffic(side: int = 50, trips: int = 1500, routes: int = 5, *, seed: int = 0) -> Problem:
    """Wardrop equilibrium on a square grid of two-way streets whose delay is linear in their flow.

    Each trip (an origin and a destination) splits its demand among `routes` direct routes, some perhaps alike.
    The variables are the route flows, so the constraints are disjoint simplices and P is semidefinite.
    """
    check_sizes(least=2, side=side)
    check_sizes(trips=trips, routes=routes)
    rng = np.random.default_rng(seed)
    uses = _street_uses(rng, side, trips, routes)
    free_time = rng.uniform(1, 2, uses.shape[0])
    capacity = rng.uniform(5, 20, uses.shape[0])
    slowed = sp.diags_array(np.sqrt(free_time / capacity)) @ uses
    A = group_sums(np.arange(trips * routes) // routes)
    demand = rng.uniform(1, 10, trips)
    name = f"traffic-{side}-{trips}-{routes}"
    return Problem(slowed.T @ slowed, uses.T @ free_time, A, demand, demand, lb=0, name=name)


def _street_uses(rng: Generator, side: int, trips: int, routes: int) -> Sparse:
    """A column for each route, a random staircase to its destination, and a row for each way out of a junction."""
    origins = rng.integers(side, size=(trips, 2))
    reach = min(LONGEST_TRIP, side // 2)
    offsets = rng.integers(1, reach + 1, (trips, 2)) * rng.choice([-1, 1], (trips, 2))
    offsets[(origins + offsets < 0) | (origins + offsets >= side)] *= -1
    here = np.repeat(origins, routes, axis=0)
    left = np.repeat(offsets, routes, axis=0)
    streets = []
    users = []
    while (moving := np.flatnonzero(left.any(axis=1))).size:
        blocks = np.abs(left[moving])
        axis = (rng.random(moving.size) * blocks.sum(axis=1) >= blocks[:, 0]).astype(int)
        heading = np.sign(left[moving, axis])
        streets.append(4 * (here[moving] @ [side, 1]) + 2 * axis + (heading > 0))
        users.append(moving)
        here[moving, axis] += heading
        left[moving, axis] -= heading
    at = np.concatenate(streets), np.concatenate(users)
    return sp.csr_array((np.ones(at[0].size), at), shape=(4 * side**2, trips * routes))
