"""The factor's kernels, task by task on one thread. tests/linalg has them as the methods use them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels.ldl import Factor
from sparseqp.kernels.storage import Storage
from sparseqp.kernels.substitution import Substitution
from sparseqp.kernels.symbolic import lower_entries
from sparseqp.linalg.sparse import Graph, layout, schedule
from sparseqp.linalg.sparse.analysis import Tree
from sparseqp.linalg.sparse.ldl import WIDEST_REGISTERS
from sparseqp.machine import threads
from tests.kernels.samples import frozen, graphs, normal, parts, shuffled_run
from tests.linalg.test_sparse_ldl import share_everything


def prepared(adjacent, rng):
    """A diagonally dominant matrix with pivots of both signs, in a random order."""
    n = len(adjacent)
    half, signs = np.triu(adjacent) * rng.uniform(-1, 1, (n, n)), frozen(rng.choice([-1, 1], n), np.int8)
    *graph, entries = parts(half + half.T)
    plan = layout.Layout(Graph(*graph), *Tree.of(Graph(*graph), frozen(rng.permutation(n), np.int32)))
    diagonal = frozen(signs * (1 + adjacent.sum(0)))
    storage = Storage(plan, signs, 4e-16, 1e-12, 1e60)
    factor = Factor(plan, storage, lower_entries(*graph, entries, plan.order, plan.rank), np.zeros(n), WIDEST_REGISTERS)
    return half + half.T + np.diag(diagonal), diagonal, plan, storage, factor


def scheduled(plan, storage, factor, lanes):
    """The solves, once both jobs have their tasks; and the two schedules."""
    with threads.limited(lanes):
        schedules = schedule.Schedules(plan).current()
    solves = Substitution(plan, storage, schedule.wide_entries())
    factor.share(schedules[0])
    if schedules[1] is not None:
        solves.share(schedules[1])
    return solves, *schedules


@pytest.mark.parametrize("products", [-1, 10, 1e9], ids=["panels", "mixed", "thin"])
@pytest.mark.parametrize("lanes", [1, 5])
def test_pivots_and_solutions(monkeypatch, products, lanes):
    monkeypatch.setattr(layout, "THIN_PRODUCTS", products)
    if lanes > 1:
        share_everything(monkeypatch)
    for adjacent in graphs(rng := np.random.default_rng(0)):
        matrix, diagonal, plan, storage, factor = prepared(adjacent, rng)
        solves = scheduled(plan, storage, factor, lanes)[0]
        for scale in (3, 1):
            factor.prepare(frozen(scale * diagonal))
            shuffled_run(factor, rng)
        (pivots, doubtful), (rhs,) = storage.report(), normal(rng, len(matrix))
        minors = [np.linalg.det(matrix[np.ix_(plan.order[:k], plan.order[:k])]) for k in range(1, rhs.size + 1)]
        assert_allclose(pivots.cumprod(), minors)
        assert_allclose(solves.solve(rhs), np.linalg.solve(matrix, rhs), atol=1e-13)
        assert not doubtful.any()


@pytest.mark.parametrize("width", [5, 16])
def test_the_order_in_which_tasks_run_changes_no_bit(monkeypatch, width):
    share_everything(monkeypatch)
    monkeypatch.setattr(layout, "PANEL_WIDTH", width)
    upper = np.triu((rng := np.random.default_rng(1)).random((400, 400)) < 0.008, 1)
    (matrix, diagonal, plan, storage, factor), (rhs,) = prepared(upper | upper.T, rng), normal(rng, 400)
    solutions = []
    for lanes in (1, 3, 4, 8):
        solves, of_factor, of_solve = scheduled(plan, storage, factor, lanes)
        factor.prepare(diagonal)
        waits = shuffled_run(factor, rng)
        solutions.append(solves.prepare(rhs))
        solve_waits = shuffled_run(solves, rng)
    assert waits and of_factor.pushes.starts.size > 3 and of_factor.panels.table[:, 3].max() > 1
    assert solve_waits and of_solve.panels.table[:, 3].max() > 2
    assert_array_equal(solutions, [solutions[0]] * 4)
    assert_allclose(matrix @ solutions[0], rhs)
