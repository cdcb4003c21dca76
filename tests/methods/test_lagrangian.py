"""The augmented Lagrangian method, alone and as `auto` uses it."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparseqp import Problem, Solver, TooLargeError, gallery, solve
from sparseqp.gallery.coupled import with_rows
from sparseqp.linalg.context import Context
from sparseqp.presolve.coupling import group_rows
from sparseqp.solver.pipeline import matrices_of, model_of
from tests.planted import METHODS, OUTCOMES, fault, is_confirmed, kkt_error, planted

NAME = "augmented_lagrangian"
FAMILIES = {
    "budgets": lambda: gallery.budgets(600, 30, 3),
    "many dense budgets": lambda: gallery.budgets(600, 30, 25),
    "areas": lambda: gallery.areas(10, 4),
    "volume": lambda: gallery.volume(8),
    "scattered": lambda: gallery.scattered(400),
}


@pytest.mark.parametrize("status", OUTCOMES)
@pytest.mark.parametrize("structure", METHODS)
def test_planted_answers(structure, status):
    for seed in range(8):
        case = planted(seed, structure, status, spread=2)
        assert fault(case, solve(case.problem, NAME)) is None, seed


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_exact_active_set_without_a_factor_of_the_rows(family):
    problem = FAMILIES[family]()
    result, exact = solve(problem, NAME), solve(problem, "block")
    assert (result.status, result.method) == ("optimal", NAME) and kkt_error(problem, result) <= 1e-8
    assert result.objective == pytest.approx(exact.objective, rel=1e-7)
    assert np.array_equal(result.active_rows, exact.active_rows)
    assert np.array_equal(result.active_bounds, exact.active_bounds)


def test_groups_are_found_in_any_order():
    p = gallery.areas(6, 3)
    order = np.random.default_rng(0).permutation(p.l.size)
    mixed = Problem(p.P, p.q, p.A[order], p.l[order], p.u[order], p.lb)
    assert np.array_equal(group_rows(model_of(mixed, matrices_of(mixed, Context()))), order < 36)


def test_dependent_equalities():
    plain = gallery.labelling(10, 4)
    problem = with_rows(plain, np.tile(np.eye(4), 100), 25, 25, "class sizes")
    result = solve(problem, NAME)
    assert result.status == "optimal" and result.x.reshape(100, 4).sum(axis=0) == pytest.approx(25)


def large():
    return gallery.budgets(10_000, 500)


def test_auto_takes_it_when_a_factor_would_fill_in_and_orders_nothing():
    solver = Solver(large())
    result = solver.solve()
    assert (result.status, result.method) == ("optimal", NAME) and kkt_error(solver.problem, result) <= 1e-8
    assert not solver._context.analyses


def test_auto_leaves_it_out_when_a_factor_is_cheap():
    assert NAME not in {step.method for step in solve(gallery.control(10, 200)).history}


def test_budgets_that_cannot_be_met_get_a_certificate():
    p = large()
    problem = Problem(p.P, p.q, p.A, np.r_[p.l[:-1], 1000], np.r_[p.u[:-1], np.inf], p.lb)
    result = solve(problem)
    assert (result.status, result.method) == ("infeasible", NAME) and is_confirmed(problem, result)


def test_a_warm_start_takes_fewer_steps():
    solver = Solver(large())
    cold = solver.solve()
    solver.update(q=solver.problem.q * (1 + 1e-4 * np.cos(np.arange(10_000))))
    warm = solver.solve()
    assert (warm.status, warm.method) == ("optimal", NAME) and warm.iterations < 0.7 * cold.iterations


def test_warm_solves_do_not_grow_slower():
    solver = Solver(large(), method=NAME)
    cold, q = solver.solve(), solver.problem.q
    for turn in range(1, 7):
        solver.update(q=q * (1 + 0.05 * np.cos(turn * np.arange(10_000))))
        warm = solver.solve()
        assert warm.status == "optimal" and warm.iterations <= 1.5 * cold.iterations


def test_a_solve_that_is_cut_short_returns_a_useful_point():
    problem = large()
    early, final = solve(problem, max_iter=10), solve(problem)
    assert early.status == "iteration_limit" and early.objective == pytest.approx(final.objective, rel=0.01)
    assert early.x.min() >= 0 and (problem.A @ early.x)[:500] == pytest.approx(1)


def fit(operator):
    rng = np.random.default_rng(0)
    G, A = rng.normal(size=(90, 40)), rng.normal(size=(6, 40))
    limits = np.r_[0.2, -np.ones(5)], np.r_[0.2, np.full(5, 0.1)]
    return Problem.least_squares(aslinearoperator(G) if operator else G, rng.normal(size=90), A, *limits, lb=0)


def test_an_operator_with_general_rows_and_its_gradients():
    solvers, loss = [Solver(fit(operator)) for operator in (True, False)], np.cos(np.arange(40))
    found, expected = (solver.solve() for solver in solvers)
    assert (found.status, found.method) == ("optimal", NAME) and found.x == pytest.approx(expected.x, abs=1e-7)
    found, expected = (solver.gradients(loss) for solver in solvers)
    for name in ("q", "l", "u", "lb", "b"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-6)


def test_gradients_need_no_factor_either():
    problem, loss = gallery.scattered(300), np.cos(np.arange(300))
    by_products, by_factor = Solver(problem, method=NAME), Solver(problem, method="block")
    by_products.solve(), by_factor.solve()
    factorisations = by_products._context.factorisations
    assert by_products.gradients(loss).q == pytest.approx(by_factor.gradients(loss).q, abs=1e-7)
    assert by_products._context.factorisations == factorisations


@pytest.mark.parametrize("curvature", [0, 1])
def test_it_takes_over_when_no_factor_fits(curvature, monkeypatch):
    def refuse(*_):
        raise TooLargeError("no room")

    p = gallery.network_flow(150, 4)
    problem = Problem(curvature * sp.csc_array(p.P), p.q, p.A, p.l, p.u, p.lb, p.ub)
    expected = solve(problem).objective
    monkeypatch.setattr("sparseqp.machine.memory.require", refuse)
    result = solve(problem)
    assert (result.status, result.method) == ("optimal", NAME) and result.objective == pytest.approx(expected, rel=1e-6)
