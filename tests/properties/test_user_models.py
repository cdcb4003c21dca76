"""Kinds of model on which the interior method or the end of a solve is easily wrong, with their right answers."""

import re

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, nnls
from scipy.sparse.linalg import LinearOperator

from sparseqp import CurvatureWarning, Problem, certify, gallery, solve


def drawdown_ratio(seed, days=600, assets=20):
    """The best return for each unit of mean drawdown, with a trading cost. x is weights, scale, cost, drawdowns."""
    rng = np.random.default_rng(seed)
    returns = 7e-4 + 0.01 * rng.standard_normal((days, 1)) + 0.012 * rng.standard_normal((days, assets))
    trade = 0.3 * np.r_[np.eye(1, assets)[0], -1 / assets]
    weights_scale_cost = np.vstack(
        [np.r_[returns.mean(axis=0), 0, -1], np.r_[np.ones(assets), -1, 0], np.r_[trade, 1], np.r_[-trade, 1]]
    )
    daily = np.c_[returns, np.zeros(days), -np.ones(days)]
    A = sp.block_array([[sp.csr_array(weights_scale_cost), None], [daily, sp.eye(days) - sp.eye(days, k=-1)]])
    l, u = np.r_[1e-3, np.zeros(days + 3)], np.r_[np.inf, 0, np.full(days + 2, np.inf)]
    return Problem(None, np.r_[np.zeros(assets + 2), np.full(days, 1 / days)], A, l, u, lb=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_ratio_program_whose_solution_dwarfs_the_start_does_not_jam(seed):
    p = drawdown_ratio(seed)
    result, A, equal = solve(p, "interior_point"), sp.csr_array(p.A), p.l == p.u
    expected = linprog(p.q, -A[~equal], -p.l[~equal], A[equal], p.l[equal]).fun
    assert result.status == "optimal" and result.objective == pytest.approx(expected, rel=1e-6)
    assert result.iterations <= 45


def table(seed, side, digits):
    rng = np.random.default_rng(seed)
    cells = 1e3 * rng.lognormal(0, 1.5, side**2)
    A = np.vstack([np.kron(np.eye(side), np.ones(side)), np.kron(np.ones(side), np.eye(side))])
    return cells * rng.lognormal(0, 0.3, side**2), A, np.array([float(f"{total:.{digits}g}") for total in A @ cells])


@pytest.mark.parametrize("lb", [0, None])
@pytest.mark.parametrize("seed", range(4))
def test_a_table_is_balanced_to_totals_written_with_ten_digits(seed, lb):
    prior, A, totals = table(seed, 10, 10)
    step = np.linalg.lstsq(A * np.sqrt(prior), totals - A @ prior, rcond=1e-10)[0]
    result = solve(Problem(np.diag(1 / prior), -np.ones(100), A, totals, totals, lb))
    assert result.status == "optimal" and result.x == pytest.approx(prior + np.sqrt(prior) * step, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_transport_with_such_totals(seed):
    _, A, totals = table(seed, 10, 10)
    exact, costs = table(seed, 10, 17)[2], np.random.default_rng(seed).random(100)
    result = solve(Problem(None, costs, A, totals, totals, lb=0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(linprog(costs, A_eq=A[1:], b_eq=exact[1:]).fun, rel=1e-6)


def test_totals_that_differ_in_the_fifth_digit_are_infeasible():
    prior, A, totals = table(0, 10, 5)
    assert solve(Problem(np.diag(1 / prior), -np.ones(100), A, totals, totals, lb=0)).status == "infeasible"


@pytest.mark.parametrize("lb", [0, None])
@pytest.mark.parametrize("n", [1, 3, 40])
def test_a_time_stamped_schedule_that_misses_by_78_stays_infeasible(n, lb):
    epoch, A = 1.7e12, np.vstack([np.diff(np.eye(n), axis=0), np.eye(n)[[0, -1]]])
    l, u = np.r_[np.full(n - 1, 60.0), epoch, -np.inf], np.r_[np.full(n, np.inf), epoch + 60 * (n - 1) - 78]
    assert solve(Problem(np.eye(n), -(epoch + 50 * np.arange(n)), A, l, u, lb)).status == "infeasible"


@pytest.mark.parametrize(("amplitude", "noise"), [(1e3, 1e-3), (1e6, 1e-4), (1, 1e-6), (1e3, 1e-6)])
def test_a_nonnegative_fit_of_decay_curves_in_raw_units(amplitude, noise):
    rng, times = np.random.default_rng(0), np.geomspace(2, 4000, 120)
    G = np.exp(-np.linspace(1, 2000, 500)[:, None] / times)
    x = sum(np.exp(-0.5 * (np.log(times / centre) / 0.15) ** 2) for centre in (20, 90, 700))
    b = amplitude * (G @ x / x.sum() + noise * rng.normal(size=500))
    result = solve(Problem.least_squares(G, b, lb=0))
    assert result.status == "optimal"
    assert np.linalg.norm(G @ result.x - b) <= 1.001 * np.linalg.norm(G @ nnls(G, b, maxiter=20_000)[0] - b)


def passes_as_advised(problem, result):
    advice = {name: float(value) for name, value in re.findall(r"(eps_\w+)=([-\de.]+)", result.message)}
    return len(advice) == 2 and certify(problem, result, **advice).status == "optimal"


def test_a_single_precision_operator_ends_promptly_and_says_why():
    rng = np.random.default_rng(0)
    matrix, b = rng.normal(size=(200, 50)).astype(np.float32), 5 * rng.normal(size=200)
    G = LinearOperator(matrix.shape, lambda x: matrix @ np.float32(x), lambda r: np.float32(r) @ matrix)
    problem = Problem.least_squares(G, b, lb=0)
    result = solve(problem)
    assert result.status == "stalled" and "precision" in result.message and result.iterations < 50
    assert passes_as_advised(problem, result) and result.x == pytest.approx(nnls(matrix, b)[0], abs=1e-5)


def test_so_does_a_single_precision_gram_matrix_of_a_wide_fit():
    rng = np.random.default_rng(0)
    G = rng.normal(size=(50, 200)).astype(np.float32)
    b = np.float32(G @ rng.uniform(size=200))
    problem = Problem(G.T @ G, -G.T @ b, lb=0)
    with pytest.warns(CurvatureWarning):
        result = solve(problem)
    assert result.iterations < 300 and np.linalg.norm(G @ result.x - b) < 1e-3
    assert result.status == "optimal" or ("precision" in result.message and passes_as_advised(problem, result))


def test_the_history_of_a_refined_fit_ends_at_its_objective():
    rng = np.random.default_rng(0)
    G = np.c_[np.ones(200), 1e3 + rng.random((200, 8))]
    result = solve(Problem.least_squares(G, G @ rng.random(9) + rng.normal(size=200), lb=0))
    assert result.history[-1].objective == pytest.approx(result.objective, rel=1e-6)


def test_the_history_counts_the_limits_that_presolve_holds():
    p = gallery.isotonic(12)
    fixed = np.arange(p.q.size) < 20
    result = solve(Problem(p.P, p.q, p.A, p.l, p.u, np.where(fixed, -9, -np.inf), np.where(fixed, -9, np.inf)))
    assert result.history[-1].active == np.count_nonzero(np.r_[result.active_rows, result.active_bounds])
    assert min(step.active for step in result.history) >= 20
