"""The factor's kernel, stage by stage on one thread. tests/linalg has it as the methods use it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels.ldl import Factor
from sparseqp.linalg.sparse import Graph, layout
from sparseqp.linalg.sparse.analysis import Tree
from sparseqp.machine import threads
from tests.kernels.samples import frozen, graphs, normal, parts


def prepared(adjacent, rng):
    """A diagonally dominant matrix with pivots of both signs, in a random order."""
    n = len(adjacent)
    half, signs = np.triu(adjacent) * rng.uniform(-1, 1, (n, n)), frozen(rng.choice([-1, 1], n), np.int8)
    *graph, entries = parts(half + half.T)
    plan = layout.Layout(Graph(*graph), *Tree.of(Graph(*graph), frozen(rng.permutation(n), np.int32)))
    diagonal = frozen(signs * (1 + adjacent.sum(0)))
    return half + half.T + np.diag(diagonal), diagonal, plan, Factor(plan, entries, signs, 4e-16, 1e-12, 1e60)


@pytest.mark.parametrize("products", [-1, 10, 1e9], ids=["panels", "mixed", "thin"])
@pytest.mark.parametrize("lanes", [1, 5])
def test_pivots_and_solutions(monkeypatch, products, lanes):
    monkeypatch.setattr(layout, "THIN_PRODUCTS", products)
    for adjacent in graphs(rng := np.random.default_rng(0)):
        matrix, diagonal, plan, factor = prepared(adjacent, rng)
        for scale in (3, 1):
            for lane in rng.permutation(lanes):
                factor.load(frozen(scale * diagonal), lane, lanes)
            factor.thin_rest()
            factor.eliminate(0, lambda: None)
        (pivots, doubtful), (rhs,) = factor.report(), normal(rng, len(matrix))
        minors = [np.linalg.det(matrix[np.ix_(plan.order[:k], plan.order[:k])]) for k in range(1, rhs.size + 1)]
        assert_allclose(pivots.cumprod(), minors)
        assert_allclose(factor.solve(rhs), np.linalg.solve(matrix, rhs), atol=1e-13)
        assert not doubtful.any()


def test_the_order_in_which_lanes_run_changes_no_bit(monkeypatch):
    monkeypatch.setattr(threads, "WORTH_SHARING", 0)
    monkeypatch.setattr(threads, "available", lambda: 3)
    upper = np.triu((rng := np.random.default_rng(1)).random((400, 400)) < 0.006, 1)
    (matrix, diagonal, plan, factor), (rhs,) = prepared(upper | upper.T, rng), normal(rng, 400)
    assert all(own.size for own in (*plan.lanes, plan.top)) and 0 < plan.thin < 400
    solutions = np.empty((2, 400))
    for solution, lanes in zip(solutions, ([0, 1, 2], [2, 0, 1]), strict=True):
        factor.load(diagonal, 0, 1)
        for lane in lanes:
            factor.thin_below(plan.lanes[lane])
        factor.thin_rest()
        for lane in lanes:
            factor.eliminate(lane, lambda: None)
        for lane in lanes:
            factor.solve_below(lane, plan.lanes[lane], plan.top, rhs)
        factor.solve_top(plan.top, solution)
        for lane in lanes:
            factor.solve_back(lane, plan.lanes[lane], solution)
    assert_array_equal(*solutions)
    assert_allclose(matrix @ solutions[0], rhs)
